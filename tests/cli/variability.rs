//! Variability and inferred values, against dense algebra and the values of an independent program.

use crate::field::{INFERRED, closed_form, errors_of_maps, with_field};
use crate::harness::{Outcome, Scratch, number};
use crate::support::{in_repository, mean_and_sd, read_rows, reference_data, rms_difference};

pub const VARIABLE: &str = "--set prior.variability={sd={log_uniform=[0.1,1]},range=[3,1.5]}";
const HOMOGENEOUS: &str = "--set prior.kind=homogeneous --set prior.velocity={uniform=[0.12,0.17]}";
const BY_ANGLE: &str = "--set noise.offset_sigma=1 --set noise.dip_sigma=2 --set noise.angle_sigma=3";
/// A generator of a few kilobytes, with two facies whose velocities are inferred.
pub const SMALL_GENERATOR: &str = "--set prior.kind=sgan --set prior.generator=small.onnx --set prior.pixel=0.05 \
    --set prior.velocities=[{uniform=[0.12,0.15]},{normal=[0.15,0.005]}]";

pub fn with_small_generator() -> Scratch {
    let scratch = with_field();
    std::fs::copy(in_repository("tests/data/onnx/cm2_torchscript_dynamic.onnx"), scratch.path("small.onnx"))
        .unwrap();
    scratch
}

#[test]
fn inferred_values_and_variability_give_the_closed_form() {
    let scratch = with_field();
    let homogeneous = format!("{HOMOGENEOUS} {VARIABLE} {BY_ANGLE} --set noise.source_sigma=0.3");
    let guided = format!(
        "{HOMOGENEOUS} {VARIABLE} {INFERRED} --set sampler.proposal=dream --set sampler.surrogate=true"
    );
    let gaussian = "--set prior.mean={uniform=[6,8]} --set prior.sd={log_uniform=[0.2,2]} --set prior.variability={sd=0.2,range=1}";
    for options in [&homogeneous, &(guided + " --set sampler.cess=0.9 --set sampler.particles=100"), gaussian]
    {
        scratch
            .asmc(&format!(
                "run field.toml --out r --force --replicates 8 --set sampler.check=false --set sampler.particles=400 {options}"
            ))
            .exits(0);
        let Some(exact) = closed_form(&scratch, "r/seed-1") else { return };
        let summaries: Vec<_> = (1..=8).map(|seed| scratch.summary(&format!("r/seed-{seed}"))).collect();
        let names = summaries[0]["parameters"].as_object().unwrap().keys();
        let pairs = names.map(|name| (format!("/parameters/{name}/mean"), number(&exact["means"], name)));
        for (field, expected) in pairs.chain([("/log_evidence".into(), number(&exact, "log_evidence"))]) {
            let values: Vec<_> =
                summaries.iter().map(|summary| summary.pointer(&field).unwrap().as_f64().unwrap()).collect();
            let (mean, sd) = mean_and_sd(&values);
            println!("{options}: {field} is {mean} with sd {sd}, and exactly {expected}");
            // Student's t with 7 degrees of freedom passes 6 once in 2,000 times.
            assert!(sd < 0.5 && (mean - expected).abs() < 6.0 * sd / 8f64.sqrt(), "{field} with {options}");
        }
        let (errors, expected) =
            (errors_of_maps(&scratch, "r/seed-1", &exact), (2.0 / number(&summaries[0], "particles")).sqrt());
        assert!(errors.iter().all(|error| *error < 3.0 * expected), "{options}: {errors:?}");
    }
}

