add_library(protocol STATIC buffer.c decimal.c glob.c parser.c reply.c text.c)
target_headers(protocol PUBLIC protocol)
target_link_libraries(protocol PUBLIC base)
