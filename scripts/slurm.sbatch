#!/usr/bin/env bash
# Run qdot on every core of a Slurm job. The arguments are those of qdot run, resume or compare:
#
#   sbatch --nodes 8 --time 4:00:00 scripts/slurm.sbatch run study.toml --out runs/big
#
# QDOT     the command, at the same path on every node. Default: the qdot on the PATH.
# HEAD_IP  the first node's address, where its name does not lead to the right network.
#
#SBATCH --job-name=qdot
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --no-kill
#SBATCH --no-requeue
#SBATCH --signal=B:TERM@90
set -euo pipefail
qdot=${QDOT:-qdot}
nodes=${SLURM_JOB_NUM_NODES:?submit this with sbatch}
cores=${SLURM_CPUS_PER_TASK:+--cores=$SLURM_CPUS_PER_TASK}

# srun hands the environment on, so the job's token is never on a disk.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN

log=$(mktemp)
leave() {
  set +e
  # Through scancel the other nodes can tidy up, where a signal to srun would kill them.
  [ -n "${others:-}" ] && scancel --quiet --signal=TERM "$SLURM_JOB_ID" && wait "$others"
  kill "$head" 2>/dev/null && wait "$head"
  rm -f "$log"
}
trap leave EXIT

# await COUNT PID: until COUNT nodes are ready, the process has ended, or two minutes have passed.
await() {
  for _ in $(seq 120); do
    [ "$(grep -c '^Ready' "$log")" -ge "$1" ] && return
    kill -0 "$2" 2>/dev/null || break
    sleep 1
  done
  return 1
}

"$qdot" node --port 0 ${HEAD_IP:+--ip "$HEAD_IP"} ${cores:+"$cores"} >>"$log" &
head=$!
await 1 "$head" || { echo "The head did not start." >&2; exit 1; }
address=$(sed -n 's/^Ready.* at \(.*\), .*/\1/p' "$log")

if [ "$nodes" -gt 1 ]; then
  srun --nodes=$((nodes - 1)) --ntasks=$((nodes - 1)) --exclude="$SLURMD_NODENAME" \
    ${cores:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} --no-kill --kill-on-bad-exit=0 --wait=0 \
    "$qdot" node "$address" ${cores:+"$cores"} >>"$log" &
  others=$!
  await "$nodes" "$others" || echo "Not every node is ready. Starting with those that are." >&2
fi
cat "$log"

# The warning before the time limit goes to this shell alone, so the run is saved on a live cluster.
"$qdot" "$@" --ray "$address" &
driver=$!
trap 'kill "$driver"; wait "$driver"; exit' TERM
wait "$driver"
