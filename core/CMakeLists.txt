add_library(core_headers INTERFACE)
target_headers(core_headers INTERFACE
  core/expiry.h core/fingerprint.h core/frame_size.h core/size_code.h)
target_link_libraries(core_headers INTERFACE base)

add_subdirectory(policy)

add_library(estimate STATIC
  estimate/contest.c estimate/curve.c estimate/estimate.c estimate/forecast.c estimate/phase.c
  estimate/reuse.c estimate/shadow_keys.c estimate/shadows.c estimate/steady.c
  estimate/store_curve.c estimate/working_set.c)
target_headers(estimate PUBLIC core/estimate/estimate.h)
target_headers(estimate PRIVATE core/estimate)
target_link_libraries(estimate PUBLIC core_headers policy PRIVATE m)

add_library(io STATIC io/io.c io/open.c io/posix.c io/threads.c io/uring.c)
target_headers(io PUBLIC core/io/io.h)
target_headers(io PRIVATE core/io)
target_link_libraries(io PUBLIC base PRIVATE PkgConfig::LIBURING Threads::Threads)

add_library(store STATIC
  store/append.c store/check.c store/commit.c store/compactor.c store/directory.c store/disk.c
  store/entry_file.c store/extent.c store/format.c store/full_volume.c store/hints.c
  store/inventory.c store/journal.c store/log.c store/log_scan.c store/read.c store/read_around.c
  store/recover_tail.c store/recovery.c store/removal.c store/replay.c store/room.c store/roster.c
  store/segment_scan.c store/segments.c store/source.c store/space.c store/store.c store/summary.c
  store/verify.c store/walk.c store/work.c store/writer.c)
target_headers(store PUBLIC core/store/store.h)
target_headers(store PRIVATE core/store)
target_link_libraries(store PUBLIC core_headers io)

add_library(frames STATIC frames/frames.c)
target_headers(frames PUBLIC core/frames/frames.h)
target_link_libraries(frames PUBLIC core_headers)

add_library(table STATIC table/find.c table/page_table.c)
target_headers(table PUBLIC core/table/page_table.h)
target_headers(table PRIVATE core/table)
target_link_libraries(table PUBLIC core_headers)

add_library(pager STATIC
  pager/budget.c pager/check.c pager/claims.c pager/estimates.c pager/eviction.c pager/fault.c
  pager/index.c pager/object.c pager/pager.c pager/plan.c pager/read.c pager/read_queue.c
  pager/reconfigure.c pager/removal.c pager/residency.c pager/resident_set.c pager/room.c
  pager/shares.c pager/sizing.c pager/stats.c pager/thrashing.c pager/victims.c pager/warm_start.c
  pager/write.c pager/writeback.c)
target_headers(pager PUBLIC
  core/pager/objects.h core/pager/pager.h core/pager/reservation.h core/pager/sizing.h
  core/pager/stats.h)
target_headers(pager PRIVATE core/pager)
target_link_libraries(pager PUBLIC estimate frames policy store table)

add_library(keyspace STATIC
  keyspace/change.c keyspace/expiry.c keyspace/keyspace.c keyspace/plan.c keyspace/read.c
  keyspace/scan.c keyspace/unsynced.c keyspace/watch.c keyspace/write.c)
target_headers(keyspace PUBLIC core/keyspace/keyspace.h)
target_headers(keyspace PRIVATE core/keyspace)
target_link_libraries(keyspace PUBLIC pager)

add_library(types STATIC types/string.c)
target_headers(types PUBLIC core/types/string.h)
target_link_libraries(types PUBLIC keyspace)
