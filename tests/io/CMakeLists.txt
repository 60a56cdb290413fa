ldm_add_mpi_test(io io_test.cpp formats/cp2k_test.cpp matrix/hermitian_test.cpp matrix/lattice_test.cpp lists_test.cpp formats/numpy_test.cpp
                 parse_all.cpp)
target_link_libraries(io_test PRIVATE ldm_frontend ZLIB::ZLIB)

# With Clang and -DCMAKE_CXX_FLAGS=-fsanitize=fuzzer-no-link -DLDM_SANITIZE=ON, build this target by name.
add_executable(io_fuzz EXCLUDE_FROM_ALL fuzz.cpp parse_all.cpp)
set_target_properties(io_fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_include_directories(io_fuzz PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(io_fuzz PRIVATE ldm_frontend)
target_link_options(io_fuzz PRIVATE -fsanitize=fuzzer)
ldm_enable_warnings(io_fuzz)
