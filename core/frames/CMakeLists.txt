add_library(frames STATIC frames.c)
target_headers(frames PUBLIC core/frames/frames.h)
target_link_libraries(frames PUBLIC core_headers)
