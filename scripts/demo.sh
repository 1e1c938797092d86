#!/usr/bin/env bash
# Installs what is missing, builds asmc, and ranks three priors on synthetic picks.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

cargo build --release --locked
"${CARGO_TARGET_DIR:-target}/release/asmc" demo --force
