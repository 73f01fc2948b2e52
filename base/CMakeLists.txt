add_library(base STATIC hash_index.c region.c report.c)
