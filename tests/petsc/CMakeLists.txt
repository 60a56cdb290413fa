ldm_add_mpi_test(petsc petsc_test.cpp host_test.cpp threads_test.cpp)
ldm_add_mpi_test(failing_mpi failing_mpi.cpp failing_mpi_test.cpp)
