//! Runs that check themselves, and `asmc calibrate`.

use crate::defaults::without_sampler;
use crate::field::with_field;
use crate::harness::{Outcome, Scratch, number};
use crate::reports::open;
use crate::variability::with_small_generator;
use serde_json::Value;

/// Its first round lags by several units. The exact log Z is zero.
const LAGGING: &str = "run target.toml --set target.dimensions=8 --set target.rate=20 --set sampler.check=true \
    --set sampler.populations=8 --set sampler.steps=1 --set sampler.particles=128 --set sampler.cess=0.98";

fn steps(summary: &Value) -> Vec<f64> {
    summary["rounds"].as_array().unwrap().iter().map(|round| number(round, "steps")).collect()
}

#[test]
fn a_run_that_has_not_converged_says_so_everywhere_and_goes_on_to_the_bits_of_an_unbroken_one() {
    let scratch = Scratch::new();
    scratch.asmc(&format!("{LAGGING} --out whole")).exits(0);
    let whole = scratch.summary("whole");
    assert!(whole["converged"] == true && steps(&whole).starts_with(&[1.0, 2.0, 4.0]), "{whole}");
    let evaluations = whole["rounds"].as_array().unwrap().iter().map(|round| number(round, "evaluations"));
    assert_eq!(evaluations.sum::<f64>(), number(&whole, "evaluations"));
    open(&scratch, "whole/report.html", &["rounds", "populations"]);

    let short = format!("{LAGGING} --out short --set sampler.max_evaluations=1");
    let outcome =
        scratch.asmc(&short).exits(0).says("has not converged").says("asmc resume short --max-evaluations");
    assert!(
        outcome.out.contains("at least") && scratch.read("short/report.html").contains("log Z is at least")
    );
    assert!(scratch.summary("short")["converged"] == false && steps(&scratch.summary("short")) == [1.0]);

    // Its rival is truly the worse, at a log Z of 8 ln(1 - exp(-3)), but looks the better.
    scratch.asmc("run target.toml --out rival --set target.dimensions=8 --set target.rate=3").exits(0);
    let ranking = scratch.asmc("compare short rival --json").says("no other model has beaten it").json();
    let [first, second] = [0, 1].map(|index| &ranking["models"][index]);
    assert!(
        first["converged"].is_null() && second["converged"] == false && second["within_error"] == true,
        "{ranking}"
    );
    assert!(scratch.asmc("compare short rival").exits(0).out.contains("(not converged)"));
    scratch.asmc("report short rival").exits(0);
    assert!(scratch.read("comparison.html").contains("leads so far"));

    // The printed remedy takes it further, and its own job script does not take it back.
    let remedy = outcome.errors.lines().find_map(|line| line.strip_prefix("to go on: asmc ")).unwrap();
    scratch.on_ranks(3, &format!("{remedy} --stop-after 3")).exits(75);
    assert!(
        scratch.summary("short")["status"] == "stopped" && scratch.path("short/result.previous.h5").exists()
    );
    scratch.asmc(&format!("{short} --resume")).exits(0);
    assert!(steps(&scratch.summary("short")).len() >= 2);
    scratch.asmc(&format!("{LAGGING} --out short --resume")).exits(0);
    scratch.assert_same_result("whole", "short");
    scratch.asmc("resume rival --max-evaluations 1000000").exits(2).says("no rounds to add to");
}

#[test]
fn a_target_error_is_pursued_once_the_check_has_passed() {
    let scratch = Scratch::new();
    scratch.asmc(&format!("{LAGGING} --out r --set sampler.target_error=0.12")).exits(0);
    let (summary, weights) = (scratch.summary("r"), scratch.floats("r/result.h5", "particles/weight"));
    let (steps, error) = (steps(&summary), number(&summary, "log_evidence_sd"));
    assert!(
        summary["converged"] == true && error <= 0.12 && steps[steps.len() - 2] == steps[steps.len() - 1],
        "{summary}"
    );
    assert!(
        number(&summary, "log_evidence").abs() < 4.5 * error
            && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-9
    );
}

