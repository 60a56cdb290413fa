# ldm_core is the solver; ldm_frontend is what only the program needs: models, files and subcommands.
add_library(ldm_core STATIC)
set_target_properties(ldm_core PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(ldm_core PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(ldm_core PUBLIC LDM_VERSION="${PROJECT_VERSION}")
target_link_libraries(ldm_core PUBLIC PkgConfig::SLEPC PkgConfig::PETSC MPI::MPI_CXX ldm_blas hwy::hwy fmt::fmt
                                      METIS::METIS ${CMAKE_DL_LIBS})
target_compile_options(ldm_core PRIVATE -fno-math-errno) # Lets sqrt be one instruction.
ldm_enable_warnings(ldm_core)
ldm_precompile_headers(ldm_core)

foreach(layer petsc tile factor function solver)
  add_subdirectory(${layer})
endforeach()

# cli defines ldm_frontend, and the others add to it.
foreach(layer cli io model paper)
  add_subdirectory(${layer})
endforeach()

add_subdirectory(bindings)
add_subdirectory(plot)
if(LDM_BUILD_PYTHON)
  add_subdirectory(python)
endif()
