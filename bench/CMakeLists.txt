add_library(cli STATIC cli/flags.c cli/table.c)
target_link_libraries(cli PUBLIC base protocol PkgConfig::JANSSON)

add_library(trace STATIC
  trace/actions.c trace/cells.c trace/columns.c trace/layout.c trace/lines.c trace/monitor.c
  trace/oracle.c trace/source.c trace/trace.c trace/words.c)
target_link_libraries(trace PUBLIC base protocol PRIVATE PkgConfig::ZLIB PkgConfig::ZSTD)

add_executable(framecache-sim
  sim/cache.c sim/feed.c sim/key_map.c sim/main.c sim/opt.c sim/options.c sim/plot.c
  sim/progress.c sim/replay.c sim/results.c sim/steps.c sim/survey.c)
target_link_libraries(framecache-sim PRIVATE cli estimate policy trace Threads::Threads m)
add_dependencies(programs framecache-sim)

# The benchmark's client. `make bench` and the tests build it; it is not one of the programs.
add_executable(framecache-drive
  drive/main.c drive/options.c drive/run.c drive/traffic.c drive/wire.c
  ${PROJECT_SOURCE_DIR}/clients/load/latency.c)
target_link_libraries(framecache-drive PRIVATE cli m)
