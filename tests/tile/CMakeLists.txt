ldm_add_mpi_test(tile product/solid_test.cpp tile_test.cpp)
