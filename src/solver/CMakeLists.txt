target_sources(
  ldm_core
  PRIVATE assembly.cpp basis.cpp bregman.cpp certificate.cpp certificate_schedule.cpp check.cpp continuation.cpp
          diagnosis.cpp distance_estimate.cpp douglas_rachford.cpp energy_scale.cpp estimate.cpp input_matrix.cpp
          input_options.cpp
          iteration_log.cpp localized.cpp minimiser.cpp option_table.cpp options.cpp ordinary.cpp ordinary_dense.cpp
          ordinary_polynomial.cpp residual_balancing.cpp saved_state.cpp solver.cpp splitting.cpp
          splitting_certificate.cpp step_history.cpp stopping_criterion.cpp weighted_density.cpp)
target_sources(ldm_core PRIVATE complex_input.cpp penalty.cpp populations.cpp posing.cpp sectors.cpp)
