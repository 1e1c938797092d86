#!/usr/bin/env bash
# Installs what is missing, builds asmc, and runs the tests. Arguments go to the test harness:
# a name picks tests. With --long first, it runs the long tests instead, one at a time and with their figures.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

install_commands "${MPIRUN:-mpirun}:openmpi-bin" kill:procps || {
    echo "error: the tests need mpirun and kill on the PATH; load your MPI module" >&2
    exit 1
}

# Tests that lack one of the rest say that they were skipped.
optional=(python3:python3 script:bsdutils mpirun.mpich:mpich ssh:openssh-client chromium:chromium strace:strace)
((EUID != 0)) || optional+=(slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge ip:iproute2 h5diff:hdf5-tools)
install_commands "${optional[@]}" || echo "warning: some optional tools are missing" >&2

install_python() {
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv || return
    python3 -m venv --clear .tools/python &&
        .tools/python/bin/pip install --quiet --no-compile --requirement tests/requirements.txt &&
        cp tests/requirements.txt .tools/python/
}
set_up_python() {
    if ! cmp -s tests/requirements.txt .tools/python/requirements.txt && ! install_python; then
        rm -rf .tools/python
        echo "warning: cannot set up Python for the tests that read results as users do" >&2
    fi
    scripts/sgan --help >/dev/null || echo "warning: cannot set up the trainer for its tests" >&2
}

# The packages download while the build runs.
set_up_python &
cargo test --locked --no-run
wait

[[ ${1:-} != --long ]] || set -- --ignored --nocapture --test-threads=1 "${@:2}"
cargo test --locked --no-fail-fast -- "$@"
