#!/usr/bin/env bash
#SBATCH --job-name=asmc-scaling
#
# Measures strong and weak scaling up to the job's size: scaling.sbatch CONFIG DIR [asmc options]
# Submit it with jobs/submit.
set -euo pipefail

# shellcheck source=jobs/common.sh
source "${ASMC_JOBS:?submit this script with jobs/submit}/common.sh"
load_modules

config=$1 folder=$2
shift 2
per_rank=${PARTICLES_PER_RANK:-8} stages=${STAGES:-20}

# Halving from the whole job, at most six times, keeps the smallest strong run within 64 times the largest's time.
counts=()
for ((ranks = SLURM_NTASKS; ranks >= 1 && ${#counts[@]} < 7; ranks /= 2)); do
    counts=("$ranks" ${counts[@]+"${counts[@]}"})
done

table="kind,ranks,particles,evaluations,compute_seconds,waiting_seconds,communication_seconds,io_seconds,efficiency"
for kind in strong weak; do
    base=""
    for ranks in "${counts[@]}"; do
        particles=$((per_rank * SLURM_NTASKS))
        [[ $kind == strong ]] || particles=$((per_rank * ranks))
        run=$folder/$kind-$ranks status=0
        log=$(launch "$ranks" "$ASMC" run "$config" --out "$run" --force --stop-after "$stages" \
            --threads "${SLURM_CPUS_PER_TASK:-1}" "$@" --set sampler.particles="$particles" 2>&1) || status=$?
        "$ASMC" store "$run.log" <<<"$log"
        if ((status != 0 && status != 75)); then
            cat "$run.log" >&2
            exit "$status"
        fi
        row=$kind,$ranks,$particles
        for field in evaluations compute_seconds waiting_seconds communication_seconds io_seconds; do
            row+=,$(summary_field "$run" "$field")
        done
        # Evaluations a second and rank. I/O is left out: a real run stores far less often than these short ones.
        rate=$(awk -F, '{ print $4 / ($2 * ($5 + $6 + $7)) }' <<<"$row")
        base=${base:-$rate}
        table+=$'\n'$(awk -F, -v rate="$rate" -v base="$base" \
            '{ printf "%s,%s,%s,%s,%.3f,%.3f,%.3f,%.3f,%.3f\n", $1, $2, $3, $4, $5, $6, $7, $8, rate / base }' <<<"$row")
        "$ASMC" store "$folder/scaling.csv" <<<"$table"
    done
done
echo "$table"
