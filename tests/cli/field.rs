//! Users' pick files, noise models and Gaussian priors, against closed forms and third-party values.

use crate::harness::{Outcome, Scratch, number, python};
use crate::support::{in_repository, mean_and_sd, read_rows, reference_data, rms_difference, rows};
use serde_json::Value;
use std::path::Path;

const SHARED_ERRORS: &str =
    "--set noise.source_sigma=2 --set noise.receiver_sigma=2 --set noise.offset_sigma=1";
pub const INFERRED: &str = "--set noise.sigma={log_uniform=[0.1,3]}";
const SMALL: &str = "--set sampler.particles=120 --set sampler.steps=2 --set sampler.cess=0.5";

/// `field.toml` inverts 60 picks, with a deviated hole and a sigma for each, simulated from its own prior.
pub fn with_field() -> Scratch {
    let scratch = Scratch::new();
    let row = |pair: u32| {
        let (source, receiver) = (0.3 + 0.45 * f64::from(pair / 6), 0.4 + 0.8 * f64::from(pair % 6));
        format!("{},{source},3.9,{receiver},{}\n", 0.1 + 0.05 * source, 0.3 + 0.1 * f64::from(pair % 4))
    };
    scratch.write("survey.csv", "sx,sz,rx,rz,sigma\n".to_owned() + &(0..60).map(row).collect::<String>());
    scratch.write(
        "field.toml",
        "[data]\nfile = \"picks.csv\"\n[grid]\nnx = 8\nnz = 10\ncell = 0.5\n[forward]\nkind = \"straight\"\n[prior]\nkind = \"gaussian\"\n\
         property = \"slowness\"\nmean = 7\nsd = 0.6\nrange = [6, 2]\nmodes = 12\n",
    );
    scratch.asmc("simulate field.toml --set data.file=survey.csv --out .").exits(0);
    scratch
}

pub fn closed_form(scratch: &Scratch, folder: &str) -> Option<Value> {
    Some(
        Outcome::of(
            python()?
                .arg(in_repository("tests/python/closed_form.py"))
                .arg(scratch.path(folder).join("result.h5")),
        )
        .json(),
    )
}

/// The RMS errors of the mean and of the sd, each in units of the exact sd.
pub fn errors_of_maps(scratch: &Scratch, folder: &str, exact: &Value) -> [f64; 2] {
    let exact_map = |name: &str| serde_json::from_value::<Vec<f64>>(exact[name].clone()).unwrap();
    let in_sds = |map: Vec<f64>| {
        map.iter().zip(exact_map("velocity_sd")).map(|(value, sd)| value / sd).collect::<Vec<_>>()
    };
    ["velocity_mean", "velocity_sd"].map(|name| {
        rms_difference(
            &in_sds(scratch.floats(&format!("{folder}/result.h5"), &format!("posterior/{name}"))),
            &in_sds(exact_map(name)),
        )
    })
}

#[test]
fn every_noise_model_and_proposal_gives_the_closed_form() {
    let scratch = with_field();
    let both = format!("{SHARED_ERRORS} {INFERRED}");
    let dream = "--set sampler.proposal=dream --set sampler.particles=300 --set sampler.steps=10 --set sampler.cess=0.98 --set sampler.scale=1";
    for options in [SHARED_ERRORS, &both, dream] {
        scratch
            .asmc(&format!(
                "run field.toml --out r --force --replicates 8 --set sampler.check=false --set sampler.particles=400 {options}"
            ))
            .exits(0);
        let Some(exact) = closed_form(&scratch, "r/seed-1") else { return };
        let summaries: Vec<_> = (1..=8).map(|seed| scratch.summary(&format!("r/seed-{seed}"))).collect();
        for field in
            ["log_evidence", "sigma_mean"].into_iter().filter(|field| summaries[0].get(field).is_some())
        {
            let (mean, sd) =
                mean_and_sd(&summaries.iter().map(|summary| number(summary, field)).collect::<Vec<_>>());
            println!("{options}: {field} is {mean} with sd {sd}, and exactly {}", exact[field]);
            // Student's t with 7 degrees of freedom passes 6 once in 2,000 times.
            assert!(
                sd < 0.4 && (mean - number(&exact, field)).abs() < 6.0 * sd / 8f64.sqrt(),
                "{field} with {options}"
            );
        }
        assert!((number(&summaries[0], "variance_kept") - number(&exact, "variance_kept")).abs() < 1e-6);
        // With half of the particles effective, a mean is known to this many sds.
        let expected = (2.0 / number(&summaries[0], "particles")).sqrt();
        assert!(
            errors_of_maps(&scratch, "r/seed-1", &exact).iter().all(|error| *error < 3.0 * expected),
            "{options}"
        );
    }
}

