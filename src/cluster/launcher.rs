//! What the environment says about the launcher, before MPI is asked.

/// The launchers' own task counts. mpirun's come first, since it starts its daemons through srun.
const SIZE_VARIABLES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];
const RANK_VARIABLES: [&str; 4] = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "ALPS_APP_PE"];

/// The number of tasks that a launcher says it started, and the variable that says so.
pub fn declared_tasks() -> Option<(usize, &'static str)> {
    SIZE_VARIABLES.into_iter().find_map(|name| Some((std::env::var(name).ok()?.parse().ok()?, name)))
}

/// A process on its own skips `MPI_Init`, which is slow and needs ssh.
pub fn needs_mpi() -> bool {
    match declared_tasks() {
        Some((tasks, _)) => tasks > 1,
        None => RANK_VARIABLES.iter().any(|name| std::env::var_os(name).is_some()),
    }
}
