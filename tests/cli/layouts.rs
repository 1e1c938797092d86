//! The same bits on any layout.

use crate::harness::{Outcome, Scratch, TINY, number};

#[test]
fn threads_ranks_vector_paths_and_restarts_give_the_same_bits() {
    let scratch = Scratch::new();
    let run = |folder: &str| format!("run channels.toml {TINY} --out {folder}");
    scratch.asmc(&(run("one") + " --threads 1")).exits(0);
    assert!(number(&scratch.summary("one"), "resamplings") > 0.0);

    scratch.asmc(&(run("threads") + " --threads 2")).exits(0);
    Outcome::of(scratch.command(600, 1, &run("portable")).env("ASMC_VECTOR_PATH", "portable")).exits(0);
    for ranks in [3, 7, 12] {
        scratch.on_ranks(ranks, &run(&format!("ranks{ranks}"))).exits(0);
    }
    scratch.on_ranks(3, &(run("resumed") + " --stop-after 3")).exits(75);
    let stopped = scratch.summary("resumed");
    assert_eq!(
        (&stopped["status"], number(&stopped, "stages"), number(&stopped, "ranks")),
        (&"stopped".into(), 3.0, 3.0)
    );
    scratch.on_ranks(2, "resume resumed").exits(0);

    for folder in ["threads", "portable", "ranks3", "ranks7", "ranks12", "resumed"] {
        scratch.assert_same_result("one", folder);
    }
    assert!(number(&scratch.summary("ranks7"), "bytes_migrated") > 0.0);
    scratch.asmc(&(run("other") + " --seed 2")).exits(0);
    assert!(scratch.bits("one/result.h5") != scratch.bits("other/result.h5"));
}

#[test]
fn threads_never_exceed_a_ranks_share() {
    let scratch = Scratch::new();
    let cores = std::thread::available_parallelism().unwrap().get();
    scratch.on_ranks(2, "run target.toml --out r --threads 4096").exits(0).says("--threads is lowered");
    assert_eq!(number(&scratch.summary("r"), "threads"), (cores / 2).max(1) as f64);
}
