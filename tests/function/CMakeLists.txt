ldm_add_mpi_test(function function_test.cpp reference_test.cpp)
ldm_add_mpi_test(eigensystem eigensystem_test.cpp)
