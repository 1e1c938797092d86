//! Helpers for the unit tests.

mod allocations;
#[path = "../../tests/support/mod.rs"]
mod support;
pub use allocations::allocations_in;
pub use support::*;

use crate::cluster::World;
use crate::error::Result;
use std::process::Output;

const INSIDE: &str = "ASMC_TEST_IS_A_RANK";
const DONE: &str = "this rank is done";

/// Starts the test called `name` again under mpirun, where each rank does `work` and exits.
pub fn launch(name: &str, ranks: usize, seconds: u32, work: impl FnOnce(&World) -> Result<()>) -> Output {
    if std::env::var_os(INSIDE).is_some() {
        let status = crate::cli::ranks::on_all(|world| work(world).map(|()| 0));
        println!("{DONE}");
        std::process::exit(status.into());
    }
    let mut command = mpirun(seconds, ranks, &std::env::current_exe().unwrap());
    command.args([name, "--nocapture"]).env(INSIDE, "1").output().unwrap()
}

/// Runs `check` alone, and on 3 and 7 real ranks.
pub fn on_several_layouts(name: &str, check: impl Fn(&World)) {
    for ranks in [1, 3, 7] {
        let output = launch(name, ranks, 120, |world| {
            check(world);
            Ok(())
        });
        assert!(output.status.success(), "on {ranks} ranks: {}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(String::from_utf8_lossy(&output.stdout).matches(DONE).count(), ranks);
    }
}
