# The libraries that host codes link: ldm::ldm for C and C++, and ldm::fortran over it.
add_library(ldm SHARED c_api.cpp csr.cpp host_problem.cpp names.cpp session.cpp state_pieces.cpp
                       $<TARGET_OBJECTS:ldm_core>)
add_library(ldm::ldm ALIAS ldm)
target_include_directories(ldm PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# An installed copy gets MPI, PETSc and SLEPc from ldmConfig.cmake, for the languages that the host has.
target_link_libraries(ldm PRIVATE ldm_core PUBLIC $<BUILD_INTERFACE:PkgConfig::SLEPC> $<BUILD_INTERFACE:MPI::MPI_C>
                                                  $<BUILD_INTERFACE:MPI::MPI_CXX>)
target_compile_features(ldm INTERFACE cxx_std_17)
target_link_options(ldm PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                                $<$<NOT:$<BOOL:${LDM_SANITIZE}>>:LINKER:--no-undefined>)
set_target_properties(ldm PROPERTIES CXX_VISIBILITY_PRESET hidden LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set(libraries ldm)

if(LDM_FORTRAN)
  add_library(ldm_fortran SHARED ldm.f90)
  add_library(ldm::fortran ALIAS ldm_fortran)
  set_target_properties(ldm_fortran PROPERTIES EXPORT_NAME fortran
                                               Fortran_MODULE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/modules)
  target_include_directories(ldm_fortran PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}/modules>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/ldm>)
  target_link_libraries(ldm_fortran PRIVATE ldm PUBLIC $<BUILD_INTERFACE:MPI::MPI_Fortran>)
  list(APPEND libraries ldm_fortran)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/modules/ldm.mod DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ldm)
  add_subdirectory(elsi)
endif()

foreach(library IN LISTS libraries)
  # The soname rises whenever a structure of include/ldm changes, so that an older program fails to load.
  set_target_properties(${library} PROPERTIES VERSION ${PROJECT_VERSION}
                                              SOVERSION 0.3
                                              LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
                                              INSTALL_RPATH $ORIGIN)
  ldm_enable_warnings(${library})
endforeach()
install(TARGETS ${libraries} EXPORT ldm_targets)

# A module file suits only the compiler that wrote it; hosts with another one compile the source.
install(FILES ldm.f90 DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ldm)
