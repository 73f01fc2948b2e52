add_library(cli STATIC cli/flags.c cli/table.c)
target_link_libraries(cli PUBLIC base protocol PkgConfig::JANSSON)

add_library(trace STATIC
  trace/actions.c trace/cells.c trace/columns.c trace/layout.c trace/lines.c trace/monitor.c
  trace/oracle.c trace/source.c trace/trace.c trace/words.c)
target_link_libraries(trace PUBLIC base protocol PRIVATE PkgConfig::ZLIB PkgConfig::ZSTD)

add_library(latency STATIC latency/latency.c)
