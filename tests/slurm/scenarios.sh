#!/usr/bin/env bash
# Submits the shipped job scripts to a real Slurm. tests/cli/slurm.rs runs it, in a folder with configs.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
trap 'echo "failed at line $LINENO"; squeue; tail -n 20 ./*/job-*.log ./*/collect-*.log train-*.log' ERR
# shellcheck source=tests/slurm/cluster.sh
source "$root/tests/slurm/cluster.sh"
# shellcheck source=tests/slurm/jobs.sh
source "$root/tests/slurm/jobs.sh"

# Long enough to be signalled on its way.
slow=(--set sampler.particles=4000 --set sampler.steps=40 --set sampler.max_increment=0.02)
"$ASMC" run target.toml --out unbroken --threads 1 "${slow[@]}" >/dev/null 2>&1

for launcher in srun mpirun; do
    echo "$SECONDS s: under $launcher, a job signalled twice requeues twice, though squeue fails once, and gives the same bits"
    cp target.toml fleeting.toml
    job=$(ASMC_LAUNCHER=$launcher submit_with_faulty_squeue run fleeting.toml --out "$launcher" "${slow[@]}")
    log=$launcher/job-$job.log
    wait_until is_working "$log" 1
    rm fleeting.toml
    scancel --batch --signal=USR1 "$job"
    wait_until is_working "$log" 2
    scancel --signal=USR1 "$job"
    wait_until has_ended "$job"
    [[ $(state_of "$job") == COMPLETED && $(count requeueing "$log") == 2 && $(count 'threads 4 x' "$log") == 3 ]]
    [[ $(count '^squeue: fatal' "$log") == 1 && $(count warning: "$log") == 0 ]]
    same_bits unbroken "$launcher"
done

echo "$SECONDS s: an array's last task requeues only itself, and the replicates are collected"
{ read -r array && read -r collector; } < <(submit --ntasks-per-node=1 replicates target.toml 2 --out array "${slow[@]}")
wait_until is_working "array/job-${array}_2.log" 1
scancel --batch --signal=USR1 "${array}_2"
wait_until has_ended "$collector"
[[ $(count ', start ' "array/job-${array}_1.log") == 1 && $(count ', start ' "array/job-${array}_2.log") == 2 ]]
[[ $(count '"seed"' array/comparison.json) == 2 && $(count '"name"' array/comparison.json) == 1 ]]
same_bits unbroken array/seed-1