#[test]
fn a_generator_that_cannot_fit_never_counts_as_converged() {
    let scratch = with_small_generator();
    // With one velocity in both facies, every image fits alike, so the rounds agree exactly.
    let run = "run field.toml --out r --force --set prior.kind=sgan --set prior.generator=small.onnx --set prior.velocities=[0.2,0.2]";
    for (noise, converged) in
        [("1", false), ("{log_uniform=[0.1,30]} --set sampler.particles=32", false), ("30", true)]
    {
        let outcome = scratch.asmc(&format!("{run} --set noise.sigma={noise}")).exits(0);
        assert_eq!(scratch.summary("r")["converged"], converged, "{noise}");
        assert!(
            outcome.out.contains("at least") != converged
                && outcome.errors.contains("however the rounds agree") != converged
        );
    }
}

#[test]
fn guided_frozen_rounds_and_their_upper_bound_have_the_same_bits_on_any_layout() {
    let scratch = Scratch::new();
    without_sampler(&scratch, "channels.toml");
    let model = "channels.toml --set noise.sigma=12";
    scratch.asmc(&format!("simulate {model} --seed 5 --out truth")).exits(0);
    let sampler = "--set sampler.particles=12 --set sampler.populations=3 --set sampler.min_increment=0.25 --set sampler.max_evaluations=600 \
        --set sampler.importance_sampling=false";
    let run = |folder: &str| {
        format!("run {model} {sampler} --set data.file=truth/picks.csv --resume --out {folder}")
    };
    assert!(scratch.asmc(&(run("one") + " --threads 1")).exits(0).out.contains("in the pilot"));
    let summary = scratch.summary("one");
    assert!(summary["rounds"][0]["pilot"] == true && steps(&summary).len() >= 3, "{summary}");
    scratch.on_ranks(5, &run("five")).exits(0);
    // These stop in the pilot, at its end, and in each of the next rounds.
    let pilot =
        scratch.floats("one/result.h5", "stages/alpha").iter().position(|&alpha| alpha == 1.0).unwrap() + 1;
    for (ranks, stages) in [(1, 1), (3, pilot - 1), (2, 1), (1, 2 * pilot)] {
        scratch.on_ranks(ranks, &format!("{} --stop-after {stages}", run("resumed"))).exits(75);
        scratch.asmc("report resumed").exits(0);
    }
    scratch.asmc("bound resumed --seed 5").exits(2);
    Outcome::of(scratch.command(600, 1, "resume resumed").env("ASMC_VECTOR_PATH", "portable")).exits(0);
    for folder in ["five", "resumed"] {
        scratch.assert_same_result("one", folder);
    }

    scratch.asmc("bound one --seed 6").exits(2).says("not the picks that asmc simulate makes");
    let bounds = scratch.asmc("bound one --seed 5 --json").exits(0).json();
    assert!(bounds["lower"] == summary["log_evidence"] && bounds["upper"] != bounds["lower"], "{bounds}");
    assert_eq!(scratch.on_ranks(3, "bound five --seed 5 --json").exits(0).json(), bounds);
    let longer = scratch.asmc("bound one --seed 5 --longer 8 --json").json();
    assert!(longer["lower"] != bounds["lower"] && longer["upper"] != bounds["upper"], "{longer}");
    assert_eq!(scratch.on_ranks(3, "bound five --seed 5 --longer 8 --json").json(), longer);
    assert_eq!(scratch.asmc("bound one --json").json(), bounds);
    assert!(scratch.asmc("bound one").exits(0).out.contains("upper bound on log Z"));
    scratch.asmc("run target.toml --out paper").exits(0);
    scratch.asmc("bound paper").exits(2).says("no frozen round");
}

