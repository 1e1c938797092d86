#!/usr/bin/env bash
# Installs the committed asmc in each way that docs/install.md names, and tries each in an empty folder.
# Arguments pick some of the ways: wheel pip-git pip-mpi archive git
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
repository=$PWD
# Sharing the build folder saves compiling the dependencies each time.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
(($#)) || set -- wheel pip-git pip-mpi archive git

# From a clone, since cargo refuses a checkout with files of the user's in it.
git clone --quiet . "$scratch/clone"

# Runs a command where each library of MPI and HDF5 is an empty file, and the PATH has no compiler.
without_libraries() {
    # shellcheck disable=SC2016
    unshare --map-root-user --mount bash -euc '
        while read -r library; do
            mount --bind /dev/null "$library"
        done < <(find /usr/lib -type f \( -name "libmpi*" -o -name "libhdf5*" \))
        PATH=$0 exec "$@"' "$scratch/wheel/bin" "$@"
}

for way; do
    echo "== $way"
    mkdir "$scratch/empty-$way"
    cd "$scratch/empty-$way"
    bin=$scratch/$way/bin launcher=()
    [[ $way != wheel && $way != pip-* ]] || python3 -m venv "$scratch/$way"
    case $way in
    wheel)
        ASMC_DIST=$scratch/wheel/dist "$repository/scripts/wheel"
        SECONDS=0
        without_libraries pip install --quiet --no-cache-dir "$scratch"/wheel/dist/*.whl
        without_libraries asmc demo
        echo "$(wc -c <"$scratch"/wheel/dist/*.whl) bytes; from the wheel to the demo's end took $SECONDS s"
        (cd "$repository" && ASMC_WHEEL=$scratch/wheel cargo test --locked --test cli wheel::)
        ;;
    pip-git) "$bin/pip" install --quiet "git+file://$repository" ;;
    pip-mpi) "$bin/pip" install --quiet --config-settings=build-args=--features=mpi,bundled-hdf5 "$scratch/clone" ;;
    archive)
        cargo package --locked --no-verify --manifest-path "$scratch/clone/Cargo.toml"
        tar -xf "$CARGO_TARGET_DIR/package/asmc-$(cd "$repository" && cargo pkgid | sed 's/.*[#@]//').crate" -C "$scratch"
        cargo install --locked --root "$scratch/$way" --path "$scratch"/asmc-*
        rm -r "$scratch"/asmc-*
        ;;
    git) cargo install --locked --root "$scratch/$way" --git "file://$repository" ;;
    *) echo "error: there is no way $way" >&2 && exit 2 ;;
    esac
    [[ $way == wheel || $way == pip-git ]] ||
        launcher=(env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 timeout 300 mpirun --oversubscribe -n 2)
    "$bin/asmc" init
    "$bin/asmc" simulate asmc.toml --out truth
    ${launcher[@]+"${launcher[@]}"} "$bin/asmc" run asmc.toml --set data.file=truth/picks.csv --set sampler.cess=0.8
    test -s runs/asmc/report.html
    [[ ! -e $bin/python ]] || "$bin/python" -c 'import asmc; print(asmc.open("runs/asmc"))'
done
echo "these installations work: $*"
