# shellcheck shell=bash disable=SC2034
# Your cluster's settings. This is the only file in this folder that you need to edit.

ACCOUNT=""
PARTITION=""
MODULES=() # those that you built with, such as (gcc openmpi hdf5)

# The size of a job. Options given to jobs/submit override these.
NODES=2
RANKS_PER_NODE=16
THREADS_PER_RANK=1
TIME=04:00:00
# Gives each thread a core of its own, and not one half of a core. Leave it empty to use all hardware threads.
HINT=nomultithread

# "srun" or "mpirun". srun's plugin is pmix for Open MPI, and pmi2 for MPICH.
LAUNCHER=${ASMC_LAUNCHER:-srun}
SRUN_MPI=${ASMC_SRUN_MPI:-pmix}

ASMC=${ASMC:-$ASMC_JOBS/../target/release/asmc}
# The trainer of generators.
SGAN=${ASMC_SGAN:-$ASMC_JOBS/../scripts/sgan}

# A job stores its checkpoint this long before the time limit. Slurm may send the warning up to 60 s early.
WARNING_SECONDS=120
# A job gives up after this many starts in a row that complete no stage.
MAX_IDLE_STARTS=3
