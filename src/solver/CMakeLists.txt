target_sources(
  ldm_core
  PRIVATE check.cpp fixed_moment.cpp solver.cpp
          input/input_matrix.cpp input/input_options.cpp input/option_table.cpp
          input/options.cpp input/sectors.cpp interior/cliques.cpp interior/cover.cpp
          interior/frontal.cpp interior/primal_dual.cpp interior/valid_matrix.cpp localized/bregman.cpp
          localized/certificate_schedule.cpp localized/continuation.cpp localized/distance_estimate.cpp
          localized/douglas_rachford.cpp localized/interior_point.cpp
          localized/iteration_log.cpp localized/localized.cpp localized/minimisation.cpp
          localized/residual_balancing.cpp localized/splitting.cpp localized/splitting_certificate.cpp
          localized/steering.cpp localized/sweeps.cpp ordinary/chooser.cpp
          ordinary/diagonalisation.cpp ordinary/expansion.cpp ordinary/pole_expansion.cpp problem/basis.cpp
          problem/certificate.cpp problem/energy_scale.cpp problem/penalty.cpp problem/posing.cpp
          problem/stopping_criterion.cpp problem/weighted_density.cpp result/analysis.cpp result/assembly.cpp
          result/density_of_states.cpp result/local_states.cpp result/populations.cpp result/result_table.cpp)
