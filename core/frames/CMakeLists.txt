add_library(frames STATIC blocks.c core_map.c cursor.c frames.c free_runs.c landmarks.c marks.c pool.c
            trim.c)
target_headers(frames PUBLIC core/frames/frames.h)
target_headers(frames PRIVATE core/frames)
target_link_libraries(frames PUBLIC core_headers)
