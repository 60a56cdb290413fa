ldm_add_mpi_test(petsc petsc_test.cpp threads_test.cpp)
