ldm_add_mpi_test(solver solver_test.cpp claims_test.cpp features_test.cpp ordering_test.cpp localized/paper_test.cpp
                 problem/stopping_criterion_test.cpp localized/steering_test.cpp)
target_link_libraries(solver_test PRIVATE ldm_frontend ${CMAKE_DL_LIBS})
set_target_properties(solver_test PROPERTIES ENABLE_EXPORTS ON) # For the stand-in of a function of PT-Scotch.
ldm_add_mpi_test(property property_test.cpp ordinary/chooser_test.cpp ordinary/filling_test.cpp ordinary/periodic_test.cpp ordinary/poles_test.cpp
                 ordinary/smearing_test.cpp ../support/ensemble.cpp)
ldm_add_mpi_test(interior localized/interior_point_test.cpp ../support/ensemble.cpp)
ldm_add_mpi_test(physics physics_test.cpp physics_property_test.cpp localized/support_test.cpp
                 ../support/ensemble.cpp)
