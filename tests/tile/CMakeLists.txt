ldm_add_mpi_test(tile solid_test.cpp tile_test.cpp)
