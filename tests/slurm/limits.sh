#!/usr/bin/env bash
# A default run with variability meets real time limits, a failing squeue and a node that dies. tests/cli/slurm.rs runs it.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
trap 'echo "failed at line $LINENO"; squeue; tail -n 40 ./*/job-*.log' ERR
# shellcheck source=tests/slurm/cluster.sh
source "$root/tests/slurm/cluster.sh"
# shellcheck source=tests/slurm/jobs.sh
source "$root/tests/slurm/jobs.sh"
patience=900

sed '/^\[sampler\]/,$d' channels.toml >field.toml
printf '[prior.variability]\nsd = { log_uniform = [0.01, 1] }\nrange = [2.0, 0.5]\n' >>field.toml
settings=(--set noise.sigma=2 --set sampler.particles=64 --set checkpoint.every=2s)
"$ASMC" run field.toml --out unbroken "${settings[@]}" &>/dev/null

# With a limit of five minutes, each start gets five seconds of work.
cp -r "$root/jobs" .
jobs_folder=$PWD/jobs
sed -i 's/^WARNING_SECONDS=.*/WARNING_SECONDS=295/; s/^MAX_IDLE_STARTS=.*/MAX_IDLE_STARTS=9/' jobs/site.sh
job=$(submit_with_faulty_squeue --ntasks-per-node=1 --time=5 run field.toml --out limited "${settings[@]}")
log=limited/job-$job.log
wait_until has_ended "$job"
echo "$SECONDS s: the run met $(count requeueing "$log") time limits"
[[ $(state_of "$job") == COMPLETED && $(count requeueing "$log") -ge 2 && $(count '^squeue: fatal' "$log") == 1 ]]
same_bits unbroken limited

job=$(submit --nodes=1 run field.toml --out orphaned "${settings[@]}")
log=orphaned/job-$job.log
wait_until is_working "$log" 1
"$ASMC" resume orphaned 2>refusal && false
[[ $(count 'another job is running' refusal) == 1 ]]
node=$(squeue --noheader --jobs="$job" --format=%N)
# A node that dies leaves its processes no time for a checkpoint or a last word. This namespace has no others of these names.
mapfile -t on_node < <(pgrep -x 'asmc|srun')
kill -STOP "${on_node[@]}"
# Its daemon still answers, so only draining keeps it from coming back.
scontrol update NodeName="$node" State=DRAIN Reason=test
scontrol update NodeName="$node" State=DOWN Reason=test
kill -KILL "${on_node[@]}" || true
wait_until has_ended "$job"
echo "$SECONDS s: the job went on after $node had died"
[[ $(state_of "$job") == COMPLETED && $(count ', start ' "$log") == 2 && $(count ", on $node" "$log") == 1 ]]
same_bits unbroken orphaned

echo "all scenarios passed"
