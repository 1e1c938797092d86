//! Configs that leave the sampler to asmc: a surrogate, populations, and a target for the error.

use crate::harness::{Outcome, Scratch, number};
use crate::reports::open;
use crate::user_models::{LINE_EVIDENCE, with_examples};

pub fn without_sampler(scratch: &Scratch, config: &str) {
    let text = scratch.read(config);
    scratch.write(config, text.split("[sampler]").next().unwrap());
}

#[test]
fn a_guided_run_in_rounds_has_the_same_bits_on_any_layout() {
    let scratch = Scratch::new();
    without_sampler(&scratch, "channels.toml");
    let settings = "--set noise.sigma={log_uniform=[20,40]} --set noise.source_sigma=1 --set sampler.particles=9 --set sampler.populations=3 \
                    --set sampler.max_increment=0.4 --set sampler.min_increment=0.3 --set sampler.check=false --set sampler.target_error=1e-6 --set sampler.max_evaluations=220";
    let run = |folder: &str| format!("run channels.toml {settings} --resume --out {folder}");
    scratch.asmc(&(run("one") + " --threads 1")).exits(0).says("raise sampler.max_evaluations");
    let summary = scratch.summary("one");
    assert!(
        summary["population_log_evidences"].as_array().unwrap().len() >= 6
            && number(&summary, "guided_share") > 0.0
    );
    let log_evidences: Vec<f64> =
        serde_json::from_value(summary["population_log_evidences"].clone()).unwrap();
    let mean_share = log_evidences
        .iter()
        .map(|log_evidence| (log_evidence - number(&summary, "log_evidence")).exp())
        .sum::<f64>()
        / log_evidences.len() as f64;
    let weights = scratch.floats("one/result.h5", "particles/weight");
    assert!((mean_share - 1.0).abs() < 1e-9 && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-9);

    Outcome::of(scratch.command(600, 1, &run("portable")).env("ASMC_VECTOR_PATH", "portable")).exits(0);
    scratch.on_ranks(10, &run("ten")).exits(0);
    for (ranks, stages) in [(1, 0), (3, 2), (1, 2), (2, 1)] {
        scratch.on_ranks(ranks, &format!("{} --stop-after {stages}", run("resumed"))).exits(75);
        scratch.asmc("report resumed").exits(0);
    }
    scratch.on_ranks(2, "resume resumed").exits(0);
    for folder in ["portable", "ten", "resumed"] {
        scratch.assert_same_result("one", folder);
    }
    scratch.asmc("export one --format csv").exits(0);
    assert_eq!(scratch.read("one/particles.csv").lines().count(), 10);
    open(&scratch, "one/report.html", &["populations", "guided-share", "evidence"]);
}

#[test]
fn an_external_program_that_predicts_gets_a_surrogate() {
    let scratch = with_examples();
    without_sampler(&scratch, "line-python.toml");
    let score = |seed| {
        scratch
            .asmc(&format!("run line-python.toml --seed {seed} --out r --force"))
            .exits(0)
            .says("with a surrogate");
        let summary = scratch.summary("r");
        assert!(
            number(&summary, "log_evidence_sd") < 0.3 && number(&summary, "guided_share") > 0.5,
            "{summary}"
        );
        (number(&summary, "log_evidence") - LINE_EVIDENCE) / number(&summary, "log_evidence_sd")
    };
    // Each miss is about Student's t with seven degrees of freedom, so the mean of four has an sd of 0.6.
    let mean = (1..=4).map(score).sum::<f64>() / 4.0;
    assert!(mean.abs() < 2.0, "{mean}");
}

#[test]
fn populations_that_end_in_different_modes_are_flagged() {
    let scratch = Scratch::new();
    let settings = "--set target.name=shells --set target.dimensions=2 --set sampler.proposal=gauss --set sampler.ess=1 --set sampler.cess=0.7";
    scratch
        .asmc(&format!(
            "run target.toml {settings} --set sampler.populations=100 --set sampler.scale=0.01 --out r"
        ))
        .exits(0)
        .says("different modes");
    scratch
        .asmc("run target.toml --set sampler.populations=101 --out s")
        .exits(2)
        .says("at least two particles each");
    scratch.asmc("run target.toml --set sampler.surrogate=yes --out s").exits(2).says("true or false");
}

#[test]
fn a_run_and_its_check_say_which_method_it_takes_and_why() {
    let scratch = Scratch::new();
    without_sampler(&scratch, "channels.toml");
    for (settings, line) in [
        ("", "and 8 populations, in rounds that check each other: the default for this model"),
        (
            "--set sampler.steps=4",
            "as in the paper: sampler.steps is set; add sampler.surrogate = true to tune",
        ),
        (
            "--set sampler.steps=4 --set sampler.surrogate=true",
            "surrogate and 8 populations: sampler.surrogate is true",
        ),
        ("--set sampler.method=mcmc", "Markov chains with DREAM moves: sampler.method is set"),
    ] {
        assert!(
            scratch.asmc(&format!("check channels.toml {settings}")).exits(0).out.contains(line),
            "{line}"
        );
        scratch
            .on_ranks(2, &format!("run channels.toml {settings} --out r --force --walltime 0s"))
            .exits(75)
            .says(line);
        scratch.asmc("resume r --walltime 0s").exits(75).says(line);
    }
    let report = scratch.asmc("check channels.toml --json").json();
    assert!(report["method"] == "asmc" && report["method_reason"].to_string().contains("the default"));
}

#[test]
fn the_benchmarks_get_the_likelihood_of_each_line() {
    let scratch = Scratch::new();
    scratch.write("points", "-1 -1\n0 1\n2 0\n");
    let mut command =
        scratch.command(60, 1, "likelihood target.toml --set target.dimensions=2 --set target.rate=1");
    let outcome = Outcome::of(command.stdin(std::fs::File::open(scratch.path("points")).unwrap()))
        .exits(2)
        .says("line 3");
    assert_eq!(outcome.out, "2\n0\n-1.5\n");
}
