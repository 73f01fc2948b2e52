add_executable(framecache-sim
  sim/cache.c sim/expiries.c sim/feed.c sim/key_sample.c sim/main.c sim/opt.c sim/options.c
  sim/output.c sim/plot.c sim/progress.c sim/ranking.c sim/replay.c sim/results.c sim/sizes.c
  sim/steps.c sim/stored_keys.c sim/survey.c)
target_headers(framecache-sim PRIVATE bench/sim)
target_link_libraries(framecache-sim PRIVATE cli estimate pager policy store table trace Threads::Threads m)
add_dependencies(programs framecache-sim)

# The benchmark's client. `make bench` and the tests build it; it is not one of the programs.
add_executable(framecache-drive
  drive/main.c drive/options.c drive/pattern.c drive/run.c drive/traffic.c drive/wire.c)
target_headers(framecache-drive PRIVATE bench/drive)
target_link_libraries(framecache-drive PRIVATE cli latency m)
