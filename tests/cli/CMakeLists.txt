# The system's Python goes first, because it is the one that sees the system's SciPy.
find_program(LDM_TEST_PYTHON python3 HINTS /usr/bin REQUIRED)

# One CTest test, cli.<name>, for each test method of these files.
foreach(module test_usage test_memory test_solve test_formats test_physics test_crystals test_checkpoint test_measure
               test_spin)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module}.py)
  file(STRINGS ${module}.py definitions REGEX "^    def test_")
  foreach(definition IN LISTS definitions)
    string(REGEX REPLACE ".*def test_([a-z0-9_]+).*" "\\1" name "${definition}")
    add_test(NAME cli.${name} COMMAND ${LDM_TEST_PYTHON} -B -m unittest -v ${module} -k *.test_${name}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(
      cli.${name}
      PROPERTIES ENVIRONMENT "${LDM_TEST_ENVIRONMENT};LDM=$<TARGET_FILE:ldm_cli>;MPIEXEC=${MPIEXEC_EXECUTABLE}"
                 FAIL_REGULAR_EXPRESSION "Ran 0 tests" SKIP_REGULAR_EXPRESSION "OK \\(skipped" TIMEOUT ${LDM_TEST_SECONDS})
  endforeach()
endforeach()
