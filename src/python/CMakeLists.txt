# The package ldm. pip builds it through pyproject.toml; in any other build it is importable from <build>/python.
find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "The Python package needs Python 3.10 or later, with its headers. On Debian or Ubuntu:\n"
                      "  sudo apt-get install python3-dev")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# It is linked from the objects of the library and the program, so the solver is not compiled again.
nanobind_add_module(ldm_python NOMINSIZE PROTECT_STACK NB_SUPPRESS_WARNINGS host.cpp matrices.cpp module.cpp
                    $<TARGET_OBJECTS:ldm>)
add_dependencies(ldm_python ldm)
target_link_libraries(ldm_python PRIVATE ldm_frontend)
target_link_options(ldm_python PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
ldm_enable_warnings(ldm_python)

set(package ${PROJECT_BINARY_DIR}/python/ldm)
set_target_properties(ldm_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

if(SKBUILD)
  install(TARGETS ldm_python DESTINATION ldm COMPONENT python)
  install(TARGETS ldm_cli DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
else()
  file(MAKE_DIRECTORY ${package})
  file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/ldm ldm/*.py)
  foreach(module IN LISTS modules)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/ldm/${module} ${package}/${module} SYMBOLIC)
  endforeach()
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/src/plot/ldm_plot ${PROJECT_BINARY_DIR}/python/ldm_plot SYMBOLIC)
endif()
