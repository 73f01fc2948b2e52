add_library(policy STATIC
  policy.c registry.c ghosts.c partition.c scores.c sketch.c switcher.c
  aging.c arc.c clock.c clock_chances.c clock_dirty.c clock_two_hand.c fifo.c lfu.c lirs.c
  lru.c lru_k.c mfu.c mru.c random.c s3_fifo.c sieve.c two_queue.c w_tinylfu.c)
target_headers(policy PUBLIC core/policy/options.h core/policy/policy.h core/policy/queue.h)
target_headers(policy PRIVATE core/policy)
target_link_libraries(policy PUBLIC base)
