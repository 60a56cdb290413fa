#!/usr/bin/env bash
# exports_test.sh LIBRARY C_HEADER: the shared library exports the public API, all of it and nothing else.
set -euo pipefail

expected() {
  sed -nE 's/^(int|const char\*) (ldm_[a-z_]+)\(.*/\2/p' "$1"
  printf 'ldm::%s\n' check check_complex solve Options::set_from Error \
    Solver::{Solver,~Solver,operator=,options,set_overlap,set_monitor,set_atoms,set_support,solve,solve_sectors,state,restore} \
    Solver::solve_joined
}

exported() { nm -DC --defined-only "$1" | cut -d' ' -f3- | sed -E 's/[(].*//; s/^(typeinfo|vtable).* for //'; }

diff <(expected "$2" | sort -u) <(exported "$1" | sort -u)
