add_library(table STATIC expiries.c find.c move.c page_table.c parts.c rebuild.c visit.c)
target_headers(table PUBLIC core/table/page_table.h)
target_headers(table PRIVATE core/table)
target_link_libraries(table PUBLIC core_headers)
