#!/usr/bin/env bash
# Times the same stages of the paper's CM1 run (N = 40, K = 20) on one rank and on two, in turns.
set -euo pipefail
cd "$(dirname "$0")/.."
asmc=target/release/asmc
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

field() { "$asmc" summary "$out" --json | sed -n "s/^  \"$1\": \(.*\),\$/\1/p"; }

time_on() {
    mpirun -n "$1" "$asmc" run configs/cm1.toml --out "$out" --force --threads 1 --stop-after "${STAGES:-5}" \
        >/dev/null 2>&1 || (($? == 75))
    field seconds
}

echo "one rank, s   two ranks, s   ratio   sampler's share on one rank   MB a rank"
for ((round = 0; round < ${ROUNDS:-7}; round++)); do
    one=$(time_on 1)
    share=$(awk "BEGIN { print 100 * (1 - $(field model_seconds) / $(field compute_seconds)) }")
    two=$(time_on 2)
    awk "BEGIN { printf \"%11.2f %14.2f %7.2f %28.2f%% %11.0f\n\", $one, $two, $one / $two, $share, $(field peak_memory_max) / 1e6 }"
done | awk '{ print; one += $1; two += $2 } END { printf "in all, two ranks are %.2f times as fast\n", one / two }'
