# shellcheck shell=bash
# Python environments that install themselves.

# Makes FOLDER an environment with the pinned packages, unless it is one: ensure_python FOLDER REQUIREMENTS WHAT
ensure_python() {
    local environment=$1 requirements=$2 what=$3 python=${PYTHON:-python3}
    ! cmp -s "$requirements" "$environment/requirements.txt" || return 0
    mkdir -p "$environment"
    (
        # Jobs that start together install once.
        ! command -v flock >/dev/null || flock 9 || true
        ! cmp -s "$requirements" "$environment/requirements.txt" || exit 0
        if ! "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "error: this needs Python 3.11 or later with venv; load its module, install python3-venv, or set PYTHON" >&2
            exit 1
        fi
        echo "installing $what in $environment, once" >&2
        if ! { "$python" -m venv "$environment" && "$environment/bin/python" -m pip install --quiet --no-compile \
            --disable-pip-version-check --requirement "$requirements" >&2; }; then
            echo "error: the installation failed; on a cluster, run $0 --help once on a node with a network" >&2
            exit 1
        fi
        cp "$requirements" "$environment/requirements.txt"
    ) 9>"$environment/.lock"
}
