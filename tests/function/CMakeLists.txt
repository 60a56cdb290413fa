ldm_add_mpi_test(function function_test.cpp choice_test.cpp krylov/reference_test.cpp)
ldm_add_mpi_test(eigensystem dense/eigensystem_test.cpp)