#[test]
fn a_gaussian_run_has_the_same_bits_on_any_layout_and_its_report_and_exports() {
    let scratch = with_field();
    let run = |folder: &str| {
        format!("run field.toml {SMALL} {SHARED_ERRORS} {INFERRED} --set forward.kind=eikonal --out {folder}")
    };
    Outcome::of(scratch.command(60, 1, &(run("one") + " --threads 1")).env("ASMC_VECTOR_PATH", "portable"))
        .exits(0);
    scratch.on_ranks(3, &(run("ranks") + " --stop-after 2")).exits(75);
    scratch.asmc("report ranks").exits(0);
    scratch.asmc(&(run("ranks") + " --resume --stop-after 1")).exits(75);
    scratch.on_ranks(5, "resume ranks").exits(0);
    scratch.assert_same_result("one", "ranks");
    assert_eq!(scratch.summary("one")["sigma_mean"], scratch.summary("ranks")["sigma_mean"]);
    let report = scratch.read("one/report.html");
    assert!(
        report.contains("the inferred sigma is")
            && report.contains("proposal = &quot;pcn&quot;")
            && !report.contains("Facies prob")
    );
    for format in ["npy", "csv", "arviz"] {
        scratch.asmc(&format!("export one --format {format}")).exits(0);
    }
    assert!(scratch.read("one/particles.csv").lines().next().unwrap().ends_with("z11,sigma"));
    let forward = |file: &str| {
        scratch.asmc(&format!("forward field.toml --model one/velocity_mean.{file}")).exits(0).out
    };
    assert_eq!(forward("npy"), forward("csv"));
    scratch.asmc("run field.toml --set noise.sigma={log_uniform=[0.01,0.1]}").exits(0).says("bound of 0.1");
}

#[test]
fn seismic_picks_in_seconds_give_what_radar_picks_in_nanoseconds_do() {
    let scratch = with_field();
    // 2^-14 s for each ns gives about 2,300 m/s, and a power of two changes no rounding.
    let factor = 2f64.powi(-14);
    let row = |row: &Vec<f64>| {
        format!("{} {} {} {} {} {}\n", row[0], -row[1], row[2], -row[3], factor * row[4], factor * row[5])
    };
    scratch.write("seismic.txt", read_rows(&scratch.path("picks.csv")).iter().map(row).collect::<String>());
    let data = "seismic.txt\"\ntime_unit = \"s\"\nz = \"elevation\"\ncolumns = [\"sx\", \"sz\", \"rx\", \"rz\", \"time\", \"sigma\"]";
    let prior = format!("mean = {}\nsd = {}", 7.0 * factor, 0.6 * factor);
    scratch.write(
        "seismic.toml",
        scratch.read("field.toml").replace("picks.csv\"", data).replace("mean = 7\nsd = 0.6", &prior),
    );
    for name in ["field", "seismic"] {
        scratch.asmc(&format!("run {name}.toml {SMALL} --set forward.kind=eikonal --out {name}")).exits(0);
    }
    let [radar, seismic] = ["field", "seismic"].map(|name| number(&scratch.summary(name), "log_evidence"));
    // A density per nanosecond falls as the times stretch.
    assert!((seismic - radar + 60.0 * (1e9 * factor).ln()).abs() < 1e-6, "{seismic} and {radar}");
    let [radar, seismic] = ["field", "seismic"]
        .map(|name| scratch.floats(&format!("{name}/result.h5"), "posterior/velocity_mean"));
    assert!(radar.iter().zip(&seismic).all(|(radar, seismic)| (seismic * factor / radar - 1.0).abs() < 1e-6));
    assert!(scratch.read("seismic/report.html").contains("velocity (m/s)"));

    scratch.asmc("simulate seismic.toml --out again").exits(0);
    let check = |options: &str| scratch.asmc(&format!("check seismic.toml --json {options}")).json();
    let (again, first) = (check("--set data.file=again/picks.csv --set data.format=bh_tomo"), check(""));
    assert!(
        (number(&again, "mean_time_ns") / number(&first, "mean_time_ns") - 1.0).abs() < 1e-6
            && again["depths"] == first["depths"]
    );
    scratch
        .asmc("check seismic.toml --set prior.mean=7")
        .exits(2)
        .says("velocities are in metres per data.time_unit");
    scratch.asmc("check seismic.toml --set noise.sigma=1").exits(0).says("out of all proportion");
}

#[test]
fn the_solver_starts_from_the_side_with_fewer_positions() {
    let scratch = with_field();
    let swapped = |row: &Vec<f64>| format!("{},{},{},{}\n", row[2], row[3], row[0], row[1]);
    scratch.write(
        "swapped.csv",
        "sx,sz,rx,rz\n".to_owned()
            + &read_rows(&scratch.path("survey.csv")).iter().map(swapped).collect::<String>(),
    );
    let [given, swapped] = ["survey", "swapped"].map(|name| {
        let table = scratch.asmc(&format!(
            "forward field.toml --model velocity.csv --set forward.kind=eikonal --set forward.scheme=standard --set data.file={name}.csv"
        ));
        rows(&table.exits(0).out).iter().map(|row| row[4]).collect::<Vec<_>>()
    });
    // The stencils are not symmetric, so only the same starting side gives the same digits.
    assert!(given.len() == 60 && given == swapped);
}

