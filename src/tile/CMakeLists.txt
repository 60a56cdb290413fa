target_sources(
  ldm_core
  PRIVATE algebra.cpp atoms.cpp builder.cpp matrix.cpp pattern.cpp shared_pattern.cpp space.cpp storage.cpp
          layout/cluster.cpp layout/group_order.cpp layout/layout.cpp layout/ordering.cpp layout/pack.cpp
          product/block.cpp product/block_product.cpp product/factor.cpp product/halo.cpp product/panel.cpp
          product/panel_product.cpp product/product.cpp product/screen.cpp product/strip_halo.cpp simd/kernels.cpp
          vectors/operator.cpp vectors/vectors.cpp)
