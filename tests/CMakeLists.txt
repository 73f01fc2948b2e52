include_directories(${PROJECT_SOURCE_DIR}) # tests may look anywhere

add_library(allocations_plan STATIC support/allocations_plan.c)
add_library(failing_allocations STATIC support/allocations.c)
target_link_libraries(failing_allocations PUBLIC allocations_plan)
set_target_properties(allocations_plan failing_allocations
  PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
foreach(function malloc calloc realloc aligned_alloc strdup strndup mmap mremap)
  target_link_options(failing_allocations INTERFACE
    -Wl,--wrap=${function} -Wl,--undefined=__wrap_${function})
endforeach()

add_library(test_support STATIC
  support/action_choice.c support/action_command.c support/action_effect.c support/cache.c
  support/contents.c support/fake_disk.c support/peer.c support/process.c support/redis.c
  support/resp.c support/rig.c support/test.c support/traces.c support/twins.c)
target_link_libraries(test_support PUBLIC
  allocations_plan keyspace protocol settings
  PkgConfig::CMOCKA PkgConfig::HIREDIS PkgConfig::JANSSON PkgConfig::ZSTD)
target_compile_definitions(test_support PUBLIC
  SCRATCH_PARENT="${CMAKE_CURRENT_BINARY_DIR}"
  SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}"
  PROGRAM_DIRECTORY="${PROJECT_BINARY_DIR}")

# Each test_*.c in `folder` is one test program, linked with the libraries that follow.
function(add_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/${folder}/test_*.c)
  foreach(source ${sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE test_support ${ARGN})
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    if(NOT folder MATCHES "unit|simulation")
      add_dependencies(${name} programs)
    endif()
    add_test(NAME ${folder}/${name} COMMAND ${name})
    set_tests_properties(${folder}/${name} PROPERTIES TIMEOUT 600)
  endforeach()
endfunction()

add_tests(unit server_rules)
target_link_libraries(test_executor PRIVATE commands)
add_subdirectory(simulation)
add_subdirectory(integration)
add_subdirectory(lab)
add_subdirectory(fuzz)
add_subdirectory(soak)
