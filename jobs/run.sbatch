#!/usr/bin/env bash
#SBATCH --job-name=asmc
#SBATCH --requeue
#SBATCH --open-mode=append
#
# One inversion, which requeues itself until it is finished: run.sbatch CONFIG DIR [asmc options]
# In a job array, task N is the replicate with seed N, in DIR/seed-N, or with ASMC_CALIBRATION_RUNS the data set N of
# a calibration, in DIR/set-N. Submit it with jobs/submit.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?submit this script with jobs/submit}/common.sh"
listen_for_warning
load_modules

config=$1 folder=$2 job=$SLURM_JOB_ID
shift 2
command=(run "$config" --out "$folder" --resume "$@")
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    # The last task's plain id would requeue the whole array.
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    if [[ -n ${ASMC_CALIBRATION_RUNS:-} ]]; then
        command=(calibrate "$config" --out "$folder" -n "$ASMC_CALIBRATION_RUNS" --only "$SLURM_ARRAY_TASK_ID" "$@")
        folder=$folder/set-$SLURM_ARRAY_TASK_ID
    else
        folder=$folder/seed-$SLURM_ARRAY_TASK_ID
        command=(run "$config" --out "$folder" --resume "$@" --seed "$SLURM_ARRAY_TASK_ID")
    fi
fi
echo "$(date -u +%FT%TZ)  job $job, start $((${SLURM_RESTART_COUNT:-0} + 1)), on $SLURM_JOB_NODELIST"

stages_before=$(summary_field "$folder" stages)
if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ -n $stages_before ]]; then
    # The checkpoint holds all inputs, so the user's files may change while the job waits.
    command=(resume "$folder")
    while (($#)); do
        case $1 in
        --threads | --walltime | --stop-after) command+=("$1" "$2") ;;
        --threads=* | --walltime=* | --stop-after=*) command+=("$1") ;;
        esac
        shift
    done
fi

# Not every launcher passes the warning on, so the run also goes by the clock. Intel MPI's mpirun would die of it.
seconds=$(seconds_to_work "$job")
if [[ -n $seconds ]]; then
    command+=(--walltime "${seconds}s")
    # shellcheck disable=SC2034
    [[ $LAUNCHER != mpirun || $(mpirun --version 2>&1) != *Intel* ]] || passes_warning=0
fi

supervise launch "$SLURM_NTASKS" "$ASMC" "${command[@]}"
((status == 75 || status == 138)) || exit "$status"

counter=$folder/.idle-starts idle=0
stages_after=$(summary_field "$folder" stages)
if ((${stages_after:-0} == ${stages_before:-0})); then
    # A job that the user has submitted anew starts its count afresh.
    ((${SLURM_RESTART_COUNT:-0} == 0)) || idle=$(cat "$counter" 2>/dev/null || echo 0)
    idle=$((idle + 1))
fi
mkdir -p "$folder"
echo "$idle" >"$counter"
if ((idle >= MAX_IDLE_STARTS)); then
    echo "error: $idle starts in a row completed no stage; raise the time limit or the ranks, and submit again" >&2
    exit 1
fi

requeue "$job"
