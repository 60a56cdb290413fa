# shellcheck shell=bash
# The set-up that the other scripts source. It keeps the working folder and leaves standard output to the caller.
#
#   LDM_BUILD_DIR      where to build (default: build/ in the checkout)
#   LDM_CMAKE_OPTIONS  more options for cmake, separated by spaces

LDM_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
LDM_BUILD_DIR=${LDM_BUILD_DIR:-$LDM_ROOT/build}
[[ $LDM_BUILD_DIR == /* ]] || LDM_BUILD_DIR=$PWD/$LDM_BUILD_DIR
LDM_TEST_VENV=$LDM_BUILD_DIR/venv

# shellcheck source=src/plot/find_python.sh
source "$LDM_ROOT/src/plot/find_python.sh"

has_command() { command -v "$1" >/dev/null; }

in_conda_environment() { [[ -f ${CONDA_PREFIX:-}/lib/pkgconfig/slepc.pc && -n ${CONDA_PREFIX:-} ]]; }

suggest_conda() {
  echo "Without root, conda-forge has all that ldm needs:" >&2
  echo "  conda env create -f $LDM_ROOT/environment.yml && conda activate ldm" >&2
}

# install_packages PACKAGE...: installs those that are missing. Without apt, or with conda's, it does nothing.
install_packages() {
  if in_conda_environment || ! has_command apt-get; then return 0; fi
  local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  echo "Installing ${missing[*]}" >&2
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  # One unreachable source fails the update, yet the others may have all that is needed.
  "${apt[@]}" update >&2 || true
  if ! "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2; then
    echo "Could not install these packages: ${missing[*]}" >&2
    return 1
  fi
}

# install_dependencies [PACKAGE...]: all that building, testing and plotting need, and the packages given.
# shellcheck disable=SC2120
install_dependencies() {
  local packages=(g++ gfortran cmake ninja-build pkg-config libopenblas-dev libhwy-dev libfmt-dev nlohmann-json3-dev
    libmetis-dev libfast-float-dev zlib1g-dev libzip-dev libgtest-dev libgmock-dev python3-scipy python3-matplotlib)
  [[ -n ${PETSC_DIR:-} ]] || packages+=(petsc-dev slepc-dev libopenmpi-dev openmpi-bin)
  # A cluster's modules may supply what cannot be installed, so the build decides.
  install_packages "${packages[@]}" "$@" || { suggest_conda && echo "Going on with what is installed." >&2; }

  local tool missing=()
  for tool in cmake "${CXX:-c++}" pkg-config; do
    has_command "$tool" || missing+=("$tool")
  done
  if ((${#missing[@]} > 0)); then
    echo "These programs are missing: ${missing[*]}. docs/install.md lists all that ldm needs." >&2
    suggest_conda
    return 1
  fi
}

# install_python_requirements: makes LDM_TEST_VENV, with what builds and tests the Python package.
install_python_requirements() {
  local wanted=$LDM_ROOT/tests/python/requirements.txt installed=$LDM_TEST_VENV/requirements.txt path=$PATH python
  cmp -s "$wanted" "$installed" && return 0
  echo "Installing the Python package's requirements in $LDM_TEST_VENV" >&2
  # The system's Python goes first, because it is the one whose headers can be installed.
  install_packages python3-dev python3-venv || true
  in_conda_environment || path=/usr/bin:$PATH
  python=$(PATH=$path find_python venv ensurepip) &&
    "$python" -c 'import os, sys, sysconfig; sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' &&
    "$python" -m venv "$LDM_TEST_VENV" >&2 &&
    "$LDM_TEST_VENV/bin/pip" install --quiet --no-compile --only-binary :all: --requirement "$wanted" >&2 &&
    cp "$wanted" "$installed"
}

# build_ldm [TARGET...]: configures and builds, by default everything. CMake names any library that is missing.
build_ldm() {
  local options
  read -ra options <<<"${LDM_CMAKE_OPTIONS:-}"
  if [[ ! -f $LDM_BUILD_DIR/CMakeCache.txt && -z ${CMAKE_GENERATOR:-} ]] && has_command ninja; then
    options+=(-G Ninja)
  fi
  cmake -S "$LDM_ROOT" -B "$LDM_BUILD_DIR" --log-level=WARNING -DCMAKE_BUILD_TYPE=Release "${options[@]}" >&2 &&
    cmake --build "$LDM_BUILD_DIR" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(core_count)}" --target "${@:-all}" >&2
}

# nproc alone would answer with OMP_NUM_THREADS.
core_count() { env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc; }

# run_on_ranks RANKS COMMAND...: the build's mpiexec, made to work as root and with fewer cores than ranks.
run_on_ranks() {
  local ranks=$1 mpiexec
  shift
  local settings=(OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OPENBLAS_NUM_THREADS=1)
  if ((ranks > $(core_count))); then
    settings+=(OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none
      MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=100)
  fi
  mpiexec=$(sed -n 's/^MPIEXEC_EXECUTABLE:[A-Z]*=//p' "$LDM_BUILD_DIR/CMakeCache.txt" 2>/dev/null) || true
  [[ -x $mpiexec ]] || mpiexec=mpiexec
  env "${settings[@]}" "$mpiexec" -n "$ranks" "$@"
}
