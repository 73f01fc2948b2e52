add_library(settings STATIC
  settings/cgroup.c settings/command_line.c settings/config_file.c settings/event_classes.c
  settings/memory_fit.c settings/redis_conf.c settings/settings.c settings/text_file.c)
target_headers(settings PUBLIC server/settings)
target_link_libraries(settings PUBLIC core_headers policy protocol PRIVATE pager)

# Decisions that need no running server, so that unit tests can link them.
add_library(server_rules STATIC net/http_access.c stats/advice.c)
target_headers(server_rules PRIVATE server/access.h server/net/http_access.h server/stats/advice.h)
target_link_libraries(server_rules PUBLIC pager settings m)

file(GLOB dashboard_files CONFIGURE_DEPENDS
  dashboard/*.html dashboard/*.css dashboard/*.js dashboard/*.svg)
add_custom_command(OUTPUT dashboard_files.c
  COMMAND ${CMAKE_COMMAND} "-DFILES=${dashboard_files}" -DOUTPUT=dashboard_files.c
          -P ${CMAKE_CURRENT_SOURCE_DIR}/dashboard/embed.cmake
  DEPENDS ${dashboard_files} dashboard/embed.cmake
  VERBATIM)

# A server and its clients, without sockets or any particular command.
add_library(executor STATIC
  blocking.c client.c client_memory.c drafts.c engine.c error_counts.c grants.c log.c server.c
  slowlog.c spares.c stream.c timing.c
  executor/call.c executor/client_needs.c executor/executor.c executor/lookup.c executor/monitors.c
  executor/pipeline.c executor/ready.c executor/refusal.c executor/script_run.c executor/staged.c
  executor/transaction.c executor/unblock.c executor/upload.c executor/values.c
  messages/channels.c messages/events.c messages/messages.c messages/pushes.c messages/topics.c
  messages/tracking.c)
target_headers(executor PUBLIC
  server/executor server/blocking.h server/client.h server/client_memory.h server/drafts.h
  server/engine.h server/error_counts.h server/messages
  server/errors.h server/grants.h server/log.h server/server.h server/slowlog.h server/spares.h
  server/stream.h server/timing.h)
target_link_libraries(executor PUBLIC types protocol settings m)

add_library(scripting STATIC
  scripting/builtins.c scripting/cache.c scripting/from_lua.c scripting/interpreter.c
  scripting/read_only.c scripting/redis_table.c scripting/runner.c scripting/sandbox.c
  scripting/scripting.c scripting/source.c scripting/to_lua.c)
target_headers(scripting PUBLIC server/scripting)
target_link_libraries(scripting PUBLIC executor PRIVATE lua_libraries PkgConfig::LUAJIT PkgConfig::LIBMD)

# The commands. A test that links this can run them on a client's buffers.
add_library(commands STATIC
  commands/admin.c commands/algebra.c commands/bitfield.c commands/bitop.c commands/bits.c
  commands/client_tracking.c commands/clients.c commands/config.c commands/counters.c
  commands/elements.c commands/expiry.c commands/hashes.c commands/hyperloglog.c
  commands/introspection.c commands/keys.c commands/lcs.c commands/list_pops.c commands/listing.c
  commands/lists.c commands/object.c commands/page.c commands/pops.c commands/pubsub.c
  commands/ranges.c commands/scripts.c commands/session.c commands/sets.c commands/sort.c
  commands/sorted_set_pops.c commands/sorted_set_ranges.c commands/sorted_sets.c commands/strings.c
  commands/table.c commands/transactions.c
  stats/databases.c stats/info.c stats/json.c stats/metrics.c stats/prometheus.c stats/snapshot.c)
target_headers(commands PUBLIC server/access.h server/commands server/stats)
target_link_libraries(commands PUBLIC executor scripting server_rules PkgConfig::JANSSON)

# All but main(), so that tests can link the same server with other libraries.
add_library(service STATIC
  check.c notify.c service.c
  net/connection.c net/connections.c net/http.c net/http_limit.c net/libevent.c net/listeners.c
  net/peer.c net/transfers.c
  dashboard_files.c)
target_headers(service PUBLIC server)
target_link_libraries(service PUBLIC commands PkgConfig::LIBEVENT PkgConfig::LIBURING)

add_executable(framecache-server main.c)
target_link_libraries(framecache-server PRIVATE service)
add_dependencies(programs framecache-server)
