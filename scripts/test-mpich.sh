#!/usr/bin/env bash
# Builds asmc against MPICH, and runs the tests that use MPI. One of them resumes a stored checkpoint
# and compares its bits with a stored result, which ties this build to the one against Open MPI.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
source scripts/setup.sh

[[ -e /usr/include/$(uname -m)-linux-gnu/mpich/mpi.h ]] || apt_install mpich libmpich-dev
export MPICC=mpicc.mpich MPIRUN=mpirun.mpich CARGO_TARGET_DIR=target/mpich
cargo test --locked --test cli --no-run
ldd "$CARGO_TARGET_DIR/debug/asmc" | grep libmpich
# The job scripts call the mpirun on the PATH. A link would make it look for its helper there.
mkdir -p "$CARGO_TARGET_DIR/bin"
printf '#!/bin/sh\nexec mpirun.mpich "$@"\n' | install /dev/stdin "$CARGO_TARGET_DIR/bin/mpirun"
export PATH=$PWD/$CARGO_TARGET_DIR/bin:$PATH ASMC_SRUN_MPI=pmi2
cargo test --locked --test cli -- slurm:: layouts:: formats:: restart:: faults:: platforms:: locks:: stopping::
