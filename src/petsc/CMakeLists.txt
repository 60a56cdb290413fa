target_sources(ldm_core PRIVATE aij.cpp blas_threads.cpp comm.cpp complex.cpp
                                error.cpp launcher.cpp memory.cpp metis_guard.cpp
                                partition.cpp process_grid.cpp redistribute.cpp scope.cpp star_forest.cpp symmetry.cpp threads.cpp)
target_link_libraries(ldm_core PUBLIC OpenMP::OpenMP_CXX)
