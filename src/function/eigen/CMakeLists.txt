target_sources(ldm_core PRIVATE cost.cpp gathered.cpp lapack.cpp outer_sum.cpp overlap.cpp reflectors.cpp)
target_link_libraries(ldm_core PUBLIC LAPACK::LAPACK)
