# The program, headers, examples, manual and package files. Libraries and ldm-plot have their rules beside them.
# The installed tree finds its own parts by relative paths, so it can be moved.
include(CMakePackageConfigHelpers)

install(TARGETS ldm_cli)
install(DIRECTORY include/ldm TYPE INCLUDE)
install(DIRECTORY src/examples DESTINATION ${CMAKE_INSTALL_DATADIR}/ldm)
install(DIRECTORY docs/ DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/ldm)
install(FILES LICENSE CITATION.cff DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/ldm)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ldm)
set(generated ${PROJECT_BINARY_DIR}/package)
install(EXPORT ldm_targets NAMESPACE ldm:: FILE ldmTargets.cmake DESTINATION ${package_folder})
configure_package_config_file(cmake/ldmConfig.cmake.in ${generated}/ldmConfig.cmake
                              INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(${generated}/ldmConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${generated}/ldmConfig.cmake ${generated}/ldmConfigVersion.cmake DESTINATION ${package_folder})

set(pkgconfig_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pkgconfig_to_include ${pkgconfig_folder} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN SLEPC_CFLAGS " " slepc_cflags)
foreach(definition IN LISTS LDM_PETSC_DEFINITIONS)
  string(APPEND slepc_cflags " -D${definition}")
endforeach()
list(JOIN SLEPC_LDFLAGS " " slepc_ldflags)
set(modules ldm)
if(LDM_FORTRAN)
  list(APPEND modules ldm-fortran)
endif()
foreach(module IN LISTS modules)
  configure_file(cmake/${module}.pc.in ${generated}/${module}.pc @ONLY)
  install(FILES ${generated}/${module}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()