#[test]
fn a_model_with_nothing_to_infer_gives_its_likelihood_and_its_fields_exact_maps() {
    let scratch = with_field();
    let fixed =
        "--set prior.kind=homogeneous --set prior.velocity=0.14 --set prior.variability={sd=0.5,range=[6,2]}";
    scratch.asmc(&format!("run field.toml --out r {fixed} {BY_ANGLE} --set sampler.particles=8")).exits(0);
    let (summary, Some(exact)) = (scratch.summary("r"), closed_form(&scratch, "r")) else { return };
    // Along each of under 60 eigenvectors that are left out, the variance is wrong by less than a thousandth.
    assert!(
        (number(&summary, "log_evidence") - number(&exact, "log_evidence")).abs() < 4.5e-3 * 30f64.sqrt()
    );
    assert!(errors_of_maps(&scratch, "r", &exact).iter().all(|error| *error < 1e-3 * 60f64.sqrt()));
    // Sixty picks know their own noise to a tenth, and the prior is nearly the one that made them.
    assert!(
        (number(&summary, "misfit") - 1.0).abs() < 0.45 && summary["parameters"] == serde_json::json!({})
    );

    // Times are linear in the slowness, and the mean of the velocity is near one over the mean of that.
    scratch.asmc("export r --format npy").exits(0);
    let through_mean =
        crate::support::rows(&scratch.asmc("forward field.toml --model r/velocity_mean.npy").exits(0).out);
    let through_mean: Vec<_> = through_mean.iter().map(|row| row[4]).collect();
    assert!(rms_difference(&scratch.floats("r/result.h5", "posterior/predicted_time"), &through_mean) < 0.1);
}

#[test]
fn prior_draws_vary_within_their_facies() {
    let scratch = with_field();
    let fixed =
        "--set prior.kind=homogeneous --set prior.velocity=0.125 --set prior.variability={sd=0.5,range=0.01}";
    scratch.asmc(&format!("draw field.toml -n 20 --out d {fixed}")).exits(0);
    let cells = (1..=20).flat_map(|draw| read_rows(&scratch.path(&format!("d/draw_{draw:04}.csv"))).concat());
    // With so short a range, the 1,600 cells are independent.
    let (mean, sd) = mean_and_sd(&cells.map(f64::recip).collect::<Vec<_>>());
    assert!(
        (mean - 8.0).abs() < 4.5 * 0.5 / 40.0 && (sd / 0.5 - 1.0).abs() < 4.5 / 3200f64.sqrt(),
        "{mean} {sd}"
    );
    assert!(
        scratch
            .asmc(&format!("simulate field.toml --out s {HOMOGENEOUS} {VARIABLE}"))
            .exits(0)
            .out
            .contains("its variability_sd is")
    );
}

#[test]
fn a_prior_that_cannot_fit_prints_lines_that_mend_it() {
    let scratch = with_field();
    // Precise picks, whose misfit shows the fault. An inferred sigma hides that, but not the residuals' correlation.
    scratch.asmc("simulate field.toml --out . --force --set data.file=survey.csv --set noise.sigma=0.05 --set prior.sd=1").exits(0);
    let config = scratch.read("field.toml");
    for (noise, sign) in [("0.05", "the misfit is"), ("{log_uniform=[0.01,10]}", "have a correlation of")] {
        let run = format!(
            "run field.toml --out r --force {HOMOGENEOUS} --set noise.sigma={noise} --set sampler.particles=200"
        );
        scratch.write("field.toml", &config);
        let errors = scratch.asmc(&run).exits(0).says(sign).errors;
        let before = number(&scratch.summary("r"), "log_evidence");
        let lines: String =
            errors.lines().filter(|line| line.starts_with("  ")).map(|line| format!("{line}\n")).collect();
        scratch.write("field.toml", config.clone() + &lines);
        scratch.asmc(&run).exits(0);
        let after = scratch.summary("r");
        assert!(
            after["warnings"] == serde_json::json!([]) && number(&after, "log_evidence") > before + 10.0,
            "{after}"
        );
    }
}

