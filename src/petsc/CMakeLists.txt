target_sources(ldm_core PRIVATE aij.cpp blas_threads.cpp comm.cpp error.cpp memory.cpp partition.cpp redistribute.cpp
                                scope.cpp star_forest.cpp)