#[test]
fn importance_rounds_have_the_same_bits_on_any_layout_and_resume_among_their_draws() {
    let scratch = Scratch::new();
    let sampler = "surrogate = true\ncheck = true\nparticles = 20\nmax_increment = 0.025\ntarget_error = 1e-3\nmax_evaluations = 6000";
    scratch.write("c.toml", format!("[target]\nname = \"normal\"\ndimensions = 2\n[sampler]\n{sampler}"));
    scratch.asmc("run c.toml --out one --threads 1").exits(0);
    let summary = scratch.summary("one");
    let rounds = summary["rounds"].as_array().unwrap();
    assert!(
        rounds.len() > 3 && rounds[1..].iter().all(|round| round["importance_sampling"] == true),
        "{summary}"
    );
    let report = scratch.read("one/report.html");
    assert!(report.contains("2 (importance sampling)") && !report.contains("scale, which shrinks"));

    // These stop on the surrogate, and then twice among the draws of one round.
    let stages = scratch.floats("one/result.h5", "rounds/stages");
    for (ranks, stages) in [(2, stages[0] + 5.0), (3, stages[1] - 7.0), (1, 1.0)] {
        scratch
            .on_ranks(ranks, &format!("run c.toml --out resumed --resume --stop-after {stages}"))
            .exits(75);
        scratch.asmc("report resumed").exits(0);
    }
    assert_eq!(scratch.floats("resumed/checkpoint.h5", "particles/chain").len(), 20 * 4);
    scratch
        .asmc(&format!("run c.toml --out unbroken --stop-after {}", stages[0] + stages[1] - 1.0))
        .exits(75);
    let tail =
        |run: &str| scratch.floats(&format!("{run}/checkpoint.h5"), "plan/importance/largest_log_weights");
    assert!(tail("resumed") == tail("unbroken") && tail("resumed").len() > 100);
    Outcome::of(scratch.command(600, 2, "resume resumed").env("ASMC_VECTOR_PATH", "portable")).exits(0);
    scratch.assert_same_result("one", "resumed");

    scratch.asmc("run c.toml --out annealed --set sampler.importance_sampling=false").exits(0);
    assert_eq!(scratch.summary("annealed")["rounds"][1]["importance_sampling"], false);
    scratch.asmc("check target.toml --set sampler.importance_sampling=false").exits(0).says("no use for");
}

#[test]
fn calibration_passes_a_right_sampler_and_fails_one_that_lags() {
    let scratch = with_field();
    // The survey has no times. Six modes and the variability are easy for pCN.
    let model = "calibrate field.toml --set data.file=survey.csv --set prior.modes=6 --set prior.variability={sd={log_uniform=[0.05,0.5]},range=2}";
    let right = format!("{model} --set sampler.particles=150 --out right -n 24 --json");
    scratch.on_ranks(2, &format!("{right} --stop-after 2")).exits(75).says("continue with: the same command");
    scratch.on_ranks(3, &format!("{right} --only 24")).exits(0);
    let verdict = scratch.asmc(&right).json();
    // A right sampler fails once in a hundred times, and passes 8 less than once in 5,000.
    assert!(
        number(&verdict, "anderson_darling") < 8.0
            && verdict["calibrated"] == (number(&verdict, "anderson_darling") < 3.88),
        "{verdict}"
    );
    assert!(
        [&verdict["log_likelihood_ranks"], &verdict["parameter_ranks"]["variability_sd"]]
            .iter()
            .all(|ranks| ranks.as_array().unwrap().len() == 24)
    );
    open(&scratch, "right/report.html", &["ranks-log-likelihood", "ranks-variability_sd"]);
    scratch.asmc(&format!("{model} --set sampler.particles=150 --out alone -n 24 --only 24")).exits(0);
    scratch.assert_same_result("right/set-24", "alone/set-24");

    let lagging =
        "--set sampler.proposal=gauss --set sampler.scale=0.01 --set sampler.steps=1 --set sampler.cess=0.8";
    let outcome = scratch.asmc(&format!("{model} {lagging} --out lagging -n 12")).exits(0);
    assert!(outcome.out.contains("Not calibrated: the true models fit better"), "{}", outcome.out);
    scratch.asmc("calibrate target.toml --out t").exits(2).says("only a tomography");
    scratch.asmc(&format!("{model} --out t -n 2 --only 3")).exits(2).says("raise -n");
}
