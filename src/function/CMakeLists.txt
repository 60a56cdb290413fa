add_subdirectory(eigen)

target_sources(
  ldm_core
  PRIVATE automatic.cpp chebyshev.cpp cost_limit.cpp dense.cpp eigensystem.cpp fermi_expansion.cpp filling.cpp grand_potential.cpp
          ground_state.cpp inverse_root.cpp lanczos.cpp occupation.cpp overlap_solver.cpp polynomial.cpp probes.cpp
          ramp.cpp reference.cpp series.cpp sp2.cpp sp2_polynomial.cpp spectrum.cpp subspace.cpp thermal.cpp tridiagonal.cpp)
