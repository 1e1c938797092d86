//! Kills and stop signals at random moments, in checkpoint writes too.

use crate::harness::{Scratch, number, signal};
use rand::{Rng, SeedableRng};
use std::time::Duration;

struct Case {
    run: &'static str,
    /// A job lives for up to this long,
    microseconds: usize,
    /// with one of these times between its checkpoints, until it gets one of these signals.
    intervals: &'static [&'static str],
    signals: &'static [&'static str],
}

/// With a checkpoint after each short stage, much of the time goes into writing them.
const IN_WRITES: Case = Case {
    run: "run target.toml --resume --set sampler.max_increment=0.002 --set sampler.ess=0.9",
    microseconds: 300_000,
    intervals: &["0s"],
    signals: &["KILL"],
};
const IN_ROUNDS: Case = Case {
    run: "run default.toml --resume --set noise.sigma=4 --set sampler.particles=44",
    microseconds: 1_500_000,
    intervals: &["0s", "300ms"],
    signals: &["KILL", "USR1", "TERM"],
};

/// Returns how many jobs were ended in the first round, and how many in later ones.
fn survive(case: Case, kills: usize) -> [usize; 2] {
    let (scratch, run) = (Scratch::new(), case.run);
    scratch.write("default.toml", scratch.read("channels.toml").split("[sampler]").next().unwrap());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut below = |count: usize| random.next_u32() as usize % count;
    scratch.asmc(&format!("{run} --out whole")).exits(0);
    let (mut done, mut in_writes, mut stages, mut ranks) = ([0, 0], 0, 0.0, 1);
    // On a fast machine, few kills fall in the first round.
    while done[0] + done[1] < kills || done[0] < kills / 10 {
        ranks = 1 + (ranks + below(4)) % 5;
        let interval = case.intervals[below(case.intervals.len())];
        let mut job = scratch.spawn(ranks, &format!("{run} --out r --set checkpoint.every={interval}"));
        scratch.wait_for_log(" particles of ");
        std::thread::sleep(Duration::from_micros(below(case.microseconds) as u64));
        let (name, ids) = (case.signals[below(case.signals.len())], job.ranks());
        let one_rank = ids.get(below(ids.len().max(1))).filter(|_| below(2) == 0);
        let all = if name == "KILL" { job.processes() } else { ids.clone() };
        signal(name, &one_rank.map_or(all, |&rank| vec![rank]));
        let status = job.status();
        assert!(
            status != Some(124) && (name == "KILL" || matches!(status, Some(0 | 75))),
            "{name}: {}",
            scratch.read("log")
        );
        in_writes += usize::from(scratch.has_partial_file("r"));
        if scratch.path("r/result.h5").exists() {
            scratch.assert_same_result("whole", "r");
            std::fs::remove_dir_all(scratch.path("r")).unwrap();
            stages = 0.0;
        } else if stages > 0.0 || scratch.path("r/checkpoint.h5").exists() {
            let summary = scratch.summary("r");
            assert!(
                number(&summary, "stages") >= stages
                    && !summary["warnings"].to_string().contains("checkpoint"),
                "{summary}"
            );
            stages = number(&summary, "stages");
            done[usize::from(scratch.floats("r/checkpoint.h5", "stages/alpha").contains(&1.0))] += 1;
        }
    }
    scratch.asmc(&format!("{run} --out r")).exits(0);
    scratch.assert_same_result("whole", "r");
    assert!(!scratch.has_partial_file("r"));
    println!("{done:?} in the first and in later rounds, {in_writes} of them with a checkpoint half written");
    done
}

#[test]
fn twelve_kills_lose_nothing() {
    survive(IN_WRITES, 12);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_kills_lose_nothing() {
    survive(IN_WRITES, 200);
}

#[test]
#[ignore = "takes minutes"]
fn a_hundred_kills_and_stops_of_the_default_method_lose_nothing() {
    assert!(survive(IN_ROUNDS, 100).iter().all(|&count| count >= 10));
}