#[test]
fn input_past_the_limits_is_refused() {
    let scratch = with_field();
    scratch.write("rows.csv", "sx,sz,rx,rz,time\n".to_owned() + &"0,1,3,1,21\n".repeat(1_000_001));
    let sensors = |count: u32| {
        (0..count).map(|row| format!("0,{0},3,{0},21\n", f64::from(row) / 2000.0)).collect::<String>()
    };
    scratch.write("sensors.csv", "sx,sz,rx,rz,time\n".to_owned() + &sensors(5001));
    scratch.write("shared.csv", "sx,sz,rx,rz,time\n".to_owned() + &sensors(2001));
    std::fs::File::create(scratch.path("large.csv")).unwrap().set_len(1 << 30).unwrap();
    for (options, limit) in [
        ("data.file=rows.csv", "more than 1000000 rows"),
        ("data.file=sensors.csv", "more than 5000 positions"),
        ("data.file=large.csv", "256 MiB"),
        ("data.file=shared.csv --set noise.sigma=1 --set noise.source_sigma=1", "the limit is 2000"),
        ("grid.nx=1000 --set grid.nz=1000", "250000 cells"),
        ("prior.modes=81", "only 80 cells"),
        ("sampler.particles=1e9", "2 to 100000000"),
    ] {
        scratch.asmc(&format!("check field.toml --set {options}")).exits(2).says(limit);
    }
}

fn check_file(scratch: &Scratch, file: &Path, more: &str) -> Outcome {
    scratch.write("c.toml", format!("[data]\nfile = {file:?}\n{more}"));
    scratch.asmc("check c.toml --json")
}

#[test]
fn third_party_files_give_their_known_figures() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    let columns = r#"columns = ["sx", "sz", "rx", "rz", "time", "sigma"]"#;
    for (file, more, counts, time, velocity) in [
        ("field/AM13_data.eas", columns, [702.0, 45.0, 45.0], 39.7787, 0.143137),
        ("formats/koenigsee.sgt", "", [714.0, 15.0, 48.0], 15.1258e6, 1094.29e-9),
        ("formats/rst.data", "", [595.0, 25.0, 24.0], 11.6113e6, 1253.76e-9),
        ("formats/example_topo.sgt", "time_unit = \"s\"", [641.0, 27.0, 55.0], 36.7006e6, 424.14e-9),
        ("formats/line1s.tom", "", [154.0, 7.0, 85.0], 28.6317e6, 688.80e-9),
    ] {
        let report = check_file(&scratch, &data.join(file), more).json();
        assert_eq!(["picks", "sources", "receivers"].map(|field| number(&report, field)), counts, "{file}");
        let errors = [number(&report, "mean_time_ns") / time, number(&report, "mean_velocity") / velocity]
            .map(|ratio| ratio - 1.0);
        assert!(errors.iter().all(|error| error.abs() < 1.2e-5), "{file}: {report}");
    }
    check_file(&scratch, &data.join("formats/rst.data"), "").says("dropped 25 rows");
    check_file(&scratch, &data.join("field/AM13_data.eas"), "").exits(2).says(columns);
}

fn assert_arrenaes(options: &str, log_evidence: f64) {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    std::fs::copy(data.join("field/AM13_data.eas"), scratch.path("AM13_data.eas")).unwrap();
    std::fs::copy(in_repository("configs/arrenaes/straight.toml"), scratch.path("c.toml")).unwrap();
    scratch.asmc(&format!("run c.toml --out r {options}")).exits(0);
    let (summary, Some(exact)) = (scratch.summary("r"), closed_form(&scratch, "r")) else { return };
    let errors = errors_of_maps(&scratch, "r", &exact);
    println!("{options}: {summary}; the maps' errors are {errors:.3?} sd");
    assert!(
        (number(&exact, "log_evidence") - log_evidence).abs() < 0.02
            && (number(&summary, "variance_kept") - 0.894).abs() < 5e-4
    );
    assert!((number(&summary, "log_evidence") - log_evidence).abs() < 0.5);
    assert!(errors.iter().all(|error| *error < 3.0 * (2.0 / number(&summary, "particles")).sqrt()));
}

#[test]
fn arrenaes_with_shared_errors_gives_the_closed_form() {
    assert_arrenaes(&format!("{SHARED_ERRORS} --set sampler.steps=5"), -783.96);
}

#[test]
#[ignore = "takes minutes"]
fn arrenaes_with_the_default_sampler_gives_all_three_closed_forms() {
    assert_arrenaes(SHARED_ERRORS, -783.96);
    assert_arrenaes("", -650.39);
    assert_arrenaes(INFERRED, -317.66);
}
