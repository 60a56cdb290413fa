#!/usr/bin/env bash
# A scaling study: one solve for each rank count, under mpirun or as a SLURM job.
#
#   jobs/scaling.sh strong FOLDER "1 2 4" -model kronig-penney -cells 250 -eta 100
#   sbatch --nodes=4 --exclusive jobs/scaling.sh weak FOLDER "1 16 256" -model kronig-penney -cells 25 -eta 100
#
# The options go to `ldm solve`. In a weak study, -cells is the size for one rank. jobs/scaling_report.sh reads FOLDER.
# Under SLURM each rank runs as many threads as --cpus-per-task gives it cores; under mpirun it runs one.
# A core counts once, however many hardware threads it has.
#
#   LDM        the program (default: the build of this checkout; under SLURM, as in solve.sbatch)
#   LDM_CORES  the cores that mpirun can use (default: those of this machine); runs on more ranks are not timed
#
#SBATCH --job-name=ldm-scaling
#SBATCH --time=1:00:00
#SBATCH --threads-per-core=1
set -euo pipefail

refuse() {
  echo "$1" >&2
  exit 2
}

if [[ $# -lt 4 || ! $1 =~ ^(strong|weak)$ || ! $3 =~ ^[1-9][0-9]*( +[1-9][0-9]*)*$ ]]; then
  refuse 'usage: scaling.sh strong|weak FOLDER "RANKS..." LDM_OPTION...'
fi
kind=$1 folder=$2
read -ra rank_counts <<<"$3"
shift 3

options=() cells="" dimensions=1
[[ " $* " == *" -model cubic "* ]] && dimensions=3
# Left to itself, a small run might take the dense path, whose work is not counted.
[[ " $* " == *" -matrix_function "* ]] || options+=(-matrix_function polynomial)
while (($# > 0)); do
  if [[ $kind == weak && $1 == -cells && $# -gt 1 ]]; then
    cells=$2
    shift
  else
    options+=("$1")
  fi
  shift
done
[[ $kind == strong || $cells =~ ^[1-9][0-9]*$ ]] || refuse "A weak study needs -model, and -cells for one rank."
compgen -G "$folder/ranks_*.json" >/dev/null && refuse "$folder already holds a study; name a new folder."

# The cubic model has cells^3 sites, and needs an even number of cells.
cells_for() {
  awk -v cells="$cells" -v ranks="$1" -v dimensions="$dimensions" \
    'BEGIN { print dimensions == 1 ? cells * ranks : 2 * int(cells * ranks ^ (1 / 3) / 2 + 0.5) }'
}

# The cores that have a CPU which this process may use. Those CPUs are listed as "0-3,8".
physical_cores() {
  lscpu --parse=CPU,CORE,SOCKET | awk -F, -v list="$(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)" '
    BEGIN { ranges = split(list, range, ",") }
    !/^#/ {
      for (i = 1; i <= ranges; i++) {
        last = split(range[i], ends, "-")
        if ($1 >= ends[1] + 0 && $1 <= ends[last] + 0 && !seen[$2, $3]++) cores++
      }
    }
    END { print cores }'
}

# SLURM's CPUs are hardware threads, unless the job limits them or the site counts whole cores.
slurm_cpus_per_core() {
  sinfo --noheader --nodes="$SLURMD_NODENAME" --format='%c %X %Y' | awk 'NR == 1 { print int($1 / ($2 * $3)) }'
}

# SLURM runs a copy of this script, which cannot find setup.sh.
if [[ -n ${SLURM_JOB_ID:-} ]]; then
  ldm=${LDM:-$(type -P build/bin/ldm || echo ldm)}
  # Some versions of srun do not inherit --cpus-per-task from the job.
  threads=${SLURM_CPUS_PER_TASK:-1}
  cpus_per_core=${SLURM_THREADS_PER_CORE:-$(slurm_cpus_per_core)}
  ranks_per_node=$((SLURM_CPUS_ON_NODE / cpus_per_core / threads))
  ((ranks_per_node > 0)) || refuse "The job has fewer than $threads cores a node; ask for --threads-per-core=1."
  # Nodes fill one after the other, so that a run on few ranks does not spread over all of them.
  run_on_ranks() {
    srun --ntasks="$1" --cpus-per-task="$threads" --threads-per-core=1 \
      --nodes=$((($1 + ranks_per_node - 1) / ranks_per_node)) "${@:2}"
  }
  cores=$((ranks_per_node * SLURM_JOB_NUM_NODES))
else
  # shellcheck source=jobs/setup.sh
  source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
  if [[ -z ${LDM:-} ]]; then
    install_dependencies
    build_ldm ldm_cli
  fi
  ldm=${LDM:-$LDM_BUILD_DIR/bin/ldm}
  cores=${LDM_CORES:-$(physical_cores)}
  threads=1
fi
export OMP_NUM_THREADS=$threads

mkdir -p "$folder"
echo "$cores" >"$folder/cores"
for ranks in "${rank_counts[@]}"; do
  size=()
  [[ $kind == strong ]] || size=(-cells "$(cells_for "$ranks")")
  echo "Solving with ranks = $ranks"
  run_on_ranks "$ranks" "$ldm" solve "${options[@]}" "${size[@]}" -report "$folder/ranks_$ranks.json" \
    >"$folder/ranks_$ranks.log"
done
