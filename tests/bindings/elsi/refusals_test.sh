#!/usr/bin/env bash
# refusals_test.sh COMMAND...: each mistake of the C host ends all its ranks, with one message that names it.
set -euo pipefail
host=("$@")
export OMPI_MCA_odls_base_sigkill_timeout=0 # Open MPI otherwise waits two seconds after every status but 0.

# refused MISTAKE WORDS
refused() {
  local output status=0
  output=$(timeout 60 "${host[@]}" "$1" 2>&1) || status=$?
  [[ $status == 2 && $(grep -c '^ldm: error' <<<"$output") == 1 && $output == *"$2"* && $output != *PETSC\ ERROR* ]] && return
  echo "$1 gave status $status, and not once '$2': $output"
  exit 1
}

refused cubic "elsi_set_mu_broaden_scheme gave 3"
refused frozen "elsi_set_n_frozen: ldm has no frozen-core"
refused widths "different broadening widths"
refused levels "elsi_get_eval: there is no density matrix yet"
refused crowded "n_electron is 3, but the states hold from 0 to 2"
refused ended "not initialised"
refused spins "spin 2 and k-point 1 belong to 0 groups"
refused singular "elsi_set_illcond_check"
PETSC_OPTIONS="-ldm_beta 3" refused none "occupation function"
PETSC_OPTIONS="-ldm_electrons 3" refused none "changes the electrons"
PETSC_OPTIONS="-ldm_toll 3" refused none "-ldm_toll in PETSC_OPTIONS"

# Without a mistake, its user is told once of each result that is not ELSI's.
told=$(timeout 60 "${host[@]}" 2>&1 | grep "differs\? from ELSI's" | cut -d ' ' -f 3 | xargs)
[[ $told == "cold Methfessel-Paxton libOMM" ]] || {
  echo "the differences from ELSI that were told: $told"
  exit 1
}
