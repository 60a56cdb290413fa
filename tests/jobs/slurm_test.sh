#!/usr/bin/env bash
# The batch scripts under the real SLURM of with_slurm.sh.
set -euo pipefail
: "${SLURM_CONF:?run this through with_slurm.sh}"
here=$(dirname "$0")
jobs=$here/../../jobs
# shellcheck source=tests/jobs/expect.sh
source "$here/expect.sh"

field() { scontrol --oneliner show job "$1" | grep -oP " $2=\K\S+"; }
has_ended() { [[ $(field "$1" JobState) =~ ^(COMPLETED|FAILED|CANCELLED|TIMEOUT)$ ]]; }
number() { grep -m1 -oP "^ {0,4}\"$2\": *\K[-+.0-9e]+" "$1"; }

# submit ARGUMENT...: sets `job`. finish STATUS: waits for it, and checks its exit status.
submit() { job=$(sbatch --parsable "$@"); }
finish() {
  eventually "job $job ends" has_ended "$job"
  expect "job $job exits with $1" test "$(field "$job" ExitCode)" = "$1:0"
}

problem=(-model kronig-penney -eta 100 -matrix_function polynomial)

echo "A solve that meets its time limit is warned, checkpoints, requeues itself and resumes."
# The run must last some seconds, and a sanitized one is over ten times slower.
cells=$([[ -n ${ASAN_OPTIONS:-} ]] && echo 3 || echo 40)
submit --ntasks=2 "$jobs/solve.sbatch" long "${problem[@]}" -cells "$cells" -tol 1e-5 -checkpoint_interval 0
eventually "a first checkpoint is written" test -e long/checkpoint
# SLURM checks time limits twice a minute. So that the ranks cannot finish first, they are frozen until the SIGCONT
# that it sends along with the warning.
mapfile -t ranks < <(scontrol listpids "$job.0" | awk '$4 ~ /^[0-9]+$/ { print $1 }')
expect "two ranks run" test "${#ranks[@]}" = 2
kill -STOP "${ranks[@]}"
scontrol update JobId="$job" TimeLimit=4
eventually "the warning interrupts the solve" grep -q "queueing job $job again" "slurm-$job.out"
scontrol update JobId="$job" TimeLimit=60
eventually "the job resumes" grep -q "Resuming from long/checkpoint" "slurm-$job.out"
finish 0
expect "SLURM restarted it" test "$(field "$job" Restarts)" -ge 1
# The optimum of one cell, bracketed by dense diagonalisation.
expect "it reached the optimum" awk -v cells="$cells" -v objective="$(number long/report.json objective)" \
  'BEGIN { exit !((objective / cells / -5.178481102 - 1) ^ 2 < 1e-10) }'

echo "A solve that does not converge is not requeued."
submit --ntasks=3 "$jobs/solve.sbatch" short "${problem[@]}" -max_it 2
finish 3
expect "it ran once" test "$(field "$job" Restarts)" = 0

echo "When one rank dies, the job does not wait for the others."
cat >one_dies <<'PROGRAM'
#!/usr/bin/env bash
((SLURM_PROCID == 0)) || exit 1
exec sleep 1000
PROGRAM
chmod +x one_dies
submit --ntasks=2 "--export=ALL,LDM=$PWD/one_dies,SLURM_MPI_TYPE=none,SLURM_WAIT=1" "$jobs/solve.sbatch" dying -eta 1
eventually "job $job ends" has_ended "$job"
expect "it failed" test "$(field "$job" JobState)" = FAILED

echo "A study counts the node's three cores, and not its six hardware threads."
study=("$jobs/scaling.sh" strong)
submit --exclusive --export=ALL,LDM=true "${study[@]}" submitted 1 -eta 1
finish 0
submit --exclusive --export=ALL,LDM=true --wrap "${study[*]} called 1 -eta 1"
finish 0
expect "both have three cores" test "$(cat submitted/cores called/cores)" = $'3\n3'

echo "Both scripts give each rank the CPUs of --cpus-per-task, and as many threads."
cat >spy <<SPY
#!/usr/bin/env bash
echo "\$OMP_NUM_THREADS threads on \$SLURM_CPUS_ON_NODE CPUs" >>"$PWD/seen"
exec "$LDM" "\$@"
SPY
chmod +x spy
threaded=(--ntasks=1 --cpus-per-task=2 "--export=ALL,LDM=$PWD/spy,OMP_NUM_THREADS=1")
submit "${threaded[@]}" "$jobs/solve.sbatch" threaded "${problem[@]}" -tol 1e-2
finish 0
submit "${threaded[@]}" "$jobs/scaling.sh" strong threaded_study 1 "${problem[@]}" -tol 1e-2
finish 0
# The study takes two whole cores, each of two CPUs.
expect "both ran two threads" test "$(cat seen)" = $'2 threads on 2 CPUs\n2 threads on 4 CPUs'

echo "Both scaling studies run, and their reports become tables."
for kind in strong weak; do
  submit --ntasks=3 "$jobs/scaling.sh" $kind $kind "1 2 3" "${problem[@]}" -cells 2 -tol 1e-2
  finish 0
  "$jobs/scaling_report.sh" $kind | tee $kind.md
done
expect "the strong study keeps its size" grep -q "^| 3 | 800 |.*% |$" strong.md
expect "the weak study grows" grep -q "^| 3 | 2,400 |.*% |$" weak.md
