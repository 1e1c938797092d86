#!/usr/bin/env bash
#SBATCH --job-name=asmc-collect
#
# Ranks finished runs, and writes the ranking into DIR: collect.sbatch DIR RUN... Submit it with jobs/submit.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?submit this script with jobs/submit}/common.sh"
load_modules

folder=$1
shift
table=$("$ASMC" compare "$@")
echo "$table"
"$ASMC" store "$folder/comparison.txt" <<<"$table"
json=$("$ASMC" compare "$@" --json 2>/dev/null)
"$ASMC" store "$folder/comparison.json" <<<"$json"
"$ASMC" report "$@" --out "$folder/report.html"
