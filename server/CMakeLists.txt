add_library(settings STATIC
  settings/cgroup.c settings/command_line.c settings/config_file.c settings/memory_fit.c
  settings/redis_conf.c settings/settings.c settings/text_file.c)
target_headers(settings PUBLIC server/settings)
target_link_libraries(settings PUBLIC policy protocol PRIVATE pager)

# Decisions that need no running server, so that unit tests can link them.
add_library(server_rules STATIC net/http_access.c stats/advice.c)
target_headers(server_rules PRIVATE server/access.h server/net/http_access.h server/stats/advice.h)
target_link_libraries(server_rules PUBLIC estimate settings)

file(GLOB dashboard_files CONFIGURE_DEPENDS
  dashboard/*.html dashboard/*.css dashboard/*.js dashboard/*.svg)
add_custom_command(OUTPUT dashboard_files.c
  COMMAND ${CMAKE_COMMAND} "-DFILES=${dashboard_files}" -DOUTPUT=dashboard_files.c
          -P ${CMAKE_CURRENT_SOURCE_DIR}/dashboard/embed.cmake
  DEPENDS ${dashboard_files} dashboard/embed.cmake
  VERBATIM)

# All but main(), so that tests can link the same server with other libraries.
add_library(service STATIC
  check.c client.c client_memory.c engine.c log.c notify.c pipeline.c server.c service.c slowlog.c
  spares.c timing.c
  commands/call.c commands/dispatch.c commands/lookup.c commands/table.c
  commands/admin.c commands/clients.c commands/config.c commands/counters.c commands/expiry.c
  commands/introspection.c commands/keys.c commands/listing.c commands/monitor.c commands/page.c
  commands/ranges.c commands/script.c commands/session.c commands/strings.c commands/transactions.c
  net/connection.c net/connections.c net/http.c net/http_limit.c net/libevent.c net/listeners.c
  net/peer.c net/transfers.c
  stats/databases.c stats/info.c stats/json.c stats/metrics.c stats/prometheus.c stats/snapshot.c
  dashboard_files.c)
target_headers(service PUBLIC server)
target_link_libraries(service PUBLIC
  pager protocol server_rules settings
  PkgConfig::LIBEVENT PkgConfig::LIBURING PkgConfig::JANSSON m)

add_executable(framecache-server main.c)
target_link_libraries(framecache-server PRIVATE service)
add_dependencies(programs framecache-server)
