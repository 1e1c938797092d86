#!/usr/bin/env bash
#SBATCH --job-name=asmc-calibrate
#
# Judges the finished runs of a calibration, and writes the verdict into DIR: calibrate.sbatch CONFIG DIR RUNS [--set ...]
# Submit it with jobs/submit.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?submit this script with jobs/submit}/common.sh"
load_modules

# With no stage allowed, a run that has failed ends this job too, and is not done here on one core.
command=("$ASMC" calibrate "$1" --out "$2" -n "$3" --stop-after 0 "${@:4}")
verdict=$("${command[@]}")
echo "$verdict"
"$ASMC" store "$2/calibration.txt" <<<"$verdict"
json=$("${command[@]}" --json 2>/dev/null)
"$ASMC" store "$2/calibration.json" <<<"$json"