#[test]
fn the_error_of_the_linearisation_is_of_second_order_and_gets_a_warning_once_it_matters() {
    let scratch = with_field();
    let run = |tau: f64, sigma: f64| {
        let fixed = format!(
            "--set prior.kind=homogeneous --set prior.velocity=0.14 --set prior.variability={{sd={tau},range=3}}"
        );
        let solver = "--set forward.kind=eikonal --set forward.scheme=accurate --set forward.refine=4";
        scratch.asmc(&format!("run field.toml --out r --force {fixed} {solver} --set noise.sigma={sigma} --set sampler.particles=100")).exits(0);
        let summary = scratch.summary("r");
        (number(&summary, "linearisation_error"), summary["warnings"].to_string().contains("bend rays"))
    };
    // With so large a sigma, the fields are the same prior draws. Fermat's principle leaves no error of first order,
    // but for the solver's own, so five times the field gives well over five times the error, and at most 25.
    let [(weak, _), (strong, warns)] = [0.2, 1.0].map(|tau| run(tau, 20.0));
    assert!((7.0..26.0).contains(&(strong / weak)) && !warns, "{weak} and {strong}");
    assert!(run(1.0, 0.1).1);
}

#[test]
fn variability_past_its_limits_is_refused() {
    let scratch = with_field();
    let rows = |count: u32| {
        (0..count).map(|row| format!("0,{0},3,{0},21\n", f64::from(row % 400) / 100.0)).collect::<String>()
    };
    for (name, count) in [("many", 100_001), ("some", 20_000)] {
        scratch.write(&format!("{name}.csv"), "sx,sz,rx,rz,time\n".to_owned() + &rows(count));
    }
    for (options, limit) in [
        ("data.file=many.csv", "at most 100000 picks"),
        ("data.file=some.csv --set prior.variability.eigenvectors=2000", "the limit is 1250 eigenvectors"),
        ("data.file=some.csv --set noise.source_sigma=1", "at most 300 shared errors"),
        ("grid.nx=1000 --set grid.nz=1000", "at most 250000 cells"),
        ("prior.variability.sd=300", "above the picks' mean slowness"),
    ] {
        scratch
            .asmc(&format!("check field.toml {HOMOGENEOUS} {VARIABLE} --set noise.sigma=1 --set {options}"))
            .exits(2)
            .says(limit);
    }
    let few = "--set prior.variability.eigenvectors=2 --set sampler.particles=50";
    scratch
        .asmc(&format!("run field.toml {HOMOGENEOUS} {VARIABLE} {few}"))
        .exits(0)
        .says("than its 2 eigenvectors hold");
    scratch
        .asmc(&format!("check field.toml {HOMOGENEOUS} --set prior.velocity={{normal=[0.14,0.14]}}"))
        .exits(0)
        .says("negative in 16%");
}

#[test]
fn a_run_with_everything_has_the_same_bits_on_any_layout() {
    let scratch = with_small_generator();
    std::fs::copy(in_repository("tests/data/logs/intervals.csv"), scratch.path("logs.csv")).unwrap();
    let run = |folder: &str| {
        let sampler = "--set sampler.surrogate=true --set sampler.particles=24 --set sampler.cess=0.7";
        let model = format!(
            "{SMALL_GENERATOR} {VARIABLE} {INFERRED} {BY_ANGLE} --set logs.file=logs.csv --set forward.kind=eikonal"
        );
        format!("run field.toml {model} {sampler} --out {folder}")
    };
    Outcome::of(scratch.command(120, 1, &(run("one") + " --threads 1")).env("ASMC_VECTOR_PATH", "portable"))
        .exits(0);
    assert!(
        scratch.on_ranks(3, &(run("ranks") + " --stop-after 1")).exits(75).out.contains("of the logs alone")
    );
    scratch.asmc("report ranks").exits(0);
    while scratch.summary("ranks").get("log_evidence_of_logs").is_none() {
        scratch.asmc(&(run("ranks") + " --resume --stop-after 2")).exits(75);
    }
    scratch.asmc(&(run("ranks") + " --resume --stop-after 1")).exits(75);
    scratch.asmc("report ranks").exits(0);
    scratch.on_ranks(5, "resume ranks").exits(0);
    scratch.assert_same_result("one", "ranks");
    let [one, ranks] = ["one", "ranks"].map(|folder| scratch.summary(folder));
    for field in ["parameters", "log_evidence_of_logs", "linearisation_error"] {
        assert!(!one[field].is_null() && one[field] == ranks[field], "{field}");
    }
    let report = scratch.read("one/report.html");
    for text in [
        "The inferred values",
        "variability_sd",
        "velocity_1",
        "residuals-by-angle",
        "residuals-by-source",
        "Squares are the logs",
    ] {
        assert!(report.contains(text), "{text}");
    }
}

