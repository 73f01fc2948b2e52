add_library(base STATIC hash_index.c region.c report.c)
# GCC 12 takes a list's head for unchanged by its members' links when the head's owner was found with
# CONTAINER_OF, and so miscompiles loops over it.
target_compile_options(base PUBLIC -fno-strict-aliasing)
