//! What a build without MPI does under a launcher.

use super::launcher;
use super::transport::Transport;
use crate::support::{Result, refuse};

/// Each task would be a run of its own.
pub fn join() -> Result<Box<dyn Transport>> {
    let tasks = launcher::declared_tasks()
        .map_or("it as a rank".into(), |(tasks, name)| format!("{tasks} tasks ({name})"));
    refuse!(
        "a launcher has started {tasks}, but this asmc is built without MPI. Start it as one task, and it uses all that \
         task's cores. For several nodes, load your MPI module, and build one with MPI in a checkout of the source:\n  \
         pip install --force-reinstall --config-settings=build-args=--features=mpi,bundled-hdf5 .\n\
         or, without Python: cargo install --locked --path ."
    )
}
