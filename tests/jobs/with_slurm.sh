#!/usr/bin/env bash
# with_slurm.sh COMMAND...: runs a command in an empty folder, beside a real one-node SLURM of its own.
# All runs in new namespaces: the network has only loopback, and every daemon ends when the command does.
set -euo pipefail
PATH=$PATH:/usr/sbin
# shellcheck source=tests/jobs/expect.sh
source "$(dirname "$0")/expect.sh"

if (($$ != 1)); then
  isolate=(unshare --net --uts --pid --fork --kill-child --mount-proc)
  if ! type slurmctld slurmd sbatch munged ip >/dev/null || ! "${isolate[@]}" true; then
    echo "This test needs root, and the packages slurmctld, slurmd, slurm-client, munge and iproute2."
    exit 77
  fi
  exec "${isolate[@]}" "$BASH" "$0" "$@"
fi

cluster=$(mktemp -d)
finish() {
  local status=$?
  ((status == 0)) || tail -n 30 "$cluster"/*.log "$cluster"/work/*.out
  rm -rf "$cluster"
  exit "$status"
}
trap finish EXIT
chmod 755 "$cluster"
mkdir "$cluster"/{state,spool,work}

hostname localhost
ip link set lo up
# SLURM looks names up with AI_ADDRCONFIG, which finds nothing while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo

# Open MPI starts through PMIx, and MPICH through PMI-2.
plugin=$([[ $(ldd "$LDM") == *libopen-pal* ]] && echo pmix || echo pmi2)
export SLURM_CONF=$cluster/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=ldm
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its old credential to expire.
AuthInfo=socket=$cluster/munge.socket,cred_expire=10
StateSaveLocation=$cluster/state
SlurmdSpoolDir=$cluster/spool
SlurmctldPidFile=$cluster/slurmctld.pid
SlurmdPidFile=$cluster/slurmd.pid
# PMIx refuses to start in a folder that a killed run left for the same job number.
TmpFS=$cluster
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=$plugin
SelectType=select/cons_tres
SchedulerType=sched/builtin
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 Sockets=1 CoresPerSocket=3 ThreadsPerCore=2
PartitionName=test Nodes=localhost Default=YES
CONF

(umask 077 && head -c 128 /dev/urandom >"$cluster/munge.key")
munged --foreground --key-file="$cluster/munge.key" --socket="$cluster/munge.socket" --pid-file="$cluster/munge.pid" \
  --seed-file="$cluster/munge.seed" &>"$cluster/munged.log" &
eventually "munged starts" test -S "$cluster/munge.socket"
slurmctld -D &>"$cluster/slurmctld.log" &
slurmd -D -N localhost &>"$cluster/slurmd.log" &
node_is_idle() { [[ $(sinfo --noheader --format=%t) == idle ]]; }
eventually "the node comes up" node_is_idle

cd "$cluster/work"
"$@"
