# shellcheck shell=bash
# What the job scripts share.

# shellcheck source=jobs/site.sh
source "$ASMC_JOBS/site.sh"

# A user's own defaults for these would change what they print, or which jobs they see.
unset "${!SQUEUE_@}" "${!SCONTROL_@}"

# Some versions of Slurm leave the count unset, but not the list, such as 16(x2),8.
if [[ -z ${SLURM_NTASKS:-} && -n ${SLURM_TASKS_PER_NODE:-} ]]; then
    SLURM_NTASKS=$(sed 's/(x\([0-9]*\))/*\1/g; s/,/+/g' <<<"$SLURM_TASKS_PER_NODE")
    export SLURM_NTASKS=$((SLURM_NTASKS))
fi

# A busy controller may fail to answer. It gives up once the job is cancelled or at its limit: retry COMMAND...
retry() {
    local pause
    for pause in 1 2 4 8 15; do
        "$@" && return
        ((!${cancelled:-0})) || return 1
        sleep "$pause"
    done
    "$@"
}

# Prints the seconds for which a run may go on, or nothing if the job has no known limit: seconds_to_work JOB
seconds_to_work() {
    local left
    left=$(squeue --noheader --jobs="$1" --format=%L) || left=""
    if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        local part=("${BASH_REMATCH[@]}")
        left=$((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
    elif [[ -n ${SLURM_JOB_END_TIME:-} ]]; then
        left=$((SLURM_JOB_END_TIME - $(date +%s)))
    else
        return 0
    fi
    echo $((left > WARNING_SECONDS ? left - WARNING_SECONDS : left > 0 ? left / 2 : 0))
}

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
        # One rank needs no plugin, and a cluster that runs a build without MPI may have none.
        ((ranks > 1)) || SRUN_MPI=none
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
    warned=0 cancelled=0 child="" passes_warning=1
    trap 'warned=1; [[ -z $child || $passes_warning == 0 ]] || kill -USR1 "$child" 2>/dev/null || true' USR1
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
    # A program also exits with 75 when its job is cancelled, and a requeue would undo that. A cancelled job gets
    # TERM, so one that hears neither that nor squeue is still running.
    local state
    state=$(retry squeue --noheader --jobs="$1" --format=%T) || state=RUNNING
    if [[ $state != RUNNING ]] || ((${cancelled:-0})); then
        echo "$(date -u +%FT%TZ)  job $1 was cancelled or has reached its limit; submit it again to go on"
        exit 75
    fi
    echo "$(date -u +%FT%TZ)  requeueing job $1"
    retry scontrol requeue "$1"
}
