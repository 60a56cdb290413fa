# With ob1, Open MPI does not spend a fifth of a second at each start on the search for a fast network.
set(LDM_TEST_ENVIRONMENT OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
                         PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_mpi_yield_when_idle=1
                         OMPI_MCA_hwloc_base_binding_policy=none OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
                         MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=100
                         OMPI_MCA_pml=ob1 ${LDM_SANITIZER_ENVIRONMENT})

# A sanitized solve is over ten times slower.
set(LDM_TEST_SECONDS 600)
if(LDM_SANITIZE)
  set(LDM_TEST_SECONDS 3000)
endif()

# Only the references need speed, and assertions are slow to optimise. A precompiled header serves one level alone.
add_compile_options($<$<AND:$<COMPILE_LANGUAGE:CXX>,$<CONFIG:Release>>:-O1>)
set_source_files_properties(support/dense.cpp support/dual_ascent.cpp
                            PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3> SKIP_PRECOMPILE_HEADERS ON)

add_library(ldm_test_support STATIC support/main.cpp support/dense.cpp support/dual_ascent.cpp)
target_include_directories(ldm_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(ldm_test_support PUBLIC ldm_core GTest::gtest GTest::gmock)
ldm_enable_warnings(ldm_test_support)
ldm_precompile_headers(ldm_test_support <random> <gmock/gmock.h>)

# Has CTest run the program <name>_test on 1, 2 and 3 ranks.
function(ldm_run_on_ranks name)
  set_target_properties(${name}_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  foreach(ranks 1 2 3)
    add_test(NAME ${name}.${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                                           $<TARGET_FILE:${name}_test>)
    set_tests_properties(${name}.${ranks} PROPERTIES ENVIRONMENT "${LDM_TEST_ENVIRONMENT}" PROCESSORS ${ranks}
                                                     TIMEOUT ${LDM_TEST_SECONDS})
  endforeach()
endfunction()

# One such program, with GoogleTest.
function(ldm_add_mpi_test name)
  add_executable(${name}_test ${ARGN})
  target_link_libraries(${name}_test PRIVATE ldm_test_support)
  ldm_enable_warnings(${name}_test)
  target_precompile_headers(${name}_test REUSE_FROM ldm_test_support)
  ldm_run_on_ranks(${name})
endfunction()

add_subdirectory(petsc)
add_subdirectory(model)
add_subdirectory(tile)
add_subdirectory(factor)
add_subdirectory(function)
add_subdirectory(solver)
add_subdirectory(io)

add_subdirectory(bindings)
add_subdirectory(jobs)
add_subdirectory(plot)
add_subdirectory(cli)
# An interpreter cannot load a sanitized extension.
if(LDM_BUILD_PYTHON AND NOT LDM_SANITIZE)
  add_subdirectory(python)
endif()
