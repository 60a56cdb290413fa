target_sources(
  ldm_core
  PRIVATE automatic/automatic.cpp chemical_potential.cpp choice.cpp filling.cpp occupation.cpp smearing.cpp dense/dense.cpp dense/eigensystem.cpp dense/placement.cpp
          dense/eigen/cost.cpp dense/eigen/dealing.cpp dense/eigen/eigenpairs.cpp
          dense/eigen/hermitian.cpp dense/eigen/scalapack.cpp
          krylov/lanczos.cpp krylov/probed_traces.cpp krylov/probes.cpp krylov/reference.cpp
          krylov/spectrum.cpp krylov/tridiagonal.cpp poles/fermi_level.cpp poles/gathering.cpp poles/grouping.cpp
          poles/inversion.cpp poles/pencil.cpp poles/pole_basis.cpp
          polynomial/chebyshev.cpp polynomial/ground_state.cpp
          polynomial/inverse_root.cpp polynomial/polynomial.cpp polynomial/ramp.cpp polynomial/response.cpp
          polynomial/series.cpp
          polynomial/sp2.cpp polynomial/thermal.cpp)
# The checks for infinite parts would keep complex products from being vectorised.
set_source_files_properties(poles/inversion.cpp poles/pole_basis.cpp TARGET_DIRECTORY ldm_core
                            PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> SKIP_PRECOMPILE_HEADERS ON)
