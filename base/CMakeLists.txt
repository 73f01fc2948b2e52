add_library(base STATIC arena.c distribution.c hash_index.c parse.c region.c report.c)
target_headers(base PUBLIC base)
