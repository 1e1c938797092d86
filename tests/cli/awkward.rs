//! Ordinary files that are easy to misread. Those of picks under `tests/data/awkward` hold the survey of `clean.csv`.

use crate::harness::{Outcome, Scratch, number, python, python_tests};
use crate::support::{in_repository, read_rows, reference_data, rms_difference, rows};
use serde_json::Value;

pub const RADAR: f64 = 0.1;
pub const P_WAVE: f64 = 2e-6;

pub fn with_samples() -> Scratch {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(in_repository("tests/data/awkward")).unwrap().flatten() {
        std::fs::copy(entry.path(), scratch.path("").join(entry.file_name())).unwrap();
    }
    scratch
}

pub fn check(scratch: &Scratch, file: &str, more: &str) -> Outcome {
    scratch.write("c.toml", format!("[data]\nfile = {file:?}\n{more}\n"));
    scratch.asmc("check c.toml --json")
}

/// Nine picks between holes 5 m apart, from the depth `top` to 4 m below it, at this velocity in m/ns.
#[track_caller]
pub fn assert_clean(report: &Value, top: f64, velocity: f64) {
    let counts = ["picks", "sources", "receivers", "dimensions"].map(|field| number(report, field));
    assert_eq!(
        (counts, &report["depths"]),
        ([9.0, 3.0, 3.0, 2.0], &serde_json::json!([top, top + 4.0])),
        "{report}"
    );
    let expected = [("hole_distance", 5.0), ("mean_velocity", velocity), ("mean_time_ns", 5.483 / velocity)];
    assert!(
        expected.iter().all(|(field, value)| (number(report, field) / value - 1.0).abs() < 1e-4),
        "{report}"
    );
}

#[test]
fn each_file_of_picks_gives_the_survey_and_says_what_it_did() {
    let scratch = with_samples();
    for (file, more, top, velocity, dropped, warning) in [
        ("clean.csv", "", 2.0, RADAR, 0, ""),
        ("valid.csv", "", 2.0, RADAR, 2, "dropped 2 rows marked as not valid (lines 11, 12)"),
        ("phases.csv", "select = { phase = \"P\" }", 2.0, P_WAVE, 9, "that data.select leaves out"),
        ("phases.csv", "select.Phase = \"s\"", 2.0, 8e-7, 9, "that data.select leaves out"),
        (
            "granite_us.csv",
            "",
            2.0,
            5.5e-3,
            0,
            "fit seismic waves at 5500 m/s; if that is right, set data.time_unit",
        ),
        ("unpicked.csv", "missing = [-1]", 2.0, RADAR, 3, "dropped 3 rows with no pick (lines 11, 12, 13)"),
        ("units_row.csv", "", 2.0, RADAR, 0, ""),
        ("fortran.csv", "", 2.0, RADAR, 0, ""),
        ("empty_sigma.csv", "[noise]\nsigma = 1", 2.0, RADAR, 0, "its column of errors is left out"),
        ("percent.csv", "", 2.0, RADAR, 0, ""),
        ("easting.csv", "", -78.0, RADAR, 0, ""),
        ("y_is_depth.csv", "", 2.0, RADAR, 0, "its z is all zero, so y is taken as the vertical"),
        ("workbook.xlsx", "", 2.0, RADAR, 0, ""),
        ("workbook.xlsx", "format = \"xlsx\"\nsheet = \"picks\"", 2.0, RADAR, 0, ""),
        ("amt.sgt", "", 2.0, P_WAVE, 0, ""),
        ("bare.3dd", "", 2.0, P_WAVE, 0, ""),
        ("small.srv", "", 2.0, P_WAVE, 0, ""),
    ] {
        let report = check(&scratch, file, more).json();
        assert_clean(&report, top, velocity);
        let warnings = report["warnings"].as_array().unwrap();
        assert!(
            report["dropped"] == dropped && report["panels"].as_array().unwrap().len() == 1,
            "{file}: {report}"
        );
        assert!(
            warnings.len() == usize::from(!warning.is_empty())
                && report["warnings"].to_string().contains(warning),
            "{file}: {report}"
        );
    }
    assert_clean(&scratch.asmc("check no_break_space.toml --json").json(), 2.0, RADAR);
    check(&scratch, "phases.csv", "")
        .exits(2)
        .says("phases.csv:1: the column \"phase\" holds several kinds of wave");
    assert_clean(&scratch.asmc("check c.toml --json --set data.select.phase=P").json(), 2.0, P_WAVE);
    for (file, more, message) in [
        (
            "short_ray.csv",
            "[grid]\nnx = 60\nnz = 80\ncell = 0.1",
            "short_ray.csv:11: this ray runs across the survey's plane, where it would be 0.50 m long in place of 1.03 m",
        ),
        (
            "no_receiver_depth.csv",
            "",
            "no_receiver_depth.csv:1: no rz column is among the names, and rz alone is missing",
        ),
        ("empty_sigma.csv", "", "empty_sigma.csv:3: this row has no sigma"),
        ("workbook.xlsx", "sheet = \"x\"", "set data.sheet to one of [\"Notes\", \"Picks\"]"),
        ("workbook.xlsx", "sheet = 1", "workbook.xlsx[Notes]: there is no header row"),
        ("phases.csv", "select.phase = \"Q\"", "the column \"phase\" holds \"P\", \"S\""),
    ] {
        check(&scratch, file, more).exits(2).says(message);
    }
}

