//! The shipped job scripts, on real Slurm daemons with two nodes.

use crate::harness::{ASMC, Outcome, Scratch, has_trainer, wheel};
use crate::support::{in_repository, skip, with_timeout};

fn passes_on_a_cluster(script: &str, seconds: u32, trains: bool) {
    let ready = "test $(id -u) = 0 && type slurmctld slurmd munged sbatch h5diff ip && unshare --net --pid --fork --mount-proc true";
    if Outcome::of(with_timeout(10, "bash").args(["-c", ready])).status != Some(0) {
        return skip("no Slurm, root or namespaces");
    }
    let scratch = Scratch::new();
    // In their own namespaces the daemons reach no network, and none outlives the test.
    let mut command = with_timeout(seconds, "unshare");
    command
        .args(["--net", "--pid", "--kill-child", "--mount-proc", "bash"])
        .arg(in_repository("tests/slurm").join(script));
    command
        .envs((trains && has_trainer()).then(|| ("TRAINER_PYTHON", in_repository(".tools/sgan/bin/python"))));
    command.envs(trains.then(wheel).flatten().map(|wheel| ("WHEEL_ASMC", wheel.join("bin/asmc"))));
    let outcome = Outcome::of(command.env("ASMC", ASMC).current_dir(scratch.path(""))).exits(0);
    assert!(outcome.out.ends_with("all scenarios passed\n"));
    println!("{}", outcome.out);
}

#[test]
fn the_job_scripts_work_on_a_two_node_cluster() {
    passes_on_a_cluster("scenarios.sh", 600, true);
}

#[test]
#[ignore = "takes minutes"]
fn a_default_run_outlives_time_limits_a_failing_squeue_and_a_dead_node() {
    passes_on_a_cluster("limits.sh", 1800, false);
}
