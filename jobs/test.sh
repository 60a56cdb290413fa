#!/usr/bin/env bash
# Installs what is missing, builds everything and runs the tests. Arguments go to ctest, as in: jobs/test.sh -R solver
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

install_dependencies
package=-DLDM_BUILD_PYTHON=OFF
lacks_python=false
if [[ ${LDM_CMAKE_OPTIONS:-} != *"$package"* ]]; then
  if install_python_requirements; then
    package="-DLDM_BUILD_PYTHON=ON -DPython_EXECUTABLE=$LDM_TEST_VENV/bin/python"
  else
    lacks_python=true
  fi
fi
LDM_CMAKE_OPTIONS="$package ${LDM_CMAKE_OPTIONS:-}" build_ldm all

ctest --test-dir "$LDM_BUILD_DIR" --output-on-failure --no-tests=error --parallel "$(core_count)" "$@"

if $lacks_python; then
  echo "The Python package was not tested: it needs Python 3.11 or later with its headers, and pip's index." >&2
  echo "To leave it out, set LDM_CMAKE_OPTIONS=$package." >&2
  exit 1
fi
