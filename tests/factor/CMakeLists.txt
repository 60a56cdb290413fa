ldm_add_mpi_test(factor factor_test.cpp)
