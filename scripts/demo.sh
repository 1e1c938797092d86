#!/usr/bin/env bash
# Installs what is missing, builds asmc, and ranks two priors on synthetic picks.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

cargo build --release --locked
asmc=${CARGO_TARGET_DIR:-target}/release/asmc
out=runs/demo

echo "== A true model from the channel prior, and its noisy picks"
"$asmc" simulate configs/demo-channels.toml --out "$out/truth" --force
for prior in channels braided; do
    echo "== Inverting them with the $prior prior"
    "$asmc" run "configs/demo-$prior.toml" --set data.file="$PWD/$out/truth/picks.csv" --out "$out/$prior" --force
done
echo "== The priors, ranked by evidence"
"$asmc" compare "$out/channels" "$out/braided"
