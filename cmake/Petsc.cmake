# Finds PETSc and SLEPc through their pkg-config files, as PkgConfig::PETSC and PkgConfig::SLEPC.
# PETSC_DIR, PETSC_ARCH and SLEPC_DIR are read from -D options, or else from the environment.

foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  if(NOT DEFINED ${name})
    if(DEFINED ENV{${name}})
      set(${name} "$ENV{${name}}")
    else()
      set(${name} "${LDM_USED_${name}}")
    endif()
  endif()
  # CMake caches library paths, so a change would mix the headers of one PETSc with the libraries of another.
  if(DEFINED LDM_USED_${name} AND NOT "${${name}}" STREQUAL "${LDM_USED_${name}}")
    message(FATAL_ERROR "${name} is now '${${name}}', but ${CMAKE_BINARY_DIR} was configured with "
                        "'${LDM_USED_${name}}'. Delete that build folder, or use another.")
  endif()
endforeach()

# Sets <prefix>_MODULE to the pkg-config name of `package`, and puts <prefix>_DIR, if given, first on the search path.
function(ldm_locate_module prefix package)
  string(TOLOWER ${package} lower)
  set(root "${${prefix}_DIR}")
  if(NOT root)
    pkg_search_module(LDM_PROBE_${prefix} QUIET ${lower} ${package})
    set(${prefix}_MODULE "${LDM_PROBE_${prefix}_MODULE_NAME}" PARENT_SCOPE)
    return()
  endif()
  foreach(folder "${root}/${PETSC_ARCH}/lib/pkgconfig" "${root}/lib/pkgconfig" "${root}/lib64/pkgconfig")
    foreach(module ${lower} ${package})
      if(EXISTS "${folder}/${module}.pc")
        set(ENV{PKG_CONFIG_PATH} "${folder}:$ENV{PKG_CONFIG_PATH}")
        set(${prefix}_MODULE ${module} PARENT_SCOPE)
        return()
      endif()
    endforeach()
  endforeach()
  message(FATAL_ERROR "${prefix}_DIR is '${root}' and PETSC_ARCH is '${PETSC_ARCH}', but there is no "
                      "lib/pkgconfig/${lower}.pc under them. Point ${prefix}_DIR at a built ${package}, "
                      "and set PETSC_ARCH if it was built in place.")
endfunction()

# An active conda environment goes before the system, whose MPI its compilers could not link.
if(NOT PETSC_DIR AND DEFINED ENV{CONDA_PREFIX} AND EXISTS "$ENV{CONDA_PREFIX}/lib/pkgconfig/slepc.pc")
  list(APPEND CMAKE_PREFIX_PATH $ENV{CONDA_PREFIX})
endif()

set(former_search_path "$ENV{PKG_CONFIG_PATH}")
foreach(package PETSc SLEPc)
  string(TOUPPER ${package} prefix)
  ldm_locate_module(${prefix} ${package})
  if(${prefix}_MODULE)
    pkg_check_modules(${prefix} IMPORTED_TARGET ${${prefix}_MODULE}>=3.18)
  endif()
  if(NOT ${prefix}_FOUND)
    string(TOLOWER ${package} lower)
    list(APPEND LDM_MISSING "${package} 3.18 or later (${lower}-dev, or set ${prefix}_DIR)")
  endif()
endforeach()
if(PETSC_FOUND)
  pkg_get_variable(petsc_compiler ${PETSC_MODULE} ccompiler)
endif()
set(ENV{PKG_CONFIG_PATH} "${former_search_path}")
if(NOT PETSC_FOUND OR NOT SLEPC_FOUND)
  return()
endif()

foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  set(LDM_USED_${name} "${${name}}" CACHE INTERNAL "")
endforeach()

string(REGEX MATCH "^[0-9]+\\.[0-9]+" petsc_release ${PETSC_VERSION})
string(REGEX MATCH "^[0-9]+\\.[0-9]+" slepc_release ${SLEPC_VERSION})
if(NOT petsc_release STREQUAL slepc_release)
  message(FATAL_ERROR "SLEPc ${SLEPC_VERSION} in ${SLEPC_PREFIX} does not belong to PETSc ${PETSC_VERSION} in "
                      "${PETSC_PREFIX}. Set both PETSC_DIR and SLEPC_DIR, in a new build folder.")
endif()

# CMAKE_PREFIX_PATH may hold another PETSc, and would go before a hint. pkg-config leaves out the system's folders.
find_file(petsc_configuration petscconf.h PATHS ${PETSC_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE)
find_file(petsc_configuration petscconf.h NO_CACHE REQUIRED)
file(STRINGS ${petsc_configuration} petsc_scalar REGEX "^#define PETSC_USE_(COMPLEX|REAL_DOUBLE) ")
if(petsc_scalar MATCHES COMPLEX OR NOT petsc_scalar MATCHES REAL_DOUBLE)
  message(FATAL_ERROR "The PETSc in ${PETSC_PREFIX} is not built for real double precision. Set PETSC_DIR and "
                      "SLEPC_DIR to one that is, in a new build folder.")
endif()

# The headers of a PETSc that was configured with --with-cxx=0 use two macros that they do not define.
file(STRINGS ${petsc_configuration} petsc_knows_cxx REGEX "^#define PETSC_FUNCTION_NAME_CXX ")
if(NOT petsc_knows_cxx)
  set(LDM_PETSC_DEFINITIONS PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict)
  foreach(target PkgConfig::PETSC PkgConfig::SLEPC)
    target_compile_definitions(${target} INTERFACE ${LDM_PETSC_DEFINITIONS})
  endforeach()
endif()

# PETSc works only with the MPI that built it, which may be a private one.
if(petsc_compiler MATCHES "^(/.*)/bin/mpi[^/]*$" AND NOT DEFINED MPI_HOME AND NOT DEFINED ENV{MPI_HOME})
  set(MPI_HOME ${CMAKE_MATCH_1})
endif()
# Debian keeps several side by side, as mpicc.mpich and mpicc.openmpi.
if(petsc_compiler MATCHES "mpicc(\\.[a-z]+)$" AND NOT DEFINED MPI_EXECUTABLE_SUFFIX)
  set(MPI_EXECUTABLE_SUFFIX ${CMAKE_MATCH_1})
endif()
