#!/usr/bin/env bash
# One solve that outlives its time limit: on SLURM's warning signal ldm writes a checkpoint, and the job queues itself
# again and resumes.
#
#   sbatch --ntasks=32 --cpus-per-task=8 --time=4:00:00 jobs/solve.sbatch FOLDER OPTION...
#
# FOLDER gets `checkpoint` and `report.json`; the options go to `ldm solve`. The exit status is that of ldm.
# Each rank runs as many threads as --cpus-per-task gives it CPUs.
#
#   LDM               the program (default: build/bin/ldm if the working folder has it, or else ldm on PATH)
#   LDM_MAX_REQUEUES  how often the job may queue itself again (default 20)
#   SLURM_WAIT        the seconds after one rank ends until the others are killed (default 30)
#
#SBATCH --job-name=ldm-solve
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [[ $# -lt 2 || $1 == -* || -z ${SLURM_JOB_ID:-} ]]; then
  echo "usage: sbatch [SBATCH_OPTION...] solve.sbatch FOLDER LDM_OPTION..." >&2
  exit 2
fi
checkpoint=$1/checkpoint
report=$1/report.json
mkdir -p "$1"
shift
for option in "$@"; do
  if [[ $option =~ ^-(checkpoint|restart|report)$ ]]; then
    echo "Leave out $option: this script keeps $checkpoint and $report." >&2
    exit 2
  fi
done
ldm=${LDM:-$(type -P build/bin/ldm || echo ldm)}

options=(-checkpoint "$checkpoint" -report "$report")
if [[ -e $checkpoint ]]; then
  echo "Resuming from $checkpoint"
  options+=(-restart "$checkpoint")
fi

# Some versions of srun do not inherit --cpus-per-task from the job.
cpus=${SLURM_CPUS_PER_TASK:-1}
export OMP_NUM_THREADS=$cpus

# The warning goes to the tasks of srun, and not to this shell. scancel ends this shell too, so nothing is requeued.
# When one rank dies, the rest would wait for it until the time limit, so --wait ends them. Killing them at once would
# also hit ranks that are about to exit with ldm's own status 2 or 3, and hide it.
rm -f "$report"
status=0
srun --cpus-per-task="$cpus" --kill-on-bad-exit=0 --wait="${SLURM_WAIT:-30}" "$ldm" solve "$@" "${options[@]}" ||
  status=$?

# srun can exit with 0 although it started no task.
if ((status == 0)) && [[ ! -e $report ]]; then
  echo "srun ended without running ldm; see its messages above." >&2
  exit 1
fi

# Status 3 also means "not converged", which more time would not mend.
if ((status == 3)) && grep -Eq '"status": *"interrupted"' "$report"; then
  if [[ ! -e $checkpoint ]]; then
    echo "Interrupted with no checkpoint to resume from; ask for more time." >&2
  elif ((${SLURM_RESTART_COUNT:-0} >= ${LDM_MAX_REQUEUES:-20})); then
    echo "Interrupted after ${SLURM_RESTART_COUNT:-0} requeues; submit the same command to go on." >&2
  else
    echo "Interrupted; queueing job $SLURM_JOB_ID again"
    scontrol requeue "$SLURM_JOB_ID"
  fi
fi
exit "$status"
