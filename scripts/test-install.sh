#!/usr/bin/env bash
# Installs the committed asmc from a package archive and from a git URL, and tries each in an empty folder.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
repository=$PWD
# Sharing the build folder saves compiling the dependencies twice more.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}

# From a clone, since cargo refuses a checkout with files of the user's in it.
git clone --quiet . "$scratch/clone"
cd "$scratch/clone"
cargo package --locked --no-verify
tar -xf "$CARGO_TARGET_DIR/package/asmc-$(cargo pkgid | sed 's/.*[#@]//').crate" -C "$scratch"
cd "$scratch"
cargo install --locked --root archive --path asmc-*
rm -r asmc-*
cargo install --locked --root git --git "file://$repository"

for way in archive git; do
    mkdir "empty-$way"
    (
        cd "empty-$way"
        PATH=$scratch/$way/bin:$PATH
        asmc init
        asmc simulate asmc.toml --out truth
        asmc run asmc.toml --set data.file=truth/picks.csv --set sampler.cess=0.8
        test -s runs/asmc/report.html
    )
done
echo "both installations work"
