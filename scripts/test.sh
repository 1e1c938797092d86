#!/usr/bin/env bash
# Installs what is missing, builds asmc, and runs the tests: test.sh [--all] [--long] [ARGUMENTS]
#   --all   also installs PyTorch (5 GB), Chromium and Slurm, builds the wheel, and lets no test be skipped
#   --long  runs the long tests in place of the others, one at a time and with their figures
# The arguments go to the test harness: a name picks tests.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

all=0 harness=()
for argument; do
    case $argument in
    --all) all=1 ;;
    --long) harness+=(--ignored --nocapture --test-threads=1) ;;
    *) harness+=("$argument") ;;
    esac
done
((!all)) || export ASMC_NO_SKIPS=1

install_commands "${MPIRUN:-mpirun}:openmpi-bin" kill:procps || {
    echo "error: the tests need mpirun and kill on the PATH; load your MPI module" >&2
    exit 1
}

# Tests that lack one of the rest say that they were skipped.
optional=(python3:python3 script:bsdutils ssh:openssh-client strace:strace) lists=(requirements.txt)
if ((all)); then
    optional+=(mpirun.mpich:mpich chromium:chromium make:make slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client
        munged:munge ip:iproute2 h5diff:hdf5-tools)
    lists+=(requirements-all.txt)
fi
install_commands "${optional[@]}" && install_venv || echo "warning: some optional tools are missing" >&2

install_python() {
    local list
    [[ -e .tools/python/requirements.txt ]] || python3 -m venv --clear .tools/python || return
    for list in "${lists[@]}"; do
        cmp -s "tests/$list" ".tools/python/$list" && continue
        .tools/python/bin/pip install --quiet --no-compile --disable-pip-version-check \
            --constraint tests/requirements.txt --requirement "tests/$list" && cp "tests/$list" .tools/python/ || return
    done
}
# ArviZ 1 needs Python 3.12 or later, which uv finds or else downloads.
install_arviz() {
    local list=requirements-arviz.txt others
    cmp -s "tests/$list" ".tools/arviz/$list" && return
    others=$(printf '%s:' "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin)
    PATH=$others$PATH .tools/python/bin/uv venv --quiet --clear --no-project --python '>=3.12' .tools/arviz &&
        .tools/python/bin/pip --python .tools/arviz/bin/python install --quiet --no-compile --disable-pip-version-check \
            --requirement "tests/$list" && cp "tests/$list" .tools/arviz/
}
set_up_python() {
    if ! install_python; then
        rm -rf .tools/python
        echo "warning: cannot set up Python for the tests that read results as users do" >&2
    fi
    ((!all)) || install_arviz || echo "warning: cannot set up ArviZ 1 for its test" >&2
    ((!all)) || scripts/sgan --help >/dev/null || echo "warning: cannot set up the trainer for its tests" >&2
}

# It is not optimised, which builds far sooner and changes no result.
install_wheel() {
    # HDF5's own debug flags come last, and nearly double its time to build.
    # shellcheck disable=SC2016
    CMAKE_C_COMPILER_LAUNCHER='sh;-c;exec "$0" "$@" -O0 -g0' ASMC_DIST=$1/dist scripts/wheel --profile wheel-test --quiet
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --no-compile --disable-pip-version-check "$1"/dist/*.whl
}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export ASMC_SKIPPED=$scratch/skipped

# The packages download while the build runs.
set_up_python &
if ((all)); then
    export ASMC_WHEEL=$scratch/wheel
    install_wheel "$ASMC_WHEEL" &
fi
cargo test --locked --no-run
wait $!
wait

status=0
cargo test --locked --no-fail-fast -- ${harness[@]+"${harness[@]}"} || status=$?
if [[ -s $ASMC_SKIPPED ]]; then
    echo "Left out, in whole or in part; scripts/test.sh --all installs what it can of this:"
    sort --unique "$ASMC_SKIPPED" | cut --fields=1 | uniq --count | sed 's/^ *\([0-9]*\) \(.*\)/  \2: \1/'
fi
exit "$status"
