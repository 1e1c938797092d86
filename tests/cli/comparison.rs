//! `asmc compare`.

use crate::harness::{Scratch, TINY, number};

#[test]
fn replicates_pool_and_models_rank() {
    let scratch = Scratch::new();
    // Z is (1 - exp(-rate))^6.
    for (folder, rate, seed) in [
        ("all/low/seed-1", 1, 1),
        ("all/high/seed-1", 3, 1),
        ("all/high/seed-2", 3, 2),
        ("all/high/seed-3", 3, 3),
    ] {
        scratch
            .asmc(&format!("run target.toml --out {folder} --set target.rate={rate} --seed {seed}"))
            .exits(0);
    }
    let report = scratch.asmc("compare all all/high/seed-2 --json").says("is left out").json();
    let [best, other] = [0, 1].map(|index| &report["models"][index]);
    assert_eq!((&best["name"], best["runs"].as_array().unwrap().len()), (&"all/high".into(), 3));
    let mean_z = (1..=3)
        .map(|seed| number(&scratch.summary(&format!("all/high/seed-{seed}")), "log_evidence").exp())
        .sum::<f64>()
        / 3.0;
    assert!((number(best, "log_evidence") - mean_z.ln()).abs() < 1e-12 && number(best, "replicate_sd") > 0.0);
    let exact = 6.0 * ((-1f64).exp_m1() / (-3f64).exp_m1()).ln();
    let error = number(best, "log_evidence_sd").hypot(number(other, "log_evidence_sd"));
    assert!(
        (number(other, "log_bayes_factor") - exact).abs() < 4.5 * error && other["within_error"] == false
    );
    assert!(
        (number(other, "probability") - 1.0 / (1.0 + (-number(other, "log_bayes_factor")).exp())).abs()
            < 1e-12
    );
    assert_eq!(scratch.asmc("compare all").exits(0).out.lines().count(), 3);
}

#[test]
fn a_tie_is_called_one() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out a").exits(0);
    scratch.asmc("run target.toml --out b --set target.rate=10.000001").exits(0);
    assert!(
        scratch.asmc("compare a b").exits(0).says("is within the error").out.contains("within the error")
    );
}

#[test]
fn other_data_and_unfinished_runs_are_refused() {
    let scratch = Scratch::new();
    scratch.asmc("simulate channels.toml --out other --seed 9").exits(0);
    let quick = format!("{TINY} --set sampler.min_increment=0.5");
    scratch.asmc(&format!("run channels.toml {quick} --out a")).exits(0);
    scratch.asmc(&format!("run braided.toml {quick} --out b --stop-after 1")).exits(75);
    scratch.asmc(&format!("run channels.toml {quick} --out c --set data.file=other/picks.csv")).exits(0);
    scratch.asmc("compare a b").exits(2).says("not finished");
    scratch.asmc("resume b").exits(0);
    scratch.asmc("compare a b").exits(0);
    scratch.asmc("compare a b c").exits(2).says("different data");
    scratch.asmc("compare a other").exits(2).says("no run here");
}

#[test]
fn replicates_are_the_single_runs_of_their_seeds_and_resume_together() {
    let scratch = Scratch::new();
    scratch.on_ranks(2, "run target.toml --out all --seed 4 --replicates 3 --stop-after 2").exits(75);
    scratch.asmc("run target.toml --out all --seed 4 --replicates 3").exits(2).says("already holds a run");
    assert!(scratch.on_ranks(3, "resume all").exits(0).out.contains("log Bayes factor"));
    scratch.asmc("run target.toml --out single --seed 6").exits(0);
    scratch.assert_same_result("single", "all/seed-6");
    scratch.asmc("run target.toml --out all --force").exits(2).says("holds replicates");
    scratch.asmc("run target.toml --out all --seed 4 --replicates 2 --force").exits(2).says("all/seed-6");
    scratch.asmc("summary all").exits(2).says("all/seed-4");
    assert!(scratch.read("all/report.html").contains("of 3 pairs of replicates cross"));
}
