# shellcheck shell=bash
# Submits jobs and watches them.

jobs_folder=${root:?}/jobs
submit() { "$jobs_folder/submit" --nodes=2 --ntasks-per-node=2 "$@"; }
count() { cat "${@:2}" 2>/dev/null | grep -c -- "$1" || true; }
state_of() { scontrol show job "$1" | sed -n 's/.*JobState=\([A-Z]*\).*/\1/p'; }
has_ended() { [[ -z $(squeue --noheader --jobs="$1") ]]; }
# Whether the Nth start in a log has completed a stage.
is_working() { awk -v start="$2" '/, start / { n++ } n == start && /eval\/s/ { found = 1 } END { exit !found }' "$1" 2>/dev/null; }

wait_until() {
    local deadline=$((SECONDS + ${patience:-100})) job
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        # A requeued job would wait two minutes. Too early a start meets its own revoked credential.
        for job in $(squeue --noheader --states=PENDING --format='%i %r' | awk '$2 == "BeginTime" { print $1 }'); do
            sleep 3
            scontrol update JobId="$job" StartTime=now || true
        done
        sleep 0.1
    done
}

same_bits() { h5diff "$1/result.h5" "$2/result.h5" /particles && h5diff "$1/result.h5" "$2/result.h5" /stages; }

# Like submit, for a user with defaults for squeue, whose controller fails to answer the first question about a requeue.
submit_with_faulty_squeue() {
    mkdir -p faulty
    rm -f faulty/has-failed
    cat >faulty/squeue <<SCRIPT
#!/bin/sh
case "\$*" in *%T*) [ -e "$PWD/faulty/has-failed" ] || { touch "$PWD/faulty/has-failed"; export SLURM_CONF=/dev/null; } ;; esac
exec $(command -v squeue) "\$@"
SCRIPT
    chmod +x faulty/squeue
    PATH=$PWD/faulty:$PATH SQUEUE_STATES=PENDING submit "$@"
}
