add_library(store STATIC
  append.c census.c check.c commit.c compactor.c copies.c directory.c disk.c
  entry_file.c extent.c format.c full_volume.c hints.c
  inventory.c journal.c log.c log_scan.c mirror.c old_format.c
  read.c read_around.c record.c
  recover_tail.c recovery.c removal.c replay.c replay_expiries.c room.c roster.c
  segment_scan.c segments.c source.c space.c store.c summary.c
  verify.c walk.c work.c writer.c)
target_headers(store PUBLIC core/store/store.h)
target_headers(store PRIVATE core/store)
target_link_libraries(store PUBLIC core_headers io)
