# These run briefly as tests, and at length under `make soak`. They need no program but the server.
add_library(soak_support STATIC
  audit.c collection_script.c ledger.c run.c script.c state.c traffic.c)
target_link_libraries(soak_support PUBLIC test_support)

foreach(name test_kill test_mixed test_threads)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE soak_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_dependencies(${name} framecache-server)
  add_test(NAME soak/${name} COMMAND ${name})
  set_tests_properties(soak/${name} PROPERTIES TIMEOUT 600)
endforeach()
