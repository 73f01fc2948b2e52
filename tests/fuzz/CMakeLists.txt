# Each fuzz_NAME.c is a target; fuzz.h says what it holds. With FRAMECACHE_FUZZ it is linked with
# libFuzzer, and otherwise with replay.c, as a test.
add_library(fuzz_support STATIC fuzz.c)
target_link_libraries(fuzz_support PUBLIC test_support trace PkgConfig::ZLIB)

file(GLOB sources CONFIGURE_DEPENDS fuzz_*.c)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE fuzz_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

  file(READ ${source} text)
  string(REGEX MATCHALL "__wrap_[a-z0-9_]+" wrappers "${text}")
  list(TRANSFORM wrappers REPLACE "^__wrap_" "-Wl,--wrap=")
  target_link_options(${name} PRIVATE ${wrappers})

  if(FRAMECACHE_FUZZ)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    string(REGEX REPLACE "^fuzz_" "${CMAKE_CURRENT_SOURCE_DIR}/seeds/" seeds ${name})
    target_sources(${name} PRIVATE replay.c)
    target_compile_definitions(${name} PRIVATE SEED_DIRECTORY="${seeds}")
    add_test(NAME fuzz/${name} COMMAND ${name})
    set_tests_properties(fuzz/${name} PROPERTIES TIMEOUT 600)
  endif()
endforeach()

target_link_libraries(fuzz_lua_libraries PRIVATE lua_libraries)
target_link_libraries(fuzz_script_source PRIVATE scripting PkgConfig::LUAJIT)
