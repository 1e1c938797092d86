#!/usr/bin/env bash
#SBATCH --job-name=asmc-train
#SBATCH --requeue
#SBATCH --open-mode=append
#
# One training, which requeues itself until it is finished: train.sbatch IMAGE --out FILE [trainer options]
# Submit it with jobs/submit.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?submit this script with jobs/submit}/common.sh"
listen_for_warning
load_modules

echo "$(date -u +%FT%TZ)  job $SLURM_JOB_ID, start $((${SLURM_RESTART_COUNT:-0} + 1)), on $SLURM_JOB_NODELIST"
supervise "$SGAN" train --threads "${SLURM_CPUS_PER_TASK:-1}" "$@" --resume
# The trainer stops with 75 only after a step, so each requeue follows progress.
if ((status == 138)); then
    echo "error: the time limit's warning came before the first step; raise the limit, and submit again" >&2
    exit 1
fi
((status == 75)) || exit "$status"
requeue "$SLURM_JOB_ID"
