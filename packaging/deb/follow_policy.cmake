# Run by cpack on the staged files, to add what Debian's policy asks for beyond an installation.
set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)
set(doc ${share}/doc/framecache)

string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE ${doc}/changelog
  "framecache (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium\n\n"
  "  * Version ${CPACK_PACKAGE_VERSION}. The source's history lists the changes.\n\n"
  " -- ${CPACK_PACKAGE_CONTACT}  ${date}\n")

# xxHash is compiled into the server, so its notice has to travel with it.
string(TIMESTAMP year %Y UTC)
file(WRITE ${doc}/copyright
  "Copyright ${year} framecache maintainers. The source of framecache states no licence.\n\n"
  "The programs contain xxHash, whose notice is in copyright.xxhash.\n")
file(READ /usr/share/doc/libxxhash-dev/copyright notice)
file(WRITE ${doc}/copyright.xxhash "${notice}")

file(GLOB pages ${share}/man/man1/*.1)
foreach(command "chmod;644;${doc}/changelog;${doc}/copyright;${doc}/copyright.xxhash"
                "gzip;-9n;${doc}/changelog;${pages}")
  execute_process(COMMAND ${command} RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "${command}: ${failed}")
  endif()
endforeach()
