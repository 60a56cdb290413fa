#!/usr/bin/env bash
# Uses the finished build as others would, outside the checkout: installed and moved, and as a .deb.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/../jobs/setup.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# solve_alkane PREFIX: the tutorial's solve, held to the sum of the eigenvalues that CP2K printed.
solve_alkane() {
  local data=$1/share/ldm/examples/data
  run_on_ranks 2 "$1/bin/ldm" solve -hamiltonian "$data/H.mtx" -overlap "$data/S.mtx" -occupied 181 -output P.mtx \
    -report run.json
  python3 -c 'import json; assert abs(json.load(open("run.json"))["band_energy"] / -72.2221866 - 1) < 1e-4'
  "$1/bin/ldm-plot" P.mtx
  rm P.mtx P.mtx.png run.json
}

echo "-- cmake --install"
cmake --install "$LDM_BUILD_DIR" --prefix first >/dev/null
mv first moved
prefix=$scratch/moved
if grep -rIlF "$LDM_ROOT/" "$prefix" || objdump -p "$prefix"/bin/ldm "$prefix"/lib*/*.so | grep -F "$LDM_ROOT/"; then
  echo "The installed files above point into the checkout." >&2
  exit 1
fi
solve_alkane "$prefix"

echo "-- find_package"
examples=$prefix/share/ldm/examples
cmake -S "$examples" -B examples -DCMAKE_PREFIX_PATH="$prefix" --log-level=WARNING
cmake --build examples --parallel "$(core_count)"
test -x examples/warm_metal
ctest --test-dir examples --output-on-failure --no-tests=error -R '\.2$'

echo "-- pkg-config"
PKG_CONFIG_PATH=$(dirname "$(find "$prefix" -name ldm.pc)")
export PKG_CONFIG_PATH
# compile_and_run MODULE COMPILER EXAMPLE
compile_and_run() {
  local flags
  read -ra flags < <(pkg-config --cflags --libs "$1")
  "$2" "$examples/$3" "${flags[@]}" -lm -Wl,-rpath,"$(pkg-config --variable=libdir "$1")" -o example
  run_on_ranks 2 ./example
}
compile_and_run ldm mpicc overlap_ring.c
compile_and_run ldm mpicxx self_consistent.cpp
compile_and_run ldm-fortran mpifort warm_metal.f90

echo "-- ELSI's interface"
if pkg-config --exists elsi; then
  echo "It would shadow ELSI itself." >&2
  exit 1
fi
elsi=$(dirname "$(find "$prefix" -name elsi.pc)")
cp "$LDM_ROOT/tests/bindings/elsi/fortran_host.f90" "$examples"
PKG_CONFIG_PATH=$elsi compile_and_run elsi mpifort fortran_host.f90
cat >"$examples/CMakeLists.txt" <<'END'
cmake_minimum_required(VERSION 3.22)
project(host Fortran)
find_package(MPI REQUIRED)
find_package(elsi 2.5 REQUIRED)
add_executable(host fortran_host.f90)
target_link_libraries(host elsi::elsi MPI::MPI_Fortran)
END
cmake -S "$examples" -B host -DCMAKE_PREFIX_PATH="$elsi/../.." --log-level=WARNING
cmake --build host
host/host

echo "-- cpack"
cpack --config "$LDM_BUILD_DIR/CPackConfig.cmake" -B package
dpkg-deb --field package/ldm_*.deb Depends | tee depends
for library in libpetsc libslepc libhwy libgomp libgfortran; do grep -q "$library" depends; done
apt-get install --simulate --no-install-recommends ./package/ldm_*.deb | grep '^Inst ldm '
dpkg-deb --extract package/ldm_*.deb unpacked
solve_alkane "$scratch/unpacked/usr"