/// The Arrenaes picks on the grid and under the priors of the reference values.
fn arrenaes() -> Option<Scratch> {
    let (data, scratch) = (reference_data()?, Scratch::new());
    for file in
        ["field/AM13_data.eas", "generators/channels.onnx", "paper/cm1_picks.csv", "paper/cm2_picks.csv"]
    {
        std::fs::copy(data.join(file), scratch.path(file.split_once('/')?.1)).unwrap();
    }
    let common = "[forward]\nkind = \"straight\"\n[noise]\nsigma = { log_uniform = [0.1, 3] }\n[prior.variability]\nsd = { log_uniform = [0.03, 3] }";
    let picks =
        "[data]\nfile = \"AM13_data.eas\"\ncolumns = [\"sx\", \"sz\", \"rx\", \"rz\", \"time\", \"skip\"]";
    let prior = "[prior]\nkind = \"homogeneous\"\nvelocity = { uniform = [0.11, 0.18] }";
    scratch.write(
        "am13.toml",
        format!(
            "{picks}\n[grid]\nnx = 50\nnz = 115\ncell = 0.1\norigin = [0, 0.8]\n{prior}\n{common}\nrange = 6"
        ),
    );
    let prior = prior.replace("0.11, 0.18", "0.06, 0.1");
    scratch.write(
        "paper.toml",
        format!("[grid]\nnx = 60\nnz = 125\ncell = 0.1\n{prior}\n{common}\nrange = [2, 1]"),
    );
    Some(scratch)
}

/// Within four of its own sds, which must be small enough for that to mean something.
pub fn assert_reference(scratch: &Scratch, run: &str, log_evidence: f64, its_sd: f64) -> serde_json::Value {
    scratch.asmc(&format!("run {run} --out r --force")).exits(0);
    let summary = scratch.summary("r");
    let (found, sd) = (number(&summary, "log_evidence"), number(&summary, "log_evidence_sd"));
    println!("{run}: {found:.2} +/- {sd:.2}, against {log_evidence}");
    assert!(sd < 0.5 && (found - log_evidence).abs() < 4.0 * sd.hypot(its_sd), "{summary}");
    summary
}

#[test]
fn arrenaes_gives_the_reference_values() {
    let Some(scratch) = arrenaes() else { return };
    let summary = assert_reference(&scratch, &format!("am13.toml {BY_ANGLE}"), -236.32, 0.005);
    // Of a thousand particles, at least a third are effective.
    let tau = &summary["parameters"]["variability_sd"];
    assert!((number(tau, "mean") - 0.570).abs() < 0.0005 + 4.5 * number(tau, "sd") / 333f64.sqrt());
    let generator = "--set prior.kind=sgan --set prior.generator=channels.onnx --set prior.latent=[1,5,3] --set prior.offset=[7,8]";
    let velocities = "--set prior.velocities=[{uniform=[0.11,0.18]},{uniform=[0.11,0.18]}]";
    assert_reference(
        &scratch,
        &format!("am13.toml {generator} {velocities} --set sampler.check=false"),
        -311.24,
        0.05,
    );
}

#[test]
#[ignore = "takes a minute"]
fn the_homogeneous_prior_gives_its_other_reference_values() {
    let Some(scratch) = arrenaes() else { return };
    assert_reference(&scratch, "am13.toml", -308.80, 0.005);
    assert_reference(&scratch, "paper.toml --set data.file=cm1_picks.csv", -839.08, 0.005);
    assert_reference(&scratch, "paper.toml --set data.file=cm2_picks.csv", -807.23, 0.005);
}
