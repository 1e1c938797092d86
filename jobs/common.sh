# shellcheck shell=bash
# What the job scripts share.

# shellcheck source=jobs/site.sh
source "$ASMC_JOBS/site.sh"

load_modules() {
    ((${#MODULES[@]})) || return 0
    # Module systems do not survive `set -u`.
    set +u
    module load "${MODULES[@]}"
    set -u
}

# Replaces this shell with the launcher, so that a signal sent to it reaches the ranks: launch RANKS COMMAND...
launch() {
    local ranks=$1
    shift
    case $LAUNCHER in
    srun)
        # Slurm's other fence can let a rank out of MPI_Init early, and its first message then crashes a peer.
        export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}
        # --wait ends the job when a rank dies, yet unlike --kill-on-bad-exit lets all ranks exit with 75.
        local nodes=$(((ranks * SLURM_JOB_NUM_NODES + SLURM_NTASKS - 1) / SLURM_NTASKS))
        exec srun --mpi="$SRUN_MPI" --wait=30 --nodes="$nodes" --ntasks="$ranks" \
            --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$@"
        ;;
    mpirun)
        # Bound to one core each, ranks could not use their threads.
        local binding=()
        ((${SLURM_CPUS_PER_TASK:-1} == 1)) || binding=(--bind-to none)
        exec mpirun -n "$ranks" ${binding[@]+"${binding[@]}"} "$@"
        ;;
    *)
        echo "error: LAUNCHER is '$LAUNCHER' in $ASMC_JOBS/site.sh, but it must be srun or mpirun" >&2
        exit 2
        ;;
    esac
}

# Prints one number of a run's summary, or nothing if there is no run: summary_field DIR FIELD
summary_field() {
    { "$ASMC" summary "$1" --json 2>/dev/null || true; } | sed -n "s/^  \"$2\": \([^,]*\),\$/\1/p"
}

# The time limit's warning comes to the job's shell, since it would miss ranks that mpirun starts on this node.
listen_for_warning() {
    warned=0 cancelled=0 child=""
    trap 'warned=1; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null || true' USR1
    trap 'cancelled=1' TERM
}

# Runs a command, passes the warning on to it, and sets `status`. 138 means that the warning came before the
# command listened for it. A cancelled job ends here: supervise COMMAND...
supervise() {
    status=138
    if ((!warned)); then
        "$@" &
        child=$!
        # A trapped signal cuts `wait` short, so wait until the child is gone, then ask for its status.
        while kill -0 "$child" 2>/dev/null; do
            wait "$child" || true
        done
        wait "$child" && status=0 || status=$?
    fi
    ((!cancelled)) || exit "$status"
}

requeue() {
    # A program also exits with 75 when its job is cancelled, and a requeue would undo that.
    [[ $(squeue --noheader --jobs="$1" --format=%T) == RUNNING ]] || exit 75
    echo "$(date -u +%FT%TZ)  requeueing job $1"
    scontrol requeue "$1"
}
