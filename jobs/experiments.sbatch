#!/usr/bin/env bash
#SBATCH --job-name=asmc-experiments
#
# Takes scripts/experiments on once the runs that it waits for have ended. That script submits it.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?scripts/experiments --slurm submits this script}/common.sh"
load_modules
"$ASMC_JOBS/../scripts/experiments" "$@"
