# cmake -DPACKAGE=FOLDER -DVERSION=X.Y.Z -P version_test.cmake: which requests the package's version file satisfies.
cmake_minimum_required(VERSION 3.22)

# A script cannot define targets, so the version file stands beside an empty package.
set(prefix ${CMAKE_CURRENT_BINARY_DIR}/version_test)
file(COPY ${PACKAGE}/ldmConfigVersion.cmake DESTINATION ${prefix})
file(TOUCH ${prefix}/ldmConfig.cmake)

function(expect request is_satisfied)
  unset(ldm_DIR CACHE)
  find_package(ldm ${request} QUIET CONFIG PATHS ${prefix} NO_DEFAULT_PATH)
  if(NOT ldm_FOUND EQUAL is_satisfied)
    message(SEND_ERROR "find_package(ldm ${request}) gives ${ldm_FOUND} for version ${VERSION}")
  endif()
endfunction()
expect(0.2 1)
expect(${VERSION} 1)
expect(0.99 0)

file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/../../CITATION.cff cited REGEX "^version:")
if(NOT cited STREQUAL "version: ${VERSION}")
  message(SEND_ERROR "CITATION.cff has '${cited}', but the version is ${VERSION}")
endif()
