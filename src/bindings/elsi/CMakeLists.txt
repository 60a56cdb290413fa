# A library with ELSI's interface. It is installed under a prefix of its own, so that only a host that asks finds it.
set(elsi_version 2.9.1)
set(elsi_date 20220118)
set(prefix ${CMAKE_INSTALL_LIBDIR}/ldm/elsi)
set(built ${CMAKE_CURRENT_BINARY_DIR})
include(generate.cmake)

add_library(ldm_elsi SHARED density.cpp entry.cpp file_routines.cpp layout.cpp levels.cpp setup.cpp
                            solver_routines.cpp ../session.cpp ${built}/unserved.cpp ${built}/elsi.f90)
string(REPLACE . , version_numbers ${elsi_version})
set_source_files_properties(solver_routines.cpp PROPERTIES COMPILE_DEFINITIONS
                                                           "LDM_ELSI_VERSION=${version_numbers};LDM_ELSI_DATE=${elsi_date}")
target_include_directories(ldm_elsi SYSTEM PUBLIC $<BUILD_INTERFACE:${built}/include> $<INSTALL_INTERFACE:${prefix}/include>)
target_link_libraries(ldm_elsi PRIVATE ldm_frontend PUBLIC ldm_pexsi)
target_link_options(ldm_elsi PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(ldm_elsi PROPERTIES Fortran_MODULE_DIRECTORY ${built}/include)

# They have no code, so only their module files are used.
add_library(ldm_elsi_modules OBJECT modules.f90)
target_link_libraries(ldm_elsi_modules PRIVATE MPI::MPI_Fortran)
set_target_properties(ldm_elsi_modules PROPERTIES Fortran_MODULE_DIRECTORY ${built}/include)
add_dependencies(ldm_elsi ldm_elsi_modules)

# DFTB+ offers PEXSI only if a library has that word in its name.
add_library(ldm_pexsi SHARED ${built}/enabled.f90)

foreach(name elsi pexsi)
  # No program that was linked with ELSI itself can load these.
  set_target_properties(ldm_${name} PROPERTIES OUTPUT_NAME ${name} EXPORT_NAME ${name} SOVERSION ldm1
                                               LIBRARY_OUTPUT_DIRECTORY ${built}/lib INSTALL_RPATH $ORIGIN)
  ldm_enable_warnings(ldm_${name})
endforeach()

include(CMakePackageConfigHelpers)
# DFTB+ has a common block of ARPACK's. The linker finds that in SLEPc's ARPACK, and then insists on being told of it.
# Debian's slepc.pc does not name it.
set(slepc_variables ${SLEPC_PREFIX}/lib/slepc/conf/slepcvariables)
if(EXISTS ${slepc_variables})
  file(STRINGS ${slepc_variables} arpack_flags REGEX "^ARPACK_LIB *=")
  string(REGEX REPLACE "^ARPACK_LIB *= *" "" arpack_flags "${arpack_flags}")
  separate_arguments(arpack_list UNIX_COMMAND "${arpack_flags}")
  target_link_libraries(ldm_elsi INTERFACE ${arpack_list})
endif()
configure_file(elsi.pc.in lib/pkgconfig/elsi.pc @ONLY)
write_basic_package_version_file(elsiConfigVersion.cmake VERSION ${elsi_version} COMPATIBILITY SameMajorVersion)
install(TARGETS ldm_elsi ldm_pexsi EXPORT elsi_targets DESTINATION ${prefix}/lib)
install(EXPORT elsi_targets NAMESPACE elsi:: FILE elsiConfig.cmake DESTINATION ${prefix}/lib/cmake/elsi)
install(FILES ${built}/elsiConfigVersion.cmake DESTINATION ${prefix}/lib/cmake/elsi)
install(FILES ${built}/lib/pkgconfig/elsi.pc DESTINATION ${prefix}/lib/pkgconfig)
install(DIRECTORY ${built}/include DESTINATION ${prefix})
install(FILES ${built}/elsi.f90 modules.f90 DESTINATION ${prefix}/include)
