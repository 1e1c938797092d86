# shellcheck shell=bash
# Installs what is missing on Debian or Ubuntu, or says what to load. Source it from the repository's root.

RUST_MINOR=$(sed -n 's/^rust-version = "1\.\([0-9]*\)"/\1/p' Cargo.toml)
export PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:/usr/sbin

# Installs Debian packages, or fails if that cannot be done here.
apt_install() {
    local as_root=()
    command -v apt-get >/dev/null || return 1
    if ((EUID != 0)); then
        # On a cluster, trying sudo only alarms the administrators.
        command -v sudo >/dev/null && [[ -z ${MODULEPATH:-} ]] || return 1
        as_root=(sudo)
        [[ -t 0 ]] || as_root+=(--non-interactive)
    fi
    echo "installing: $*" >&2
    "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Installs the packages of the commands that are not on the PATH: install_commands COMMAND:PACKAGE...
install_commands() {
    local pair packages=()
    for pair; do
        command -v "${pair%%:*}" >/dev/null || packages+=("${pair#*:}")
    done
    ((${#packages[@]} == 0)) || apt_install "${packages[@]}"
}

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

has_rust() {
    local minor
    minor=$(cargo --version 2>/dev/null | cut -d. -f2)
    ((${minor:-0} >= RUST_MINOR))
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
TEXT
        exit 1
    }
}

# Debian's own Rust is too old, so this takes rustup's, which needs no root.
install_rust() {
    has_rust && return
    if command -v rustup >/dev/null; then
        rustup toolchain install stable --component clippy,rustfmt && export RUSTUP_TOOLCHAIN=stable
    elif install_commands curl:curl update-ca-certificates:ca-certificates || command -v curl >/dev/null; then
        curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path &&
            export PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    fi || true
    has_rust || {
        echo "error: asmc needs Rust 1.$RUST_MINOR or later; load a rust module, or install it from https://rustup.rs" >&2
        exit 1
    }
}

install_libraries
check_hdf5_version
install_rust
