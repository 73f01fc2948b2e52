add_executable(cache-aside cache_aside.c)
target_link_libraries(cache-aside PRIVATE PkgConfig::HIREDIS)
add_dependencies(programs cache-aside)

add_executable(framecache-load
  load/compare.c load/driver.c load/exchange.c load/main.c load/options.c load/plot.c
  load/ranking.c load/results.c load/server.c load/team.c load/tokens.c load/values.c
  load/workload.c)
target_headers(framecache-load PRIVATE clients/load)
target_link_libraries(framecache-load PRIVATE cli latency trace PkgConfig::HIREDIS Threads::Threads m)
add_dependencies(programs framecache-load)
