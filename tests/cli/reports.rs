//! Reports in a real browser, advice, and exports in the tools that read them.

use crate::harness::{Outcome, Scratch, TINY, full_python, number};
use crate::support::{in_repository, skip, with_timeout};
use crate::user_models::with_examples;

const HISTORY: [&str; 9] = [
    "tempered-likelihood",
    "alpha",
    "acceptance",
    "scale",
    "weights",
    "ess",
    "eve-lines",
    "eve-survivors",
    "evidence",
];

/// Checks the page in Chromium, and returns its text.
pub fn open(scratch: &Scratch, page: &str, figures: &[&str]) -> Option<String> {
    if Outcome::of(with_timeout(60, "chromium").arg("--version")).status != Some(0) {
        skip("no chromium on the PATH");
        return None;
    }
    let shown =
        Outcome::of(full_python()?.arg(in_repository("tests/python/open_report.py")).arg(scratch.path(page)))
            .json();
    for figure in figures {
        assert!(shown["figures"].as_array().unwrap().contains(&(*figure).into()), "{page} has no {figure}");
    }
    let text = shown["text"].as_str().unwrap();
    assert!(!text.contains("NaN"), "{text}");
    Some(text.to_owned())
}

/// Writes all exports and checks them in Python. Returns the CSV's headings.
pub fn export(scratch: &Scratch, folder: &str) -> Option<serde_json::Value> {
    let has_grid = hdf5::File::open(scratch.path(folder).join("result.h5")).unwrap().link_exists("posterior");
    for format in ["arviz", "npy", "csv", "vtk"] {
        let status = if format == "vtk" && !has_grid { 2 } else { 0 };
        Outcome::of(scratch.command(60, 1, &format!("export --format {format}")).arg(folder)).exits(status);
    }
    Some(
        Outcome::of(
            full_python()?.arg(in_repository("tests/python/read_exports.py")).arg(scratch.path(folder)),
        )
        .json(),
    )
}

#[test]
fn a_tomography_is_reported_stopped_and_finished_and_exported() {
    let scratch = Scratch::new();
    scratch.asmc("simulate channels.toml --out truth").exits(0);
    let run = format!(
        "run channels.toml {TINY} --set sampler.ess=0.3 --set data.file=truth/picks.csv --out r --resume"
    );
    let mut figures =
        vec!["true-model", "velocity-mean", "velocity-sd", "facies-1", "draw-1", "residuals", "marginal-14"];
    scratch.asmc(&format!("{run} --stop-after 0")).exits(75);
    scratch.asmc("report r --out start.html").exits(0);
    figures.extend(HISTORY);
    scratch.asmc(&format!("{run} --stop-after 1")).exits(75);
    scratch.asmc("report r --out stopped.html").exits(0);
    scratch.asmc("export r --format csv").exits(2).says("not finished");
    scratch.asmc(&run).exits(0);
    scratch.asmc("report r --figures paper").exits(0);
    assert!(figures.iter().all(|name| scratch.read(&format!("paper/{name}.svg")).starts_with("<svg")));

    // Edited picks are no longer vouched for.
    scratch.write("truth/picks.csv", scratch.read("truth/picks.csv") + "0.1,1,5.9,1,70\n");
    scratch.asmc(&(run.replace("--out r", "--out edited") + " --stop-after 0")).exits(75);
    scratch.asmc("report edited").exits(0);
    assert!(!scratch.read("edited/report.html").contains("true-model"));

    export(&scratch, "r");
    let Some(stopped) = open(&scratch, "stopped.html", &figures) else { return };
    assert!(stopped.contains("Not an answer yet"));
    let log_evidence = format!("log Z = \u{2212}{:.2}", -number(&scratch.summary("r"), "log_evidence"));
    assert!(open(&scratch, "r/report.html", &figures).unwrap().contains(&log_evidence));
}

#[test]
fn names_stay_text() {
    let scratch = with_examples();
    let (markup, formula, folder) = ("</text><img src=x>&lt;", "=cmd|' /C calc'!A0", "<script src=x>");
    let config = scratch
        .read("line-python.toml")
        .replace("intercept =", &format!("{markup:?} ="))
        .replace("slope =", &format!("{formula:?} ="));
    scratch.write("line-python.toml", config);
    let run = "run line-python.toml --replicates 2 --set sampler.particles=200 --set sampler.ess=0.3 --out";
    Outcome::of(scratch.command(120, 1, run).arg(folder)).exits(0);
    scratch.asmc(&format!("{run} other --set noise.sigma=2")).exits(0);
    Outcome::of(scratch.command(60, 1, "report other").arg(folder)).exits(0);

    if let Some(headings) = export(&scratch, &format!("{folder}/seed-1")) {
        assert_eq!(
            headings,
            serde_json::json!(["weight", "log_likelihood", "eve", markup, format!("'{formula}")])
        );
    }
    let Some(text) =
        open(&scratch, &format!("{folder}/seed-1/report.html"), &[&HISTORY[..], &["marginal-1"]].concat())
    else {
        return;
    };
    assert!(text.contains(markup) && text.contains(formula));
    let text =
        open(&scratch, "comparison.html", &["ranking", "evidence", "replicates-1", "replicates-2"]).unwrap();
    assert!(
        text.contains(&format!("{folder} leads by")) && text.contains("of 1 pairs of replicates cross"),
        "{text}"
    );
}

#[test]
fn the_page_does_not_grow_with_the_run() {
    let scratch = Scratch::new();
    let size = |settings: &str| {
        scratch.asmc(&format!("run target.toml --out r --force --set sampler.steps=1 {settings}")).exits(0);
        scratch.read("r/report.html").len()
    };
    let long = size(
        "--set sampler.particles=50 --set sampler.max_increment=1e-4 --set sampler.ess=1 --set target.dimensions=60",
    );
    let large = size("--set sampler.particles=50000");
    assert!(long.max(large) < 2_000_000 && large > 10_000, "{long} and {large} bytes");
}

#[test]
fn advice_names_the_setting_to_change() {
    let scratch = with_examples();
    let advice = |arguments: &str| {
        scratch.asmc(&format!("run {arguments} --out r --force")).exits(0);
        let warnings = scratch.summary("r")["warnings"].as_array().unwrap().clone();
        assert!(
            warnings.iter().all(|warning| scratch.read("r/report.html").contains(warning.as_str().unwrap()))
        );
        serde_json::to_string(&warnings).unwrap()
    };
    assert_eq!(advice("target.toml --set sampler.scale=1"), "[]");
    assert!(advice("target.toml --set sampler.particles=8").contains("raise sampler.particles"));
    assert!(
        advice("target.toml --set sampler.ess=0 --set sampler.min_increment=1").contains("raise sampler.ess")
    );
    assert!(advice("target.toml --set sampler.scale=1e-4").contains("raise sampler.scale,"));
    let stuck = "--set target.rate=500 --set sampler.proposal=gauss --set sampler.scale_decrease=0";
    assert!(advice(&format!("target.toml {stuck}")).contains("lower sampler.scale"));
    assert!(
        advice("line-python.toml --set sampler.particles=100 --set noise.sigma=0.03")
            .contains("raise noise.sigma")
    );
    assert!(advice(&format!("channels.toml {TINY} --set noise.sigma=30")).contains("lower noise.sigma"));
}
