ldm_add_mpi_test(petsc petsc_test.cpp host_test.cpp threads_test.cpp)
ldm_add_mpi_test(failing_mpi failing_mpi.cpp failing_mpi_test.cpp)
# It defines functions of MPI, which PETSc's headers turn into macros.
set_source_files_properties(failing_mpi.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
