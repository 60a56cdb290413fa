#!/usr/bin/env bash
# The program and the batch scripts on the two nodes of with_slurm.sh.
set -euo pipefail
: "${SLURM_CONF:?run this through with_slurm.sh}"
here=$(dirname "$0")
jobs=$here/../../jobs
# shellcheck source=tests/jobs/expect.sh
source "$here/expect.sh"

field() { scontrol --oneliner show job "$1" | grep -oP " $2=\K\S+"; }
has_ended() { [[ $(field "$1" JobState) =~ ^(COMPLETED|FAILED|CANCELLED|TIMEOUT)$ ]]; }
number() { grep -m1 -oP "^ {0,4}\"$2\": *\K[-+.0-9e]+" "$1"; }
is_near() { awk -v a="$1" -v b="$2" -v tolerance="$3" 'BEGIN { exit !((a / b - 1) ^ 2 < tolerance ^ 2) }'; }
bytes_over_link() { awk '$1 == "link1:" { print $2 + $10 }' /proc/net/dev; }

# submit ARGUMENT...: sets `job`. finish STATUS: waits for it, and checks its exit status.
submit() { job=$(sbatch --parsable "$@"); }
finish() {
  eventually "job $job ends" has_ended "$job"
  expect "job $job exits with $1" test "$(field "$job" ExitCode)" = "$1:0"
}

export LDM_REPEATS=1
problem=(-model kronig-penney -eta 100 -matrix_function polynomial)

cat >noting_pid <<PROGRAM
#!/usr/bin/env bash
echo \$\$ >"$PWD/pid.\$(hostname)"
exec "$LDM" "\$@"
PROGRAM
chmod +x noting_pid
# The run must last some seconds, and a sanitized one is over ten times slower.
cells=$([[ -n ${ASAN_OPTIONS:-} ]] && echo 3 || echo 40)
# Freezes its ranks after their next checkpoint, so that they cannot finish first.
start_long_solve() {
  touch started
  submit --nodes=2 --ntasks=2 "--export=ALL,LDM=$PWD/noting_pid,SLURM_WAIT=1" "$jobs/solve.sbatch" long \
    "${problem[@]}" -cells "$cells" -tol 1e-5 -checkpoint_interval 0
  eventually "a checkpoint is written" test long/checkpoint -nt started
  kill -STOP "$(<pid.node1)" "$(<pid.node2)"
}

echo "When a rank dies on one node, the job does not wait for that on the other."
start_long_solve
kill -KILL "$(<pid.node2)"
eventually "job $job ends" has_ended "$job"
expect "it failed" test "$(field "$job" JobState)" = FAILED
expect "it left no report" test ! -e long/report.json

echo "The same command resumes the solve, which then meets its time limit."
start_long_solve
expect "it resumed" grep -q "Resuming from long/checkpoint" "slurm-$job.out"
# SLURM checks time limits twice a minute, and thaws the ranks as it warns them. The next checks fill that time.
scontrol update JobId="$job" TimeLimit=4

echo "The three methods run over the link, on a text file that only the first node sees."
"$LDM" model -model cubic -cells 8 -output "$NODE_LOCAL/H.mtx"
# The levels are -sqrt(1 + e(k)^2), for half of the k.
band_energy=$(awk 'BEGIN {
  step = atan2(1, 1)
  for (k = 0; k < 512; k++) sum += sqrt(1 + (cos(step * k) + cos(step * int(k / 8)) + cos(step * int(k / 64))) ^ 2 / 4)
  printf "%.12g", -sum / 2 }')
on_both_nodes=(srun --nodes=2 --ntasks=3 "$LDM" solve -occupied 256)
for method in dense polynomial poles; do
  before=$(bytes_over_link)
  "${on_both_nodes[@]}" -hamiltonian "$NODE_LOCAL/H.mtx" -on_pattern -tol 1e-6 \
    -matrix_function $method -report $method.json >$method.out
  expect "$method ran" grep -q "\"matrix_function\": \"$method\"" $method.json
  expect "$method is right" is_near "$(number $method.json band_energy)" "$band_energy" 1e-6
  expect "$method used the link" test $(($(bytes_over_link) - before)) -gt 50000
done

echo "A binary file, of which each rank reads a part, is refused with the name of the node that lacks it."
"$LDM" convert -input "$NODE_LOCAL/H.mtx" -output "$NODE_LOCAL/H.petsc"
status=0
"${on_both_nodes[@]}" -hamiltonian "$NODE_LOCAL/H.petsc" 2>refusal.out || status=$?
expect "it is bad input" test $status = 2
expect "one message names node2" test "$(grep -c "H.petsc: cannot be opened.*on host node2" refusal.out)" = 1

echo "The warned solve checkpoints, requeues itself and resumes."
eventually "the warning interrupts the solve" grep -q "queueing job $job again" "slurm-$job.out"
scontrol update JobId="$job" TimeLimit=60
has_resumed_again() { (($(grep -c "Resuming from long/checkpoint" "slurm-$job.out") > 1)); }
eventually "the job resumes" has_resumed_again
finish 0
expect "SLURM restarted it" test "$(field "$job" Restarts)" -ge 1
# The optimum of one cell, bracketed by dense diagonalisation.
expect "it reached the optimum" is_near "$(number long/report.json objective)" "$((cells * -5178481102))e-9" 1e-5

echo "A solve that does not converge is not requeued."
submit --ntasks=3 "$jobs/solve.sbatch" short "${problem[@]}" -max_it 2
finish 3
expect "it ran once" test "$(field "$job" Restarts)" = 0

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

echo "A study goes on to the second node when the first is full."
submit --nodes=2 --exclusive "$jobs/scaling.sh" weak weak "1 4" "${problem[@]}" -cells 1 -tol 1e-2
finish 0
"$jobs/scaling_report.sh" weak | tee weak.md
expect "it names the machine" grep -q "^- Machine: SLURM cluster ldm, 2 nodes of 3 cores" weak.md
expect "four ranks are timed" grep -q "^| 4 | 4 | 1,600 | .*% |" weak.md
