target_sources(ldm_core PRIVATE cholesky.cpp cost.cpp distributed.cpp gathered.cpp lapack.cpp outer_sum.cpp overlap.cpp
                                placement.cpp reflectors.cpp row_block.cpp scalapack.cpp)
target_sources(ldm_core PRIVATE dealt_sectors.cpp distributed_sectors.cpp hermitian.cpp)
