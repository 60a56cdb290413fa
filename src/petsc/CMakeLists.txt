target_sources(ldm_core PRIVATE aij.cpp blas_threads.cpp comm.cpp complex.cpp error.cpp floating_point.cpp
                                launcher.cpp memory.cpp partition.cpp redistribute.cpp scope.cpp
                                star_forest.cpp symmetry.cpp threads.cpp)
target_sources(ldm_core PRIVATE interruption.cpp)
target_link_libraries(ldm_core PUBLIC OpenMP::OpenMP_CXX)
target_sources(ldm_core PRIVATE control_groups.cpp diagonal_blocks.cpp)