#[test]
fn simulated_picks_keep_the_files_errors_and_stand_in_for_it() {
    let scratch = with_samples();
    let times: Vec<_> = read_rows(&scratch.path("clean.csv")).iter().map(|row| 0.02 * row[4]).collect();
    for (file, more, velocity, sigmas) in [
        ("percent.csv", "", 0.1, times),
        ("small.srv", "time_unit = \"ms\"\nformat = \"srv\"\npanel = 1", 2.0, vec![0.05; 9]),
    ] {
        let prior = format!(
            "[prior]\nkind = \"homogeneous\"\nvelocity = {{ uniform = [{velocity}, {}] }}",
            1.1 * velocity
        );
        check(&scratch, file, &format!("{more}\n{prior}")).exits(0);
        scratch.asmc("simulate c.toml --out s --force").exits(0);
        let found: Vec<_> = rows(&scratch.read("s/picks.csv")).iter().map(|row| row[5]).collect();
        assert!(rms_difference(&found, &sigmas) < 1e-9, "{file}: {found:?}");
        scratch.asmc("check c.toml --set data.file=s/picks.csv").exits(0);
    }
}

/// The share of cells with the first velocity, and the messages.
fn share_of_first_facies(scratch: &Scratch, generator: &str) -> (f64, String) {
    scratch.write("g.toml", format!("grid = {{ nx = 9, nz = 9, cell = 1 }}\n[prior]\ngenerator = {generator:?}\nvelocities = [0.1, 0.2]"));
    let errors = scratch.asmc("draw g.toml -n 40 --out d").exits(0).errors;
    let cells: Vec<_> =
        (1..=40).flat_map(|draw| rows(&scratch.read(&format!("d/draw_{draw:04}.csv"))).concat()).collect();
    (cells.iter().filter(|&&velocity| velocity == 0.1).count() as f64 / cells.len() as f64, errors)
}

#[test]
fn each_generator_gives_both_facies() {
    let scratch = with_samples();
    // With no bias and latents of either sign, each is as likely as the other. The share's sd is under 0.03.
    for generator in ["sigmoid.onnx", "softmax.onnx", "default_attributes.onnx"] {
        let (share, errors) = share_of_first_facies(&scratch, generator);
        assert!((share - 0.5).abs() < 0.12 && !errors.contains("warning"), "{generator}: {share} {errors}");
    }
    let latent = scratch.asmc("check g.toml --json --set data.file=clean.csv --set noise.sigma=1").json();
    assert_eq!(latent["latent"], serde_json::json!([1, 5, 5]));
    scratch
        .asmc("draw g.toml --out d --set prior.generator=sigmoid.onnx --set prior.output=tanh")
        .exits(0)
        .says("show a single facies");
    scratch
        .asmc("draw g.toml --out d --set prior.generator=softmax.onnx --set prior.velocities=[0.1,0.2,0.3]")
        .exits(2)
        .says("among 2 facies");

    // What a run has settled about its generator is stored with it.
    let run = "run g.toml --resume --set data.file=clean.csv --set noise.sigma=5 --set sampler.steps=2 --set prior.generator=";
    for generator in ["sigmoid", "softmax"] {
        scratch.asmc(&format!("{run}{generator}.onnx --out whole --force").replace(" --resume", "")).exits(0);
        scratch.asmc(&format!("{run}{generator}.onnx --out {generator} --stop-after 1")).exits(75);
        scratch.asmc(&format!("resume {generator}")).exits(0);
        scratch.assert_same_result("whole", generator);
    }
}

#[test]
fn the_two_panels_of_arrenaes_are_listed_drawn_and_chosen() {
    let Some(data) = reference_data() else { return };
    let (scratch, file) = (Scratch::new(), data.join("field/AM1234_data.eas").display().to_string());
    check(&scratch, &file, "").exits(0).says("They also fit radar");
    let whole = check(&scratch, &file, "time_unit = \"ns\"").json();
    let panels = whole["panels"].as_array().unwrap();
    assert!(
        whole["dimensions"] == 3 && panels.len() == 2 && panels.iter().all(|panel| panel["picks"] == 702),
        "{whole}"
    );
    assert!(
        (number(&whole, "mean_time_ns") - 39.4698).abs() < 1e-4
            && (number(&whole, "mean_velocity") - 0.144531).abs() < 1e-6
    );
    scratch.asmc("check c.toml --plot plan.svg").exits(0);
    assert!(scratch.read("plan.svg").contains("panel 2"));
    // The first is the published panel between holes 1 and 3.
    let first = scratch.asmc("check c.toml --json --set data.panel=1").json();
    assert!(
        first["dimensions"] == 2
            && first["picks"] == 702
            && (number(&first, "mean_velocity") - 0.143137).abs() < 1e-6,
        "{first}"
    );
}

#[test]
fn the_surveys_picture_shows_a_wrong_time_zero() {
    let scratch = with_samples();
    let late = rows(&scratch.read("clean.csv"))
        .into_iter()
        .map(|row| format!("0,{},5,{},{},<b>\n", row[1], row[3], row[4] + 7.0));
    scratch.write("<i>.csv", "sx,sz,rx,rz,time,use\n".to_owned() + &late.collect::<String>());
    check(&scratch, "<i>.csv", "").exits(0);
    scratch.asmc("check c.toml --plot pictures/survey.html").exits(0);
    let page = scratch.read("pictures/survey.html");
    assert!(
        page.contains("7.00 ns at zero distance") && page.contains("&lt;i&gt;.csv") && !page.contains("<i>")
    );
    assert!(["rays", "velocity-by-angle"].iter().all(|id| page.contains(&format!("<figure id=\"{id}\">"))));
    scratch.asmc("check c.toml --plot clean.csv").exits(2).says("name a page or a picture");
    scratch.asmc("check target.toml --plot survey.svg").exits(2).says("for a tomography");
}

#[test]
fn each_accepted_operator_agrees_with_onnx_runtime() {
    python_tests(python(), "test_operators");
}

#[test]
fn workbooks_are_read_as_people_fill_them() {
    python_tests(python(), "test_workbooks");
}
