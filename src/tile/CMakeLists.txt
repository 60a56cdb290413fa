target_sources(ldm_core PRIVATE block.cpp block_product.cpp factor.cpp panel_product.cpp screen.cpp strip_halo.cpp)
target_sources(ldm_core PRIVATE algebra.cpp builder.cpp cluster.cpp halo.cpp kernels.cpp layout.cpp matrix.cpp
                                operator.cpp ordering.cpp pack.cpp panel.cpp product.cpp shared_pattern.cpp space.cpp
                                storage.cpp support.cpp)
target_sources(ldm_core PRIVATE atoms.cpp group_order.cpp vectors.cpp vectors_kernels.cpp vectors_operator.cpp)
