# shellcheck shell=bash
# Installs what is missing on Debian or Ubuntu, or says what to load. Source it from the repository's root.

# shellcheck source=scripts/tools.sh
source scripts/tools.sh

has_hdf5() {
    [[ -n ${HDF5_DIR:-} ]] || pkg-config --exists hdf5 2>/dev/null
}

# 1.12.0 and those before 1.10.7 lack the call that turns file locks off, and the build would only say that a method is missing.
check_hdf5_version() {
    local version
    if [[ -n ${HDF5_DIR:-} ]]; then
        version=$(sed -n 's/^#define H5_VERSION *"\(.*\)"/\1/p' "$HDF5_DIR"/include/H5pubconf*.h 2>/dev/null) || true
    else
        version=$(pkg-config --modversion hdf5 2>/dev/null) || true
    fi
    if [[ $version =~ ^1\.(8\.[0-9]+|10\.[0-6]|12\.0)([^0-9]|$) ]]; then
        echo "error: asmc cannot be built with HDF5 $version; load 1.10.7 or a later 1.10, or else 1.12.1 or later" >&2
        exit 1
    fi
}

has_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null || compgen -G '/usr/lib64/libclang.so*' >/dev/null
}

install_libraries() {
    local packages=()
    command -v cc >/dev/null || packages+=(build-essential)
    command -v "${MPICC:-mpicc}" >/dev/null || packages+=(libopenmpi-dev openmpi-bin)
    has_hdf5 || packages+=(libhdf5-dev pkg-config)
    has_libclang || packages+=(libclang-dev)
    ((${#packages[@]} == 0)) || apt_install "${packages[@]}" || {
        cat >&2 <<TEXT
error: cannot install ${packages[*]} here.
On a cluster, load the modules for a C compiler, MPI, HDF5 (1.10.7 or later, but not 1.12.0) and Clang, for example:
    module load gcc openmpi hdf5 llvm
    export HDF5_DIR=/path/to/hdf5 LIBCLANG_PATH=/path/to/llvm/lib
Then run this again. docs/cluster.md has the details.
On one machine you need none of those: 'pip install .' builds asmc without MPI; see docs/install.md.
TEXT
        exit 1
    }
}

install_libraries
check_hdf5_version
install_rust
