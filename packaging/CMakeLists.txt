# What `cmake --install` installs. deb/ makes a Debian package of the same files.
include(GNUInstallDirs)
set(programs framecache-server framecache-sim framecache-load)
install(TARGETS ${programs})
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md
  DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

# The man pages and the sample config are made from the programs' --help, so they cannot drift.
if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
  message(STATUS "The man pages, the sample config and the unit need CMAKE_CROSSCOMPILING_EMULATOR")
  return()
endif()
string(TIMESTAMP today %Y-%m-%d UTC)

function(add_from_help output program script template)
  set(here ${CMAKE_CURRENT_SOURCE_DIR})
  add_custom_command(OUTPUT ${output}
    COMMAND ${program} --help > ${output}.help
    COMMAND awk -v program=${program} -v version=${PROJECT_VERSION} -v date=${today}
            -f ${here}/help.awk -f ${here}/${script} ${output}.help ${here}/${template} > ${output}
    DEPENDS ${program} help.awk ${script} ${template}
    VERBATIM)
  set(generated ${generated} ${output} PARENT_SCOPE)
endfunction()

foreach(program ${programs})
  add_from_help(${program}.1 ${program} man.awk man/${program}.1.in)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endforeach()
add_from_help(framecache.conf framecache-server config.awk framecache.conf.in)
add_custom_target(manuals ALL DEPENDS ${generated})
add_dependencies(programs manuals)

configure_file(install_service.cmake.in install_service.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/install_service.cmake)

add_subdirectory(deb)
