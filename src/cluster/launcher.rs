//! What the environment says about the launcher, before MPI is asked.

use std::env::{var, var_os};
use std::fs::{read_link, read_to_string};
use std::process::Command;

/// The launchers' own task counts. mpirun's come first, since it starts its daemons through srun.
const SIZE_VARIABLES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];
const RANK_VARIABLES: [&str; 8] = [
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "MV2_COMM_WORLD_RANK",
    "PMIX_RANK",
    "ALPS_APP_PE",
    "PALS_RANKID",
    "SLURM_PROCID",
];
/// A rank's place on its node. All but the last come from an mpirun.
const LOCAL_RANK_VARIABLES: [&str; 4] =
    ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID"];
/// How the names begin by which an MPI library finds the job that it should join.
const JOINING_PREFIXES: [&str; 16] = [
    "OMPI_",
    "ORTE_",
    "PRTE_",
    "PMIX_",
    "PMI_",
    "HYDI_",
    "MPI_LOCAL",
    "MV2_COMM_WORLD_",
    "ALPS_APP_",
    "PALS_",
    "SLURM_STEP",
    "SLURM_SRUN_COMM_",
    "SLURM_PMI",
    "SLURM_MPI_TYPE",
    "SLURM_GTIDS",
    "SLURM_TASK_PID",
];

fn first_number(names: &[&'static str]) -> Option<(usize, &'static str)> {
    names.iter().find_map(|&name| Some((var(name).ok()?.parse().ok()?, name)))
}

/// A shell that `srun --pty` has started is itself the task, so a command typed there has all a rank's variables. A
/// script or a program that it has started is a real rank.
fn is_in_interactive_step() -> bool {
    let task = first_number(&["SLURM_TASK_PID"]).filter(|&(task, _)| task != std::process::id() as usize);
    let is_interactive = |(task, _)| {
        let (input, words) = (
            read_link(format!("/proc/{task}/fd/0")).ok()?,
            read_to_string(format!("/proc/{task}/cmdline")).ok()?,
        );
        Some(
            input.starts_with("/dev/pts")
                && words.split_terminator('\0').skip(1).all(|word| word.starts_with('-')),
        )
    };
    task.and_then(is_interactive) == Some(true) && first_number(&LOCAL_RANK_VARIABLES[..3]).is_none()
}

/// The number of tasks that a launcher says it started, and the variable that says so.
pub(super) fn declared_tasks() -> Option<(usize, &'static str)> {
    first_number(&SIZE_VARIABLES).filter(|_| !is_in_interactive_step())
}

/// A batch script has `SLURM_PROCID` too, so that is no sign of a launcher.
fn has_rank() -> bool {
    RANK_VARIABLES[..7].iter().any(|name| var_os(name).is_some())
}

/// A process on its own skips `MPI_Init`, which is slow and needs ssh.
pub fn needs_mpi() -> bool {
    declared_tasks().map_or_else(|| has_rank() && !is_in_interactive_step(), |(tasks, _)| tasks > 1)
}

/// Whether this process is alone or the launcher's first, without starting MPI.
pub fn is_first() -> bool {
    !needs_mpi() || first_number(&RANK_VARIABLES).is_none_or(|(rank, _)| rank == 0)
}

/// For a run that no launcher has started, in a Slurm job that has room for more ranks.
pub fn unused_allocation() -> Option<String> {
    let (count, name) = first_number(&["SLURM_NTASKS", "SLURM_JOB_NUM_NODES"])?;
    (count > 1 && declared_tasks().is_none() && !needs_mpi()).then(|| {
        let remedy = if super::HAS_MPI {
            "start it with srun or mpirun"
        } else {
            "this asmc is built without MPI, so ask for one task with many --cpus-per-task"
        };
        format!("this run has one rank, but its Slurm job has room for more ({name} is {count}); {remedy}")
    })
}

/// Keeps a program that links MPI from taking itself for a rank of this job, which would end it at its start. It is told
/// of this rank by names that no MPI library heeds.
pub fn detach(program: &mut Command) {
    let is_launched = has_rank() || first_number(&SIZE_VARIABLES).is_some();
    for (name, _) in std::env::vars_os().filter(|_| is_launched) {
        let starts = |prefix: &str| name.as_encoded_bytes().starts_with(prefix.as_bytes());
        if JOINING_PREFIXES.into_iter().any(starts) && !starts("OMPI_ALLOW_RUN_AS_ROOT") {
            program.env_remove(name);
        }
    }
    for (name, sources) in [("ASMC_RANK", &RANK_VARIABLES[..]), ("ASMC_LOCAL_RANK", &LOCAL_RANK_VARIABLES)] {
        program
            .env(name, first_number(sources).filter(|_| is_launched).map_or(0, |(rank, _)| rank).to_string());
    }
}
