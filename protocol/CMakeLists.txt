add_library(protocol STATIC buffer.c glob.c parser.c reply.c text.c)
