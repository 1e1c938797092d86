//! One job to a folder, on one node and on several.

use crate::harness::{ASMC, Background, Outcome, Scratch, signal, wait_until};
use crate::support::{skip, with_timeout};
use std::fs::{File, TryLockError};

const SLOW: &str =
    "run target.toml --resume --out r --set sampler.max_increment=1e-7 --set checkpoint.every=0s";

#[test]
fn both_kinds_of_lock_keep_a_job_out_and_a_job_holds_both() {
    let scratch = Scratch::new();
    let with_fcntl = |then: &str| {
        let script = format!(
            "import fcntl, os, sys\nfile = open('r/.lock', 'a')\nfcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)\n{then}"
        );
        Outcome::of(with_timeout(20, "python3").args(["-c", &script, ASMC]).current_dir(scratch.path("")))
    };
    let mut job = scratch.spawn(1, SLOW);
    scratch.wait_for_log("eval/s");
    with_fcntl("").exits(1).says("BlockingIOError");
    // Earlier releases take this kind.
    let lock = File::open(scratch.path("r/.lock")).unwrap();
    assert!(matches!(lock.try_lock(), Err(TryLockError::WouldBlock)));
    signal("USR1", &job.ranks());
    assert!(job.status() == Some(75) && !scratch.path("r/.heartbeat").exists());

    with_fcntl("sys.exit(os.spawnl(os.P_WAIT, sys.argv[1], 'asmc', 'resume', 'r'))")
        .exits(2)
        .says("another job is running");
    lock.try_lock().unwrap();
    assert_eq!(scratch.summary("r")["status"], "running");
    Outcome::of(&mut scratch.command(20, 1, "resume r")).exits(2).says("another job is running");
}

/// It has a host name of its own.
fn start_on_another_node(scratch: &Scratch) -> Option<Background> {
    let on_node = |script: &str| {
        let mut command = with_timeout(120, "unshare");
        command.args(["--map-root-user", "--uts", "bash", "-c", &format!("hostname far && {script}"), ASMC]);
        command
    };
    if Outcome::of(&mut on_node("true")).status != Some(0) {
        skip("cannot rename the host in a namespace");
        return None;
    }
    let job = scratch.spawn_command(on_node(&format!("exec \"$0\" {SLOW}")).current_dir(scratch.path("")));
    scratch.wait_for_log("eval/s");
    Some(job)
}

#[test]
fn a_job_on_another_node_is_heeded_where_locks_stay_within_a_node() {
    let scratch = Scratch::new();
    let Some(_job) = start_on_another_node(&scratch) else { return };
    std::fs::remove_file(scratch.path("r/.lock")).unwrap();
    assert_eq!(scratch.summary("r")["status"], "running");
    Outcome::of(&mut scratch.command(60, 1, SLOW)).exits(2).says("on far); wait for it");
}

#[test]
fn a_dead_nodes_folder_is_taken_though_its_lock_stands_and_it_can_do_no_harm_if_it_wakes() {
    let scratch = Scratch::new();
    let Some(mut job) = start_on_another_node(&scratch) else { return };
    signal("STOP", &job.ranks());
    let state = format!("/proc/{}/status", job.ranks()[0]);
    wait_until("the stop", || std::fs::read_to_string(&state).unwrap().contains("T (stopped)"));
    // As if 28 of the 30 seconds had passed.
    let words: Vec<_> = scratch.read("r/.heartbeat").split_whitespace().map(str::to_owned).collect();
    scratch.write("r/.heartbeat", format!("far {} {}\n", words[1], words[2].parse::<u64>().unwrap() - 28));
    scratch.asmc("resume r --stop-after 3").exits(75).says("resuming after stage");

    let stored = std::fs::read(scratch.path("r/checkpoint.h5")).unwrap();
    signal("CONT", &job.ranks());
    assert!(matches!(job.status(), Some(1 | 2)), "{}", scratch.read("log"));
    assert!(
        std::fs::read(scratch.path("r/checkpoint.h5")).unwrap() == stored && !scratch.has_partial_file("r")
    );
}

#[test]
fn a_live_job_whose_clock_is_behind_keeps_its_folder() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out r --stop-after 1").exits(75);
    let script =
        "while echo far 1 $(($(date +%s) - 600)) >r/beat && mv r/beat r/.heartbeat; do sleep 5; done";
    let _owner =
        scratch.spawn_command(with_timeout(60, "bash").args(["-c", script]).current_dir(scratch.path("")));
    wait_until("a beat", || scratch.path("r/.heartbeat").exists());
    assert_eq!(scratch.summary("r")["status"], "running");
    scratch.asmc("resume r").exits(2).says("another job is running");
}
