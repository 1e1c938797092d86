//! Signals, wall times, and looking at a running job.

use crate::harness::{Outcome, Scratch, number, signal, wait_until};
use crate::support::{skip, with_timeout};

/// Millions of short stages.
const ENDLESS: &str = "run target.toml --set sampler.max_increment=1e-7";
/// A first stage of many minutes.
const ONE_LONG_STAGE: &str = "run target.toml --set sampler.steps=1000000 --set sampler.particles=2000";

#[test]
fn each_signal_ends_in_a_checkpoint_that_an_unbroken_run_passes_through() {
    let scratch = Scratch::new();
    for (ranks, name) in [(1, "USR1"), (1, "TERM"), (1, "INT"), (3, "USR1")] {
        let mut job = scratch.spawn(ranks, &format!("{ENDLESS} --out r --resume"));
        scratch.wait_for_log("eval/s");
        // One rank is enough, and schedulers repeat themselves.
        let last = job.ranks().split_off(ranks - 1);
        (0..if name == "INT" { 1 } else { 2 }).for_each(|_| signal(name, &last));
        assert_eq!(job.status(), Some(75), "{name}: {}", scratch.read("log"));
    }
    let stages = number(&scratch.summary("r"), "stages");
    scratch.asmc(&format!("{ENDLESS} --out unbroken --stop-after {stages}")).exits(75);
    assert!(stages >= 4.0 && scratch.bits("r/checkpoint.h5") == scratch.bits("unbroken/checkpoint.h5"));
}

#[test]
fn a_long_stage_is_given_up() {
    let scratch = Scratch::new();
    Outcome::of(&mut scratch.command(20, 2, &format!("{ONE_LONG_STAGE} --out r --walltime 1s")))
        .exits(75)
        .says("no stage was completed");
    let mut job = scratch.spawn(2, "resume r");
    scratch.wait_for_log("resuming");
    signal("USR1", &job.processes()[..1]);
    assert_eq!((job.status(), number(&scratch.summary("r"), "stages")), (Some(75), 0.0));
}

#[test]
fn a_second_ctrl_c_exits_at_once() {
    let scratch = Scratch::new();
    // Opening a pipe that nobody writes to blocks for ever, as a hung file system would.
    Outcome::of(with_timeout(10, "mkfifo").arg(scratch.path("pipe.toml"))).exits(0);
    let mut job = scratch.spawn(1, "run pipe.toml");
    let status = |id: &u32| std::fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
    let mask = |field: &str| {
        job.ranks().first().and_then(|id| {
            u64::from_str_radix(status(id).split(field).nth(1)?.split_whitespace().next()?, 16).ok()
        })
    };
    let (int, usr1) = (1 << 1, 1 << 9);
    wait_until("the handlers", || mask("SigCgt:").is_some_and(|caught| caught & usr1 != 0));
    signal("INT", &job.ranks());
    wait_until("the first signal's delivery", || mask("ShdPnd:").is_some_and(|pending| pending & int == 0));
    signal("INT", &job.ranks());
    assert_eq!(job.status(), Some(130));
}

#[test]
fn a_running_job_can_be_read_but_not_joined() {
    let scratch = Scratch::new();
    let mut job = scratch.spawn(2, &format!("{ENDLESS} --out r --set checkpoint.every=0s"));
    scratch.wait_for_log("eval/s");
    for _ in 0..20 {
        let summary = scratch.summary("r");
        assert_eq!((&summary["status"], &summary["warnings"]), (&"running".into(), &serde_json::json!([])));
    }
    scratch.asmc(&format!("{ENDLESS} --out r --force")).exits(2).says("another job is running");
    if let Some(mut python) = crate::harness::python() {
        // It holds the file open while the job replaces it.
        let script = "import h5py, time\nwith h5py.File('r/checkpoint.h5') as f:\n time.sleep(0.5); print(round(f['particles/weight'][:].sum(), 9))";
        assert_eq!(
            Outcome::of(python.args(["-c", script]).current_dir(scratch.path(""))).exits(0).out,
            "1.0\n"
        );
    }

    signal("KILL", &job.processes());
    job.status();
    scratch.asmc("resume r --stop-after 1").exits(75);
    assert_eq!(scratch.summary("r")["status"], "stopped");
}

#[test]
fn progress_is_a_bar_on_a_terminal_and_timed_lines_in_a_log() {
    let scratch = Scratch::new();
    let log = scratch.asmc("run target.toml --out a").exits(0).errors;
    let line = log.lines().find(|line| line.contains("eval/s")).unwrap();
    assert!(
        ["Z  stage 1", "alpha", "log Z", "acceptance", "left"].iter().all(|part| line.contains(part))
            && !log.contains('\x1b'),
        "{log}"
    );
    let command = format!("'{}' {ENDLESS} --out b --walltime 1s", crate::harness::ASMC);
    let terminal = Outcome::of(
        with_timeout(60, "script")
            .args(["-qec", &command, "/dev/null"])
            .env("TERM", "xterm")
            .current_dir(scratch.path("")),
    );
    if terminal.status == Some(127) {
        return skip("no `script` command to make a terminal with");
    }
    let screen = terminal.exits(75).out;
    assert!(screen.contains('░') && screen.contains("eval/s") && !screen.contains("Z  stage"), "{screen}");
}
