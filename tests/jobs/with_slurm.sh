#!/usr/bin/env bash
# with_slurm.sh COMMAND...: runs a command in an empty folder, on node1 of a real SLURM with two nodes.
# Each node has its own name, network, shared memory and folder $NODE_LOCAL. One link joins them, and none leads out.
# All runs in new namespaces, which end with the command, and every daemon with them.
set -euo pipefail
PATH=$PATH:/usr/sbin
# shellcheck source=tests/jobs/expect.sh
source "$(dirname "$0")/expect.sh"

if (($$ != 1)); then
  if ! type slurmctld slurmd sbatch munged ip >/dev/null; then
    echo "This test needs the packages slurmctld, slurmd, slurm-client, munge and iproute2."
    exit "${LDM_STATUS_WITHOUT_SLURM:-77}"
  fi
  isolate=(unshare --net --uts --ipc --pid --fork --kill-child --mount-proc)
  if ! "${isolate[@]}" ip link add type veth; then
    echo "Skipped: this machine cannot make network namespaces and link them. As a rule that takes root."
    exit 77
  fi
  exec "${isolate[@]}" "$BASH" "$0" "$@"
fi

# Only these namespaces see this folder, so nothing is left behind, even if the test is killed.
mount -t tmpfs -o mode=755 tmpfs /run
cluster=/run/cluster
export NODE_LOCAL=$cluster/local
mkdir -p "$cluster"/{state,work} "$NODE_LOCAL"
trap '(($? == 0)) || tail -n 30 "$cluster"/*.log "$cluster"/work/*.out || true' EXIT

printf '%s\n' "127.0.0.1 localhost" "10.0.0.1 node1" "10.0.0.2 node2" >"$cluster/hosts"
mount --bind "$cluster/hosts" /etc/hosts
ip netns add node2
ip link add link1 type veth peer name link2 netns node2

# become_node NUMBER
become_node() {
  hostname "node$1"
  mount -t tmpfs tmpfs /dev/shm
  ip link set lo up
  ip address add "10.0.0.$1/24" dev "link$1"
  ip link set "link$1" up
}
export -f become_node
become_node 1

# Open MPI starts through PMIx, and MPICH through PMI-2.
plugin=$([[ $(ldd "$LDM") == *libopen-pal* ]] && echo pmix || echo pmi2)
export SLURM_CONF=$cluster/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=ldm
SlurmctldHost=node1
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its old credential to expire.
AuthInfo=socket=$cluster/munge.socket,cred_expire=10
StateSaveLocation=$cluster/state
SlurmdSpoolDir=$NODE_LOCAL/spool
SlurmctldPidFile=$cluster/slurmctld.pid
SlurmdPidFile=$NODE_LOCAL/slurmd.pid
TmpFS=$NODE_LOCAL
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=$plugin
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerType=sched/builtin
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node[1-2] Sockets=1 CoresPerSocket=3 ThreadsPerCore=2
PartitionName=test Nodes=ALL Default=YES
CONF

(umask 077 && head -c 128 /dev/urandom >"$cluster/munge.key")
munged --foreground --key-file="$cluster/munge.key" --socket="$cluster/munge.socket" --pid-file="$cluster/munge.pid" \
  --seed-file="$cluster/munge.seed" &>"$cluster/munged.log" &
eventually "munged starts" test -S "$cluster/munge.socket"
slurmctld -D &>"$cluster/slurmctld.log" &
slurmd -D &>"$cluster/node1.log" &
# shellcheck disable=SC2016
nsenter --net=/run/netns/node2 unshare --uts --ipc --mount \
  "$BASH" -ec 'become_node 2; mount -t tmpfs tmpfs "$NODE_LOCAL"; exec slurmd -D' &>"$cluster/node2.log" &
nodes_are_idle() { [[ $(sinfo --noheader --format='%D %t') == "2 idle" ]]; }
eventually "both nodes come up" nodes_are_idle

cd "$cluster/work"
"$@"
