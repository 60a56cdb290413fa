#!/usr/bin/env bash
# A scaling study: the same solve on several counts of ranks, under mpirun or as a SLURM job.
#
#   jobs/scaling.sh strong FOLDER "1 2 4" -model kronig-penney -cells 250 -eta 100
#   sbatch --nodes=4 --exclusive jobs/scaling.sh weak FOLDER "1 16 256" \
#     -hamiltonian silicon_hr.dat -supercell 4,4,4 -occupied 256
#
# The options go to `ldm solve`, and jobs/scaling_report.sh reads FOLDER. In a weak study they describe the system of
# one rank. -cells then grows with the ranks, or else the counts of -supercell that are above 1; -occupied, -electrons
# and -moment grow alike.
# Under SLURM each rank runs as many threads as --cpus-per-task gives it cores; under mpirun it runs one.
# A core counts once, however many hardware threads it has.
#
#   LDM          the program (default: the build of this checkout; under SLURM, as in solve.sbatch)
#   LDM_CORES    the cores that mpirun can use (default: those of this machine); runs on more are not timed
#   LDM_REPEATS  how often each timed run is made (default 3)
#
#SBATCH --job-name=ldm-scaling
#SBATCH --time=1:00:00
#SBATCH --threads-per-core=1
set -euo pipefail
export LC_NUMERIC=C

refuse() {
  echo "$1" >&2
  exit 2
}

if [[ $# -lt 4 || ! $1 =~ ^(strong|weak)$ || ! $3 =~ ^[1-9][0-9]*( +[1-9][0-9]*)*$ ]]; then
  refuse 'usage: scaling.sh strong|weak FOLDER "RANKS..." LDM_OPTION...'
fi
command="jobs/scaling.sh $1 $(printf %q "$2") \"$3\"$(printf ' %q' "${@:4}" | sed 's/\\,/,/g')"
kind=$1 folder=$2 repeats=${LDM_REPEATS:-3} count='[1-9][0-9]*'
read -ra rank_counts <<<"$3"
shift 3
[[ $repeats =~ ^$count$ ]] || refuse "LDM_REPEATS must be a positive whole number."

# The options that a weak study scales are kept apart from the others.
options=()
declare -A sizes=()
[[ " $* " == *" -model cubic "* ]] && is_cubic=1 || is_cubic=0
while (($# > 0)); do
  if [[ $kind == weak && $1 =~ ^-(cells|supercell|occupied|electrons|moment)$ && $# -gt 1 ]]; then
    sizes[$1]=$2
    shift
  else
    options+=("$1")
  fi
  shift
done
if [[ $kind == weak ]]; then
  [[ ${sizes[-cells]:-} =~ ^$count$ || ${sizes[-supercell]:-} =~ ^$count,$count,$count$ ]] ||
    refuse "A weak study needs the size for one rank: -cells C with -model, or -supercell A,B,C with a crystal."
  [[ ${sizes[-supercell]:-} != 1,1,1 ]] ||
    refuse "A weak study grows the counts of -supercell that are above 1; give 2,2,2 for a solid, or 2,2,1 for a sheet."
fi
compgen -G "$folder/ranks_*.json" >/dev/null && refuse "$folder already holds a study; name a new folder."

# supercell_for RANKS: each prime factor of the ranks, from the largest, multiplies the count that has grown the least.
supercell_for() {
  local counts growth=(1 1 1) prime axis least
  IFS=, read -ra counts <<<"${sizes[-supercell]}"
  for prime in $(factor "$1" | cut -d: -f2 | xargs -n1 | tac); do
    least=""
    for axis in 0 1 2; do
      if ((counts[axis] > 1)) && [[ -z $least || ${growth[axis]} -lt ${growth[least]} ]]; then least=$axis; fi
    done
    ((growth[least] *= prime))
  done
  echo "$((counts[0] * growth[0])),$((counts[1] * growth[1])),$((counts[2] * growth[2]))"
}

# size_for RANKS: sets `size` to the scaled options.
size_for() {
  local name cells growth=$1
  size=()
  if [[ -n ${sizes[-cells]:-} ]]; then
    cells=$((${sizes[-cells]} * $1))
    if ((is_cubic)); then # It has cells^3 sites, and needs an even number of cells.
      cells=$(awk -v side="${sizes[-cells]}" -v ranks="$1" 'BEGIN { print 2 * int(side * ranks ^ (1 / 3) / 2 + 0.5) }')
      growth=$(awk -v cells="$cells" -v former="${sizes[-cells]}" 'BEGIN { printf "%.17g", (cells / former) ^ 3 }')
    fi
    size+=(-cells "$cells")
  fi
  [[ -z ${sizes[-supercell]:-} ]] || size+=(-supercell "$(supercell_for "$1")")
  for name in -occupied -electrons -moment; do
    [[ -n ${sizes[$name]:-} ]] || continue
    size+=("$name" "$(awk -v value="${sizes[$name]}" -v growth="$growth" 'BEGIN { printf "%.14g", value * growth }')")
  done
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
  cores=$((ranks_per_node * threads * SLURM_JOB_NUM_NODES))
  machine="SLURM cluster ${SLURM_CLUSTER_NAME:-}, $SLURM_JOB_NUM_NODES nodes of $((ranks_per_node * threads)) cores"
else
  # shellcheck source=jobs/setup.sh
  source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
  if [[ -z ${LDM:-} ]]; then
    install_dependencies
    build_ldm ldm_cli
  fi
  ldm=${LDM:-$LDM_BUILD_DIR/bin/ldm}
  cores=${LDM_CORES:-$(physical_cores)}
  machine="$HOSTNAME, $cores cores"
  threads=1
fi
export OMP_NUM_THREADS=$threads

mkdir -p "$folder"
echo "$cores" >"$folder/cores"
cat >"$folder/study.txt" <<NOTES
Format: 1
Machine: $machine, $(LC_ALL=C lscpu | sed -n 's/^ *Model name: *//p' | head -n 1)
Date: $(date -u +%F)
Command: $command
NOTES
# Repeats lie far apart in time, so that a slow spell of the machine does not fall on all those of one run.
for ((repeat = 1; repeat <= repeats; repeat++)); do
  for ranks in "${rank_counts[@]}"; do
    ((repeat == 1 || ranks * threads <= cores)) || continue
    size_for "$ranks"
    name=$folder/ranks_$ranks.$repeat
    echo "Solving with ranks = $ranks ${size[*]}"
    run_on_ranks "$ranks" "$ldm" solve "${options[@]}" "${size[@]}" -report "$name.json" >"$name.log"
  done
done