echo "$SECONDS s: priors are compared; a sampler is calibrated; scaling is measured; a job with no progress gives up; a cancelled one stays so"
collector=$(submit compare channels.toml braided.toml --out priors --set sampler.min_increment=0.5 --set sampler.steps=1 | tail -n 1)
judge=$(submit --ntasks-per-node=1 calibrate channels.toml 2 --out calibration --set sampler.min_increment=0.5 --set sampler.steps=1 | tail -n 1)
scaling=$(STAGES=3 submit scaling target.toml --out scaling)
idle=$(submit run target.toml --out idle --walltime 0s)
cancelled=$(submit run target.toml --out cancelled --set sampler.max_increment=1e-7)
wait_until is_working "cancelled/job-$cancelled.log" 1
scancel "$cancelled"
wait_until has_ended "$cancelled,$collector,$judge,$scaling,$idle"
[[ $(count '^priors/' priors/comparison.txt) == 2 ]]
[[ $(count '"folder"' calibration/calibration.json) == 2 && $(count Anderson calibration/calibration.txt) == 1 ]]
[[ $(cut -d, -f1-3 scaling/scaling.csv | tail -n +2 | xargs) == "strong,1,32 strong,2,32 strong,4,32 weak,1,8 weak,2,16 weak,4,32" ]]
[[ $(state_of "$idle") == FAILED && $(count ', start ' idle/*.log) == 3 && $(count 'completed no stage' idle/*.log) == 1 ]]
[[ $(state_of "$cancelled") == CANCELLED && $(count 'stopped with a checkpoint' cancelled/*.log) == 1 ]]

if [[ -n ${TRAINER_PYTHON:-} ]]; then
    echo "$SECONDS s: a training that is signalled requeues and writes its generator"
    "$TRAINER_PYTHON" -c 'print("100 100 1\n1\nfacies", *(cell // 700 % 2 for cell in range(10000)), sep="\n")' >image.gslib
    job=$("$root/jobs/submit" --cpus-per-task=1 train image.gslib --out g.onnx --width 2 --batch 2 --steps 150 --polish 0)
    wait_until grep -qs '^step 1 of' "train-$job.log"
    scancel --batch --signal=USR1 "$job"
    wait_until has_ended "$job"
    [[ $(state_of "$job") == COMPLETED && $(count requeueing "train-$job.log") == 1 && $(count 'from step 0' "train-$job.log") == 1 ]]
    "$ASMC" check channels.toml --set prior.generator=g.onnx >/dev/null
fi

if [[ -x $root/.tools/python/bin/python ]]; then
    echo "$SECONDS s: the paper's experiments submit their second wave of runs, and then make their tables"
    ASMC_EXPERIMENTS_PYTHON=$root/.tools/python/bin/python "$root/scripts/experiments" --scale miniature --only particles \
        --out experiments --slurm --sbatch=--nodes=1 --sbatch=--ntasks-per-node=2
    wait_until grep -qs 'the tables are in' -r experiments --include='collect-*.log'
    [[ $(count '^| 10 | 1 |' experiments/results.md) == 1 && $(count 'threads 2 x' experiments/cm1-n10/seed-1/job-*.log) == 1 ]]
fi

if [[ -n ${WHEEL_ASMC:-} ]]; then
    echo "$SECONDS s: the scripts that the wheel writes run it on one node, and refuse two"
    "$WHEEL_ASMC" jobs written >/dev/null
    env -u ASMC written/submit --nodes=2 run target.toml --out threads 2>refusal && false
    srun --nodes=2 "$WHEEL_ASMC" run target.toml --out threads 2>>refusal && false
    [[ $(count 'without MPI' refusal) == 3 && ! -e threads ]]
    job=$(env -u ASMC written/submit --cpus-per-task=2 run target.toml --out threads --set sampler.particles=20)
    "$ASMC" run target.toml --out ranks --set sampler.particles=20 &>/dev/null
    wait_until has_ended "$job"
    same_bits ranks threads
fi

echo "$SECONDS s: srun gets the ring fence"
[[ $(ASMC_JOBS=$root/jobs salloc --quiet --ntasks=1 bash -c \
    "source '$root/jobs/common.sh' && launch 1 printenv SLURM_PMIX_FENCE") == ring ]]

echo "$SECONDS s: the count of tasks is derived; a run without a launcher warns, in a job and in an interactive step"
[[ $(ASMC_JOBS=$root/jobs salloc --quiet --nodes=2 --ntasks-per-node=3 env -u SLURM_NTASKS bash -c \
    "source '$root/jobs/common.sh' && printenv SLURM_NTASKS") == 6 ]]
salloc --quiet --ntasks=2 "$ASMC" run target.toml --out plain &>plain.log
for plugin in none "${ASMC_SRUN_MPI:-pmix}"; do
    # As if it were typed at the shell's first prompt.
    PROMPT_COMMAND="'$ASMC' run target.toml --out pty --force; exit" \
        script -qec "srun --pty --mpi=$plugin --ntasks=2 bash --norc" /dev/null >>plain.log
done
[[ $(count 'has room for more' plain.log) == 3 && $(count 'status  *finished' plain.log) == 3 ]]

echo "$SECONDS s: a job asks for whole cores, unless it is told otherwise"
for option in --comment=none --threads-per-core=1 --hint=multithread; do
    job=$(submit --hold "$option" run target.toml --out held)
    scontrol show job "$job" | grep -o 'ReqB:S:C:T=[^ ]*' >>threads.log
    scancel "$job"
done
[[ $(cut -d: -f7 threads.log | xargs) == "1 1 *" ]]

echo "$SECONDS s: the collecting job gets all options but the size, and nothing is queued over a user's file"
{ read -r array && read -r collector; } < <(submit --hold --comment=demanded --time=7 replicates target.toml 2 --out demands)
[[ $(squeue --noheader --jobs="$collector" --format='%k %D %l') == "demanded 1 15:00" ]]
scancel "$collector" "$array"
echo mine >demands/comparison.json
submit replicates target.toml 2 --out demands 2>refusal && false
[[ $(count comparison.json refusal) == 1 && $(cat demands/comparison.json) == mine ]]

echo "$SECONDS s: a bad config is refused before it is queued"
submit run target.toml --set sampler.stepz=1 2>refusal && false
[[ $(count sampler.steps refusal) == 1 && -z $(squeue --noheader --name=asmc) ]]

echo "all scenarios passed"
