target_sources(ldm_core PRIVATE basis.cpp basis_accuracy.cpp bregman.cpp certificate.cpp check.cpp continuation.cpp
                                convergence.cpp douglas_rachford.cpp estimate.cpp examiner.cpp input_matrix.cpp
                                input_options.cpp minimiser.cpp options.cpp ordinary.cpp penalty.cpp problem.cpp
                                solver.cpp splitting.cpp)
