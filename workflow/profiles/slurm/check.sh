#!/bin/bash
# Runs the `smoke` target through a real Slurm with one node. It needs root, slurm-wlm, munge, iproute2 and
# reachlib[suite,cluster]. Further arguments go to Snakemake. See docs/suite/running.md.
#
# The daemons live in namespaces of their own. Their only network is loopback, their configuration is not seen
# outside, and they end when this script does.
set -euo pipefail
profile=$(dirname "$(realpath "$0")")
root=$(realpath "$profile/../../..")

fail() {
    echo "error: $*" >&2
    exit 1
}

if [ "${1:-}" != --inside ]; then
    for file in "${SLURM_CONF:-}" /etc/slurm/slurm.conf /etc/slurm-llnl/slurm.conf /run/slurm/conf/slurm.conf; do
        if [ -e "$file" ] || [ -L "$file" ]; then
            fail "$file exists, so this machine has a Slurm of its own. Use the profile with that one."
        fi
    done
    [ "$(id -u)" = 0 ] || fail "the Slurm daemons need root."
    for program in slurmctld slurmd sbatch munged mungekey unshare ip snakemake; do
        command -v "$program" >/dev/null || fail "$program is not on PATH."
    done
    scratch=$(mktemp -d)
    trap 'kill -KILL "${child:-}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
    unshare --net --mount --uts --pid --mount-proc --kill-child bash "$0" --inside "$scratch" "$@" &
    child=$!
    status=0
    wait "$child" || status=$?
    child=
    exit "$status"
fi

[ $$ = 1 ] || fail "--inside is this script's own argument."
scratch=$2
shift 2
unset SLURM_CONF
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, the resolver reports that there is no IPv4
mount -t tmpfs none /etc/slurm    # jobs look for the configuration in its default place only
chmod 755 "$scratch"
mkdir "$scratch"/{state,spool,work}
cat >/etc/slurm/slurm.conf <<EOF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$scratch/munge.socket
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=43200
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=32000
PartitionName=main Nodes=localhost Default=YES State=UP
EOF

mungekey --create --keyfile "$scratch/munge.key"
munged --socket "$scratch/munge.socket" --key-file "$scratch/munge.key" --pid-file "$scratch/munge.pid" \
    --log-file "$scratch/munge.log" --seed-file "$scratch/munge.seed"
slurmctld -D >"$scratch/slurmctld.log" 2>&1 &
slurmd -D >"$scratch/slurmd.log" 2>&1 &
until [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; do
    ((SECONDS < 60)) || fail "Slurm did not start: $(tail -n 20 "$scratch"/*.log)"
    sleep 1
done

snakemake smoke --snakefile "$root/Snakefile" --directory "$scratch/work" --profile "$profile" \
    --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5 \
    --seconds-between-status-checks 5 "$@" ||
    fail "the workflow failed: $(find "$scratch/work/.snakemake" -path '*slurm_logs*' -type f -exec tail -n 30 {} +)"

squeue --states all --Format JobID:6,State:12,NumCPUs:6,MinMemory:12,TimeLimit:12,TimeUsed:8,Comment:60
[ "$(squeue --states all --noheader --format %T | sort -u)" = COMPLETED ] || fail "not every Slurm job completed."
cat "$scratch"/work/paper_tables/smoke/table_*.md
echo "smoke passed through Slurm."
