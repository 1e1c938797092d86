//! SIGKILL at random moments, in checkpoint writes too.

use crate::harness::{Scratch, number, signal};
use rand::{Rng, SeedableRng};
use std::time::Duration;

/// With a checkpoint after each short stage, much of the time goes into writing them.
const RUN: &str =
    "run target.toml --resume --set sampler.max_increment=0.002 --set sampler.ess=0.9 --set checkpoint.every";

fn survive(kills: usize) {
    let scratch = Scratch::new();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut below = |count: usize| random.next_u32() as usize % count;
    scratch.asmc(&format!("{RUN}=1h --out whole")).exits(0);
    let (mut done, mut in_writes, mut stages) = (0, 0, 0.0);
    while done < kills {
        let mut job = scratch.spawn(1 + below(5), &format!("{RUN}=0s --out r"));
        scratch.wait_for_log(" particles of ");
        std::thread::sleep(Duration::from_micros(below(300_000) as u64));
        let ranks = job.ranks();
        let one_rank = ranks.get(below(ranks.len().max(1))).filter(|_| below(2) == 0);
        signal("KILL", &one_rank.map_or(job.processes(), |&rank| vec![rank]));
        let status = job.status();
        assert_ne!(status, Some(124), "the job outlived its killed rank");
        done += usize::from(status != Some(0));
        in_writes += usize::from(scratch.path("r/.partial").exists());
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
        }
    }
    scratch.asmc(&format!("{RUN}=1h --out r")).exits(0);
    scratch.assert_same_result("whole", "r");
    println!("{done} kills, {in_writes} of them with a checkpoint half written");
}

#[test]
fn twelve_kills_lose_nothing() {
    survive(12);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_kills_lose_nothing() {
    survive(200);
}
