//! The choice of the solver: its error must not show in the answer.

use crate::formats::with_checkpoint;
use crate::harness::{Scratch, TINY, number};
use crate::support::{in_repository, read_rows, reference_data, rms_difference, rows};
use serde_json::json;

const SIGMAS: [f64; 4] = [0.15, 0.25, 0.5, 1.0];

fn times(scratch: &Scratch, model: &str, more: &str) -> Vec<f64> {
    let out = scratch.asmc(&format!("forward channels.toml --model {model} {more}")).exits(0).out;
    rows(&out).iter().map(|row| row[4]).collect()
}

#[test]
fn precise_picks_through_uniform_ground_give_the_exact_evidence() {
    let scratch = Scratch::new();
    let prior = "prior = { kind = \"homogeneous\", velocity = { uniform = [0.06, 0.1] } }";
    scratch.write(
        "c.toml",
        format!(
            "data.file = {:?}\nnoise.sigma = 0.25\n{prior}",
            in_repository("tests/data/trials/plain.csv")
        ),
    );
    scratch.asmc("run c.toml --out r").exits(0).says("forward: eikonal");
    // By quadrature over the velocity, with times of distance over velocity.
    let summary = scratch.summary("r");
    assert!(
        (number(&summary, "log_evidence") - 14.57).abs() < 0.5 && summary["warnings"] == json!([]),
        "{summary}"
    );

    let coarse = "c.toml --set forward.scheme=standard";
    scratch.asmc(&format!("check {coarse}")).exits(0).says("is not small beside the sigma of 0.25 ns");
    scratch.asmc(&format!("run {coarse} --out coarse")).exits(0);
    assert!(scratch.read("coarse/report.html").contains("is not small beside"));
}

/// The first arrival where 0.135 m/ns lies above 0.08 m/ns, which begins at 1.7 m.
fn under_a_water_table(ray: &[f64]) -> f64 {
    let (across, [upper, lower]) =
        ((ray[2] - ray[0]).abs(), [ray[1].min(ray[3]) - 1.7, ray[1].max(ray[3]) - 1.7]);
    let crossing = |at: f64| at.hypot(upper) / 0.135 + (across - at).hypot(lower) / 0.08;
    let sine: f64 = 0.08 / 0.135;
    let head_wave = across / 0.135 + (upper + lower) * (1.0 - sine * sine).sqrt() / 0.08;
    match (upper < 0.0, lower < 0.0) {
        (true, true) => across.hypot(lower - upper) / 0.135,
        (true, false) => {
            (0..=5000).map(|step| crossing(across * f64::from(step) / 5000.0)).fold(f64::MAX, f64::min)
        }
        _ if (upper + lower) * sine.asin().tan() < across => {
            head_wave.min(across.hypot(lower - upper) / 0.08)
        }
        _ => across.hypot(lower - upper) / 0.08,
    }
}

#[test]
fn times_under_a_water_table_are_within_a_fifth_of_sigma_of_their_closed_form() {
    let scratch = Scratch::new();
    let row = |row: usize| [if row < 17 { "0.135" } else { "0.08" }; 60].join(",") + "\n";
    scratch.write("v.csv", (0..125).map(row).collect::<String>());
    let exact: Vec<_> =
        read_rows(&scratch.path("channels_picks.csv")).iter().map(|ray| under_a_water_table(ray)).collect();
    for sigma in SIGMAS {
        let error = rms_difference(&times(&scratch, "v.csv", &format!("--set noise.sigma={sigma}")), &exact);
        assert!(error < sigma / 5.0, "{error} at {sigma}");
    }
}

#[test]
fn the_papers_models_are_within_a_fifth_of_sigma_of_much_finer_times() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    for (case, prior) in [("cm1", "channels"), ("cm2", "braided")] {
        let theirs: Vec<_> =
            read_rows(&data.join(format!("solver/{case}_times.csv"))).iter().map(|row| row[5]).collect();
        let model = data.join(format!("solver/{case}_velocity.csv")).display().to_string();
        // `time2d` on cells 20 times finer is itself up to 0.06 ns late. It vouches for our like scheme, which goes on
        // to approach our finest times.
        let [like, finer, fine] =
            [("standard", 20), ("standard", 32), ("accurate", 32)].map(|(scheme, refine)| {
                times(
                    &scratch,
                    &model,
                    &format!("--set forward.scheme={scheme} --set forward.refine={refine}"),
                )
            });
        assert!(rms_difference(&like, &theirs) < 0.01);
        assert!(rms_difference(&finer, &fine) < 0.75 * rms_difference(&like, &fine));
        for sigma in SIGMAS {
            // A run has only its prior to go by, and never sees the true model.
            let chosen = &scratch
                .asmc(&format!("check {prior}.toml --json --set noise.sigma={sigma}"))
                .json()["forward"];
            let of_run = ["scheme", "refine", "corrected"]
                .map(|key| format!("--set forward.{key}={}", chosen[key]))
                .join(" ");
            for solver in [format!("--set noise.sigma={sigma}"), of_run] {
                let error = rms_difference(&times(&scratch, &model, &solver), &fine);
                assert!(error < sigma / 5.0, "{case} at {sigma}: {error} with {solver}");
            }
        }
    }
}

#[test]
fn the_choice_follows_sigma_and_the_picks_but_not_the_seed() {
    let scratch = Scratch::new();
    let refine = |more: &str| {
        number(&scratch.asmc(&format!("check channels.toml --json {more}")).json()["forward"], "refine")
    };
    let precise = refine("--set noise.sigma=0.15");
    assert!(refine("") == 1.0 && precise > 2.0 && refine("--set noise.sigma=0.15 --set seed=9") == precise);
    // The picks' scatter shows that an inferred sigma will not be as small as its prior allows.
    let inferred = "--set noise.sigma={log_uniform=[0.001,10]}";
    scratch.asmc("simulate channels.toml --set noise.sigma=0.15 --out precise").exits(0);
    assert!(
        refine(inferred) == 1.0 && refine(&format!("{inferred} --set data.file=precise/picks.csv")) > 1.0
    );
    for config in ["cm1", "cm2"].map(|name| in_repository(&format!("configs/{name}.toml"))) {
        let chosen = &scratch.asmc(&format!("check {} --json", config.display())).json()["forward"];
        assert_eq!(
            chosen,
            &json!({ "kind": "eikonal", "scheme": "standard", "refine": 1, "corrected": false })
        );
    }
}

#[test]
fn a_stored_run_keeps_its_solver_unless_the_config_names_another() {
    let scratch = Scratch::new();
    let run = |more: &str| scratch.asmc(&format!("run channels.toml {TINY} --resume {more}"));
    run("--out whole --set forward.scheme=standard").exits(0);
    run("--out r --set forward.scheme=standard --stop-after 1").exits(75);
    run("--out r --set forward.scheme=accurate").exits(2).says("forward.scheme was \"standard\"");
    run("--out r").exits(0);
    scratch.assert_same_result("whole", "r");
    with_checkpoint(3, "volume.h5").asmc("resume r").exits(0).says("forward: eikonal");
}
