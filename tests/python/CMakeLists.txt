# ldm_add_pytest(NAME RANKS FILE): with 0 ranks there is no launcher.
function(ldm_add_pytest name ranks file)
  if(ranks GREATER 0)
    set(launcher ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks})
    set(name ${name}.${ranks})
    set(processors PROCESSORS ${ranks})
    set(stop --exitfirst) # The ranks would be out of step after a failure on one.
  endif()
  add_test(NAME python.${name} COMMAND ${launcher} ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider ${stop}
                                       -W error::UserWarning ${CMAKE_CURRENT_SOURCE_DIR}/${file})
  set(environment ${LDM_TEST_ENVIRONMENT} PYTHONPATH=${PROJECT_BINARY_DIR}/python LDM=$<TARGET_FILE:ldm_cli>
                  MPIEXEC=${MPIEXEC_EXECUTABLE} PYTHONPYCACHEPREFIX=${CMAKE_CURRENT_BINARY_DIR}/bytecode)
  set_tests_properties(python.${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT ${LDM_TEST_SECONDS} ${processors})
endfunction()

find_package(Python REQUIRED COMPONENTS Interpreter)
foreach(name solve files process pyscf examples manual)
  ldm_add_pytest(${name} 0 test_${name}.py)
endforeach()
foreach(ranks 1 2 3)
  ldm_add_pytest(ranks ${ranks} test_ranks.py)
  ldm_add_pytest(spin ${ranks} test_spin.py)
endforeach()
