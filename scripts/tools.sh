# shellcheck shell=bash
# Functions that install programs on Debian or Ubuntu, and Rust anywhere. Source it from the repository's root.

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

install_venv() {
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
}

has_rust() {
    local minor
    minor=$(cargo --version 2>/dev/null | cut -d. -f2)
    ((${minor:-0} >= RUST_MINOR))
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
