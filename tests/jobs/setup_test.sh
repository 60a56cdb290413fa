#!/usr/bin/env bash
# jobs/setup.sh on pretended machines: PATH holds only stand-ins, so nothing is installed.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tests/jobs/expect.sh
source "$here/expect.sh"
# shellcheck source=jobs/setup.sh
source "$here/../../jobs/setup.sh"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/bin"
ln -s "$(type -P env)" "$scratch/bin/env"

stand_in() {
  printf '#!%s\n%s\n' "$BASH" "$2" >"$scratch/bin/$1"
  chmod +x "$scratch/bin/$1"
}
set_up() { (unset CXX CONDA_PREFIX && PATH=$scratch/bin PETSC_DIR=${1:-} install_dependencies) >"$scratch/said" 2>&1; }
fails() { ! "$@"; }

stand_in c++ true
expect "without apt, missing programs stop the set-up" fails set_up
expect "and are named" grep -q "missing: cmake pkg-config" "$scratch/said"

stand_in cmake true
stand_in pkg-config true
stand_in sudo '"$@"'
stand_in apt-get 'echo "apt-get $*"'
stand_in dpkg-query '[[ $* =~ (libhwy-dev|petsc-dev)$ ]] && echo not-installed || echo installed'
expect "with apt, the set-up succeeds" set_up
expect "and installs only what is missing" grep -q "install .*recommends libhwy-dev petsc-dev$" "$scratch/said"
set_up /opt/petsc
expect "PETSC_DIR keeps Debian's PETSc out" grep -q "install .*recommends libhwy-dev$" "$scratch/said"
stand_in apt-get false
set_up
expect "what cannot be installed is named" grep -q "Could not install these packages: libhwy-dev petsc-dev" "$scratch/said"
expect "with the way that needs no root" grep -q "conda env create -f .*/environment.yml" "$scratch/said"
stand_in dpkg-query 'echo installed'
set_up
expect "apt is left alone when nothing is missing" test ! -s "$scratch/said"

stand_in python3 false
expect "a python3 that lacks the module is passed over" \
  test "$(LDM_PYTHON='' PATH=$scratch/bin:$PATH find_python json)" = "$(type -P python3)"
expect "a missing module is an error" fails find_python no_such_module

# jobs/test.sh, over a set-up in which only the Python package's requirements fail.
cp "$LDM_ROOT/jobs/test.sh" "$scratch"
printf '%s() { :; }\n' install_dependencies build_ldm core_count ctest >"$scratch/setup.sh"
echo 'install_python_requirements() { false; }' >>"$scratch/setup.sh"
test_all() { LDM_BUILD_DIR=$scratch LDM_CMAKE_OPTIONS=$1 "$scratch/test.sh" 2>"$scratch/said"; }
expect "tests that drop Python fail" fails test_all ""
expect "and say so" grep -q "Python package was not tested" "$scratch/said"
expect "unless that was asked for" test_all -DLDM_BUILD_PYTHON=OFF
