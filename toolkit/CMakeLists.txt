add_library(cli STATIC cli/flags.c cli/printable.c cli/svg.c cli/table.c)
target_headers(cli PUBLIC toolkit/cli)
target_link_libraries(cli PUBLIC base protocol PkgConfig::JANSSON)

add_library(trace STATIC
  trace/actions.c trace/cells.c trace/codecs.c trace/columns.c trace/headings.c trace/history.c
  trace/key_map.c trace/layout.c trace/lines.c trace/monitor.c trace/oracle.c trace/roles.c
  trace/source.c trace/totals.c trace/trace.c trace/words.c)
target_headers(trace PUBLIC toolkit/trace)
target_link_libraries(trace PUBLIC base protocol
  PRIVATE PkgConfig::LZMA PkgConfig::ZLIB PkgConfig::ZSTD)

add_library(latency STATIC latency/latency.c)
target_headers(latency PUBLIC toolkit/latency)
target_link_libraries(latency PUBLIC core_headers)
