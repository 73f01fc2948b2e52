add_library(simulation STATIC
  collections.c commands.c console.c operations.c restarts.c scenario.c slow_reader.c world.c)
target_link_libraries(simulation PUBLIC commands test_support)
add_tests(simulation simulation failing_allocations)
