#!/usr/bin/env bash
# A host project in C fetches the last commit by its git URL, builds the library and runs an example.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/../jobs/setup.sh"
# shellcheck source=.ci/compiler_cache.sh
source "$LDM_ROOT/.ci/compiler_cache.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/host"
cd "$scratch/host"

cat >CMakeLists.txt <<HOST
cmake_minimum_required(VERSION 3.22)
project(host LANGUAGES C CXX)
include(FetchContent)
# Ninja would run the compiler in the host's build folder, where the cache sees other paths.
set(CMAKE_CXX_COMPILER_LAUNCHER env --chdir=$scratch/ldm/build CCACHE_BASEDIR=$scratch/ldm ccache)
FetchContent_Declare(ldm GIT_REPOSITORY "file://$LDM_ROOT" GIT_TAG $(git -C "$LDM_ROOT" rev-parse HEAD)
                     SOURCE_DIR $scratch/ldm BINARY_DIR $scratch/ldm/build PATCH_COMMAND mkdir -p build)
FetchContent_MakeAvailable(ldm)
add_executable(host \${ldm_SOURCE_DIR}/src/examples/overlap_ring.c)
target_link_libraries(host PRIVATE ldm::ldm m)
HOST

cmake -S . -B build -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DLDM_WARNINGS_AS_ERRORS=ON
cmake --build build --target host --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(core_count)}"
run_on_ranks 2 build/host
