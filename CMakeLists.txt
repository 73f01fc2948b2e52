cmake_minimum_required(VERSION 3.16)
project(framecache VERSION 0.1.0 LANGUAGES C)

option(FRAMECACHE_TESTS "Build the tests, if cmocka is found" ON)
option(FRAMECACHE_WERROR "Treat warnings as errors" OFF)
option(FRAMECACHE_FUZZ "Link the fuzz targets with libFuzzer, which needs clang" OFF)
set(FRAMECACHE_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_SKIP_INSTALL_ALL_DEPENDENCY ON) # or packaging would build the tests
# Assertions stay on: a cache that has lost track of its state must stop, not serve wrong data.
set(CMAKE_C_FLAGS_RELEASE "-O2 -g")

add_compile_definitions(_GNU_SOURCE FRAMECACHE_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes)
# GCC 12 takes a list's head for unchanged by its members' links when the head's owner was found
# with CONTAINER_OF, and so miscompiles loops over it.
add_compile_options(-fno-strict-aliasing)
# Calls into shared libraries, which a script makes by the dozen, then take one jump less.
add_compile_options(-fno-plt)
if(FRAMECACHE_WERROR)
  add_compile_options(-Werror)
endif()
if(FRAMECACHE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
  add_link_options(-fsanitize=fuzzer-no-link)
endif()
if(FRAMECACHE_SANITIZE)
  add_compile_options(-fsanitize=${FRAMECACHE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1)
  add_link_options(-fsanitize=${FRAMECACHE_SANITIZE})
  add_compile_definitions(FRAMECACHE_SANITIZED)
elseif(CMAKE_BUILD_TYPE STREQUAL "Release")
  # The request path crosses several modules, and is only fast if it is inlined across them.
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(LIBEVENT REQUIRED IMPORTED_TARGET libevent>=2.1)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(LIBURING REQUIRED IMPORTED_TARGET liburing>=2.0)
pkg_check_modules(LUAJIT REQUIRED IMPORTED_TARGET luajit>=2.1)
pkg_check_modules(LIBMD REQUIRED IMPORTED_TARGET libmd) # for SHA-1
pkg_check_modules(XXHASH REQUIRED libxxhash>=0.8) # used as a header only
include_directories(SYSTEM ${XXHASH_INCLUDE_DIRS})

pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET zlib)
pkg_check_modules(LZMA REQUIRED IMPORTED_TARGET liblzma)

# The source tree is on no include path, so that a target can include only its own headers and
# those of what it links. This shows a target the given folders or files, through links in the
# build directory.
function(target_headers target scope)
  foreach(path ${ARGN})
    string(MAKE_C_IDENTIFIER ${path} name)
    set(view ${PROJECT_BINARY_DIR}/include/${name})
    if(NOT EXISTS ${view}/${path})
      get_filename_component(parent ${view}/${path} DIRECTORY)
      file(MAKE_DIRECTORY ${parent})
      file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${path} ${view}/${path} SYMBOLIC)
    endif()
    target_include_directories(${target} ${scope} ${view})
  endforeach()
endfunction()

add_custom_target(programs) # everything but the tests
add_subdirectory(base)
add_subdirectory(core)
add_subdirectory(protocol)
add_subdirectory(server/scripting/libraries)
add_subdirectory(server)
add_subdirectory(toolkit)
add_subdirectory(bench)
add_subdirectory(clients)
add_subdirectory(packaging)

function(add_machine_code_to_libraries folder)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target ${targets})
    get_target_property(type ${target} TYPE)
    if(type STREQUAL STATIC_LIBRARY)
      target_compile_options(${target} PRIVATE -ffat-lto-objects)
    endif()
  endforeach()
  get_directory_property(subfolders DIRECTORY ${folder} SUBDIRECTORIES)
  foreach(subfolder ${subfolders})
    add_machine_code_to_libraries(${subfolder})
  endforeach()
endfunction()

pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
if(FRAMECACHE_TESTS AND CMOCKA_FOUND)
  if(CMAKE_INTERPROCEDURAL_OPTIMIZATION AND CMAKE_C_COMPILER_ID STREQUAL "GNU")
    # Link-time optimisation would compile the engine again for each test. So the libraries carry
    # machine code as well, and the tests link that.
    add_machine_code_to_libraries(${PROJECT_SOURCE_DIR})
    set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
    add_link_options(-fno-lto)
  endif()
  enable_testing()
  add_subdirectory(tests)
endif()
