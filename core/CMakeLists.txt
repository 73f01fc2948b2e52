add_library(core_headers INTERFACE)
target_headers(core_headers INTERFACE
  core/durability.h core/expiry.h core/fingerprint.h core/frame_size.h core/packing.h core/page_name.h
  core/size_code.h core/value.h)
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

add_subdirectory(store)
add_subdirectory(frames)
add_subdirectory(table)

add_library(pager STATIC
  pager/budget.c pager/check.c pager/claims.c pager/departures.c pager/estimates.c pager/eviction.c
  pager/fault.c pager/group.c pager/index.c pager/names.c pager/object.c pager/page_views.c
  pager/pager.c pager/pages.c pager/plan.c pager/plan_pages.c pager/read.c pager/read_queue.c
  pager/reclaim.c pager/reconfigure.c pager/removal.c pager/residency.c pager/resident_set.c
  pager/room.c pager/shares.c pager/sizing.c pager/stats.c pager/steering.c pager/thrashing.c
  pager/values.c pager/victims.c pager/warm_start.c pager/write.c pager/writeback.c)
target_headers(pager PUBLIC
  core/pager/names.h core/pager/objects.h core/pager/pager.h core/pager/pages.h
  core/pager/reservation.h core/pager/sizing.h core/pager/stats.h)
target_headers(pager PRIVATE core/pager)
target_link_libraries(pager PUBLIC estimate frames policy store table)

add_library(keyspace STATIC
  keyspace/change.c keyspace/copy.c keyspace/expiry.c keyspace/keyspace.c keyspace/plan.c
  keyspace/read.c keyspace/scan.c keyspace/unsynced.c keyspace/watch.c keyspace/write.c)
target_headers(keyspace PUBLIC core/keyspace/keyspace.h)
target_headers(keyspace PRIVATE core/keyspace)
target_link_libraries(keyspace PUBLIC pager)

add_subdirectory(types)
