# `cpack` in the build folder writes a .deb.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_VENDOR "The ldm developers")
set(CPACK_PACKAGE_CONTACT "The ldm developers")
set(CPACK_PACKAGE_DESCRIPTION "The ldm program, its library for C, C++ and Fortran, and ldm-plot.")
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
# dpkg-shlibdeps finds the shared libraries. The list adds what the headers, mpirun and ldm-plot need.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "petsc-dev, slepc-dev, libopenmpi-dev, openmpi-bin, python3-numpy, python3-matplotlib")
# Any BLAS satisfies the link, but the reference one makes the dense path many times slower.
string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libopenblas0")
include(CPack)
