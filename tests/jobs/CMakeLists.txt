add_test(NAME scaling COMMAND ${PROJECT_SOURCE_DIR}/tests/support/python_test.sh
                              ${CMAKE_CURRENT_SOURCE_DIR}/scaling_test.py)
add_test(NAME benchmark COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/benchmark_test.sh)
add_test(NAME figures COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/figures_test.sh)
add_test(NAME setup COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/setup_test.sh)
add_test(NAME slurm COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/with_slurm.sh ${CMAKE_CURRENT_SOURCE_DIR}/slurm_test.sh)

set(environment ${LDM_TEST_ENVIRONMENT} LDM_BUILD_DIR=${PROJECT_BINARY_DIR} LDM=${PROJECT_BINARY_DIR}/bin/ldm)
set_tests_properties(benchmark figures scaling setup slurm PROPERTIES ENVIRONMENT "${environment}"
                                                                      TIMEOUT ${LDM_TEST_SECONDS})
# It mostly waits for SLURM's timers, so it starts first and others run beside it.
set_tests_properties(slurm PROPERTIES COST 1000 SKIP_RETURN_CODE 77)
# Missing packages can be installed; a kernel that refuses namespaces cannot be helped.
if(LDM_REQUIRE_ALL_TESTS)
  set_property(TEST slurm APPEND PROPERTY ENVIRONMENT LDM_STATUS_WITHOUT_SLURM=1)
endif()
