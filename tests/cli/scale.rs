//! Messages and memory as the job grows.

use crate::harness::{Scratch, number};

#[test]
fn a_stage_takes_at_most_twelve_collectives_for_any_number_of_steps() {
    let scratch = Scratch::new();
    let per_stage = |steps: usize| {
        let [few, many] = [5, 15].map(|stages| {
            let settings = format!("--set sampler.steps={steps} --set sampler.ess=0 --stop-after {stages}");
            scratch.on_ranks(3, &format!("run target.toml --out r{steps}-{stages} {settings}")).exits(75);
            let summary = scratch.summary(&format!("r{steps}-{stages}"));
            assert_eq!(number(&summary, "bytes_migrated"), 0.0);
            number(&summary, "collectives")
        });
        (many - few) / 10.0
    };
    let count = per_stage(10);
    assert!(count <= 12.0 && per_stage(100) == count, "{count}");
}

/// The 45-dimensional normal target on 8 ranks.
fn large_run(scratch: &Scratch, particles: usize, more: &str) -> serde_json::Value {
    scratch.write(
        "c.toml",
        "[target]\nname = \"normal\"\ndimensions = 45\n[sampler]\nsteps = 3\ncess = 0.7\nscale = 1",
    );
    scratch.on_ranks(8, &format!("run c.toml --out r --force --set sampler.particles={particles} {more}"));
    let summary = scratch.summary("r");
    println!("{summary}");
    assert!(number(&summary, "peak_memory_max") < 1.5 * number(&summary, "peak_memory_median"));
    summary
}

#[test]
fn the_writer_needs_no_more_memory_than_the_others() {
    assert!(
        number(&large_run(&Scratch::new(), 300_000, "--stop-after 2 --set sampler.ess=1"), "bytes_migrated")
            > 0.0
    );
}

#[test]
#[ignore = "takes minutes"]
fn a_million_particles_give_the_evidence() {
    let scratch = Scratch::new();
    let [small, large] = [100_000, 1_000_000].map(|particles| large_run(&scratch, particles, ""));
    assert!(number(&large, "peak_memory_max") < 12.0 * number(&small, "peak_memory_max"));
    let error = number(&large, "log_evidence") + 22.5 * (4.0 * std::f64::consts::PI).ln();
    assert!(large["status"] == "finished" && error.abs() < 0.1, "off by {error}");
}

#[test]
#[ignore = "takes minutes"]
fn four_thousand_particles_give_the_same_bits_on_2_and_64_ranks() {
    let scratch = Scratch::new();
    for ranks in [2, 64] {
        let settings = "--set sampler.particles=4000 --set sampler.steps=1 --set sampler.cess=0.5";
        scratch.on_ranks(ranks, &format!("run channels.toml --out on{ranks} {settings}")).exits(0);
    }
    scratch.assert_same_result("on2", "on64");
    println!("{}", scratch.summary("on64"));
}

#[test]
#[ignore = "takes minutes"]
fn in_frozen_rounds_a_ranks_memory_follows_its_share_of_the_particles() {
    let scratch = Scratch::new();
    let sampler = "surrogate = true\ncheck = true\nmin_increment = 0.25\nmax_increment = 0.25\nmax_evaluations = 1000000000";
    scratch.write("c.toml", format!("[target]\nname = \"normal\"\ndimensions = 45\n[sampler]\n{sampler}"));
    let megabytes = |(particles, ranks): (usize, usize)| {
        // The pilot's four stages, and three of the first frozen round.
        scratch.on_ranks(ranks, &format!("run c.toml --out r --force --threads 1 --stop-after 7 --set sampler.particles={particles}")).exits(75);
        let largest = 1e-6 * number(&scratch.summary("r"), "peak_memory_max");
        println!("{particles} particles on {ranks} ranks: at most {largest:.0} MB a rank");
        largest
    };
    let [few, many, spread] = [(20_000, 2), (200_000, 2), (200_000, 20)].map(megabytes);
    assert!(spread < 1.25 * few && many > 1.5 * few && many < 10.0 * few);
}

#[test]
fn check_says_what_ranks_gain_and_a_run_warns_if_they_would_idle() {
    let scratch = Scratch::new();
    scratch.write("c.toml", scratch.read("channels.toml").split("[sampler]").next().unwrap());
    let check = |more: &str| scratch.asmc(&format!("check c.toml --json --ranks {more}")).json();
    let (alone, crowded) = (check("1"), check("512"));
    assert!(
        number(&alone["scaling"], "speed_up") == 1.0 && alone.get("scaling_with_more_particles").is_none()
    );
    // No more ranks can work than there are particles.
    assert!((2.0..128.0).contains(&number(&crowded["scaling"], "speed_up")));
    let more = number(&crowded["scaling_with_more_particles"], "particles");
    assert!(
        more % 512.0 == 0.0
            && number(&check(&format!("512 --set sampler.particles={more}"))["scaling"], "efficiency") > 0.6
    );
    scratch.asmc("check c.toml --ranks 0").exits(2);

    for (particles, warns) in [(2, true), (4, false)] {
        let run = format!("run target.toml --force --stop-after 1 --set sampler.particles={particles}");
        assert_eq!(scratch.on_ranks(4, &run).exits(75).errors.contains("asmc check --ranks 4"), warns);
    }
}
