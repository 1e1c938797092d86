//! Facies logs as data.

use crate::harness::{Scratch, number};
use crate::support::{in_repository, read_rows, reference_data};
use crate::variability::{SMALL_GENERATOR, assert_reference, with_small_generator};

fn with_logs() -> Scratch {
    let scratch = with_small_generator();
    for name in ["points.csv", "intervals.csv", "hole.las"] {
        std::fs::copy(in_repository("tests/data/logs").join(name), scratch.path(name)).unwrap();
    }
    scratch
}

#[test]
fn the_evidences_are_the_means_over_prior_draws() {
    const DRAWS: usize = 600;
    let scratch = with_logs();
    // Picks so poor that every model has the same likelihood, to 0.01.
    let model = "--set prior.kind=sgan --set prior.generator=channels --set prior.velocities=[0.13,0.15] --set noise.sigma=1000";
    scratch.asmc(&format!("draw field.toml {model} -n {DRAWS} --out d")).exits(0);
    let logs = read_rows(&scratch.path("points.csv"));
    let likelihood = |draw: usize| {
        let grid = read_rows(&scratch.path(&format!("d/draw_{draw:04}.csv")));
        let facies = |row: &[f64]| f64::from(grid[(row[1] / 0.5) as usize][(row[0] / 0.5) as usize] > 0.14);
        logs.iter().map(|row| if facies(row) == row[2] { 0.7 } else { 0.3 }).product()
    };
    let (mean, sd) = crate::support::mean_and_sd(&(1..=DRAWS).map(likelihood).collect::<Vec<_>>());
    let of_picks = -60.0 * (1000.0 * std::f64::consts::TAU.sqrt()).ln();
    for method in ["asmc", "brute-force --set sampler.particles=1000"] {
        let run = format!(
            "field.toml {model} --set logs.file=points.csv --set logs.error=0.3 --set sampler.method={method}"
        );
        let summary = assert_reference(&scratch, &run, of_picks, 0.01);
        let error = number(&summary, "log_evidence_sd").hypot(sd / mean / (DRAWS as f64).sqrt());
        assert!(
            (number(&summary, "log_evidence_of_logs") - mean.ln()).abs() < 4.0 * error,
            "{summary} against {}",
            mean.ln()
        );
    }
}

#[test]
fn compare_takes_the_same_logs_in_any_form_and_refuses_others() {
    let scratch = with_logs();
    scratch.write("other.csv", "depth;facies\n3,55;1\n1,55;0\n");
    let run = |folder: &str, options: &str| {
        scratch.asmc(&format!("run field.toml --set sampler.steps=1 --set sampler.cess=0.5 --set sampler.particles=30 --out {folder} {options}"))
    };
    run("points", &format!("{SMALL_GENERATOR} --set logs.file=points.csv")).exits(0);
    run(
        "las",
        &format!("{SMALL_GENERATOR} --set logs.file=[\"other.csv\",\"hole.las\"] --set logs.x=[3.85,0.15]"),
    )
    .exits(0);
    scratch.assert_same_result("points", "las");
    run("smooth", "--set logs.file=points.csv").exits(0);
    run("bare", "").exits(0);
    scratch.assert_same_result("smooth", "bare");
    run("intervals", &format!("{SMALL_GENERATOR} --set logs.file=intervals.csv")).exits(0);

    let ranking = scratch.asmc("compare points smooth --json").json();
    let given_logs = scratch.summary("points")["log_evidence"].clone();
    assert!(ranking["models"].as_array().unwrap().iter().any(|model| model["log_evidence"] == given_logs));
    for other in ["intervals", "bare"] {
        scratch.asmc(&format!("compare points {other}")).exits(2).says("different logs");
    }
    run("points", &format!("{SMALL_GENERATOR} --set logs.file=intervals.csv --resume"))
        .exits(2)
        .says("logs.file has other rows");
}

#[test]
fn bad_logs_name_their_line() {
    let scratch = with_logs();
    for (row, message) in
        [("9,1,0", "bad.csv:6: the log at x = 9"), ("1,1,2", "bad.csv:6: the facies \"2\" is unknown")]
    {
        scratch.write("bad.csv", scratch.read("points.csv") + row);
        scratch
            .asmc(&format!("check field.toml {SMALL_GENERATOR} --set logs.file=bad.csv"))
            .exits(2)
            .says(message);
    }
    scratch.asmc("check field.toml --set logs.error=0.1").exits(2).says("logs.file is missing");
    let three = "--set logs.file=points.csv --set logs.codes=[0,1,2]";
    scratch
        .asmc(&format!("check field.toml {SMALL_GENERATOR} {three}"))
        .exits(2)
        .says("lists 3 facies, and the prior has 2");
}

#[test]
fn the_picks_given_the_logs_have_the_reference_value() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    let [picks, generator, logs] =
        ["paper/cm1_picks.csv", "generators/channels.onnx", "field/logs.csv"].map(|file| data.join(file));
    scratch.write("c.toml", format!(
        "data.file = {picks:?}\nlogs.file = {logs:?}\ngrid = {{ nx = 60, nz = 125, cell = 0.1 }}\nforward.kind = \"straight\"\nnoise.sigma = 15\n\
         prior = {{ generator = {generator:?}, offset = [2, 3], velocities = [0.085, 0.071] }}"
    ));
    let summary = assert_reference(&scratch, "c.toml --set sampler.check=false", -1622.25, 0.14);
    assert!(
        (number(&summary, "log_evidence_of_logs") + 5.30).abs() < 4.0 * number(&summary, "log_evidence_sd")
    );
}
