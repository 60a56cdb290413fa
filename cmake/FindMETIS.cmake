# Defines METIS::METIS. One that PETSc installed goes first, so that the process has only one.
find_path(METIS_INCLUDE_DIR metis.h HINTS ${PETSC_INCLUDE_DIRS})
find_library(METIS_LIBRARY metis HINTS ${PETSC_LIBRARY_DIRS})
include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(METIS REQUIRED_VARS METIS_LIBRARY METIS_INCLUDE_DIR)
if(METIS_FOUND AND NOT TARGET METIS::METIS)
  add_library(METIS::METIS UNKNOWN IMPORTED)
  set_target_properties(METIS::METIS PROPERTIES IMPORTED_LOCATION ${METIS_LIBRARY}
                                                INTERFACE_INCLUDE_DIRECTORIES ${METIS_INCLUDE_DIR})
endif()
