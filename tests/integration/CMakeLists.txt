add_tests(integration)

# Random commands, and the comparison of their replies with Redis's.
add_library(differential STATIC
  differential/audit.c differential/collection_patterns.c differential/comparer.c
  differential/generator.c differential/script_patterns.c differential/string_patterns.c
  differential/vocabulary.c)
target_link_libraries(differential PUBLIC test_support)
target_link_libraries(test_differential PRIVATE differential)
target_link_libraries(test_notifications PRIVATE differential)

# The server's own code, with allocations that test_allocation_failures can make fail.
add_executable(failing-server failing_server.c ${PROJECT_SOURCE_DIR}/server/main.c)
target_link_libraries(failing-server PRIVATE service failing_allocations)
set_target_properties(failing-server
  PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_dependencies(test_allocation_failures failing-server)

# The same, on a volume whose size test_small_volume sets.
add_executable(small-volume-server small_volume_server.c ${PROJECT_SOURCE_DIR}/server/main.c)
target_link_libraries(small-volume-server PRIVATE service)
target_link_options(small-volume-server PRIVATE
  -Wl,--wrap=pwritev,--wrap=fstatvfs,--wrap=fsync,--wrap=fdatasync)
set_target_properties(small-volume-server
  PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_dependencies(test_small_volume small-volume-server)
