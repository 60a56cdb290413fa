# Looks for everything before it fails, so that one message names all that is missing.
set(LDM_MISSING "")

macro(ldm_require description)
  find_package(${ARGN})
  if(NOT ${ARGV1}_FOUND)
    list(APPEND LDM_MISSING "${description}")
  endif()
endmacro()

ldm_require("pkg-config (pkg-config)" PkgConfig)
if(PKG_CONFIG_FOUND)
  include(${CMAKE_CURRENT_LIST_DIR}/Petsc.cmake)
endif()

set(MPI_CXX_SKIP_MPICXX ON)
ldm_require("MPI (libopenmpi-dev, openmpi-bin)" MPI COMPONENTS C CXX)
ldm_require("OpenMP (part of g++; libomp-dev for Clang)" OpenMP COMPONENTS CXX)
include(${CMAKE_CURRENT_LIST_DIR}/Blas.cmake)
list(APPEND CMAKE_MODULE_PATH ${CMAKE_CURRENT_LIST_DIR})
ldm_require("METIS (libmetis-dev)" METIS QUIET)
ldm_require("Highway (libhwy-dev)" hwy QUIET)
ldm_require("fmt (libfmt-dev)" fmt QUIET)
ldm_require("nlohmann-json (nlohmann-json3-dev)" nlohmann_json QUIET)
ldm_require("fast_float (libfast-float-dev)" FastFloat QUIET)
ldm_require("zlib (zlib1g-dev)" ZLIB)
ldm_require("iconv (libc6-dev)" Iconv)
# Debian's CMake package of libzip fails unless its tools are installed too.
if(PKG_CONFIG_FOUND)
  pkg_check_modules(LIBZIP QUIET IMPORTED_TARGET libzip)
endif()
if(NOT LIBZIP_FOUND)
  list(APPEND LDM_MISSING "libzip (libzip-dev)")
endif()
if(LDM_BUILD_TESTS)
  ldm_require("GoogleTest (libgtest-dev, libgmock-dev, or set -DLDM_BUILD_TESTS=OFF)" GTest)
endif()

if(LDM_MISSING)
  list(JOIN LDM_MISSING "\n  " lines)
  string(REGEX MATCHALL "[a-z0-9-]+-(dev|bin|config)" packages "${lines}")
  list(REMOVE_DUPLICATES packages)
  list(JOIN packages " " packages)
  message(FATAL_ERROR "ldm needs these, which were not found (Debian's packages in brackets):\n  ${lines}\n"
                      "On Debian or Ubuntu:\n  sudo apt-get install ${packages}\n"
                      "Without root, environment.yml makes a conda environment with all of them.\n"
                      "Add those installed in other places to CMAKE_PREFIX_PATH.")
endif()
