add_subdirectory(eigen)

target_sources(ldm_core PRIVATE automatic.cpp chebyshev.cpp clip.cpp dense.cpp eigensystem.cpp ground_state.cpp inverse_root.cpp
                                occupation.cpp polynomial.cpp purification.cpp series.cpp spectrum.cpp thermal.cpp)
