add_library(
  ldm_frontend STATIC
  arguments.cpp
  bench.cpp
  check.cpp
  console.cpp
  convert.cpp
  dos.cpp
  files.cpp
  model.cpp
  outputs.cpp
  problem.cpp
  reproduce.cpp
  solve.cpp
  supervisor.cpp)
target_link_libraries(ldm_frontend PUBLIC ldm_core nlohmann_json::nlohmann_json
                      PRIVATE FastFloat::fast_float Iconv::Iconv PkgConfig::LIBZIP ZLIB::ZLIB)
set_target_properties(ldm_frontend PROPERTIES POSITION_INDEPENDENT_CODE ON)
ldm_enable_warnings(ldm_frontend)
ldm_precompile_headers(ldm_frontend <filesystem>)

add_executable(ldm_cli main.cpp)
set_target_properties(ldm_cli PROPERTIES OUTPUT_NAME ldm)
target_link_libraries(ldm_cli PRIVATE ldm_frontend)
ldm_enable_warnings(ldm_cli)
