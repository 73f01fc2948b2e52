add_library(types STATIC
  algebra.c dictionary.c hash.c list.c set.c sort.c sorted_set.c
  collection/collection.c collection/commit.c collection/deferred.c collection/node.c
  collection/overflow.c collection/pages.c collection/prefetch.c collection/reads.c
  collection/tree.c collection/tree_edit.c collection/workspace.c
  string/accumulator.c string/bit_search.c string/bitfield.c string/bytes.c string/combination.c
  string/draft.c string/hll_estimate.c string/hyperloglog.c string/lcs.c string/paged_string.c
  string/patches.c string/snapshot.c string/string.c)
target_headers(types PUBLIC
  core/types/algebra.h core/types/dictionary.h core/types/hash.h core/types/list.h core/types/set.h
  core/types/sort.h core/types/sorted_set.h
  core/types/collection/collection.h core/types/collection/node.h core/types/collection/prefetch.h
  core/types/collection/tree.h core/types/collection/workspace.h
  core/types/string/bit_search.h core/types/string/bitfield.h core/types/string/bytes.h
  core/types/string/combination.h core/types/string/draft.h core/types/string/hyperloglog.h
  core/types/string/lcs.h core/types/string/snapshot.h core/types/string/string.h)
target_headers(types PRIVATE core/types)
target_link_libraries(types PUBLIC keyspace PRIVATE m)
