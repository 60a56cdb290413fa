target_sources(
  ldm_core
  PRIVATE analysis.cpp elimination.cpp factor.cpp fronts.cpp mapping.cpp ordering.cpp view.cpp small_gemm.cpp)
# The checks for infinite parts would keep complex products from being vectorised.
set_source_files_properties(factor.cpp fronts.cpp view.cpp TARGET_DIRECTORY ldm_core
                            PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> SKIP_PRECOMPILE_HEADERS ON)
