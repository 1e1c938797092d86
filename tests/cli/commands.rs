//! The commands around a run: check, forward, simulate, draw, bench.

use crate::harness::{Outcome, Scratch, TINY, number};
use crate::support::{in_repository, mean_and_sd, read_rows, rms_difference, rows};

fn times(rows: &[Vec<f64>]) -> Vec<f64> {
    rows.iter().map(|row| row[4]).collect()
}

#[test]
fn check_reports_the_survey_from_a_data_section_alone() {
    let scratch = Scratch::new();
    scratch.write("p.csv", "sx,sz,rx,rz,time\n0,0,3,4,50\n0,0,3,0,20\n");
    scratch.write("c.toml", "[data]\nfile = \"p.csv\"");
    let report = scratch.asmc("check c.toml --json").json();
    let fields = ["picks", "sources", "receivers", "mean_time_ns", "mean_velocity"]
        .map(|field| number(&report, field));
    assert_eq!(fields, [2.0, 1.0, 2.0, 35.0, 0.125]);
    assert_eq!(report["warnings"], serde_json::json!([]));
}

#[test]
fn the_shipped_configs_pass_check_with_the_papers_shapes_and_lengths() {
    let scratch = Scratch::new();
    for (name, channels, papers_stages) in [("cm1", 1, 4798.0), ("cm2", 3, 7775.0)] {
        let report = Outcome::of(
            scratch.command(60, 1, "check --json").arg(in_repository(&format!("configs/{name}.toml"))),
        )
        .json();
        assert_eq!(
            (number(&report, "picks"), &report["latent"]),
            (444.0, &serde_json::json!([channels, 5, 3]))
        );
        assert!((number(&report, "estimated_stages") / papers_stages - 1.0).abs() < 0.3);
    }
    scratch.asmc("check channels.toml --set prior.generator=braided").exits(0).says("trained on 3 facies");
    let defaults = scratch.asmc("check channels.toml --json").json();
    assert_eq!(
        (&defaults["latent"], &defaults["offset"]),
        (&serde_json::json!([1, 5, 3]), &serde_json::json!([2, 3]))
    );
    scratch
        .asmc("check channels.toml --set prior.velocities=[0.14,0.15]")
        .exits(0)
        .says("no model can fit them");
}

#[test]
fn simulated_picks_are_forward_times_plus_noise() {
    let scratch = Scratch::new();
    scratch.asmc("simulate channels.toml --out true --set noise.sigma=2").exits(0);
    let exact = times(&rows(&scratch.asmc("forward channels.toml --model true/velocity.csv").exits(0).out));
    let noisy = times(&read_rows(&scratch.path("true/picks.csv")));
    let (mean, sd) =
        mean_and_sd(&noisy.iter().zip(&exact).map(|(noisy, exact)| noisy - exact).collect::<Vec<_>>());
    assert!(
        mean.abs() < 4.5 * 2.0 / 444f64.sqrt() && (sd - 2.0).abs() < 4.5 * 2.0 / 888f64.sqrt(),
        "{mean} +/- {sd}"
    );

    let precise = "channels.toml --set noise.sigma=1e-9 --set forward.refine=2 --model true/velocity.csv";
    scratch.asmc(&format!("simulate {precise} --out again")).exits(0);
    let exact = times(&rows(&scratch.asmc(&format!("forward {precise}")).exits(0).out));
    assert!(rms_difference(&times(&read_rows(&scratch.path("again/picks.csv"))), &exact) < 1e-5);
    scratch.asmc("simulate channels.toml --out true --seed 2").exits(2).says("--force");
    assert_eq!(times(&read_rows(&scratch.path("true/picks.csv"))), noisy);
}

#[test]
fn draws_are_grids_of_the_facies_velocities() {
    let scratch = Scratch::new();
    scratch.write(
        "c.toml",
        "[grid]\nnx = 70\nnz = 40\ncell = 1\n[prior]\ngenerator = \"channels\"\nvelocities = [0.085, 0.071]",
    );
    scratch.asmc("draw c.toml -n 100 --out d").exits(0);
    let grids: Vec<_> =
        (1..=100).map(|draw| read_rows(&scratch.path(&format!("d/draw_{draw:04}.csv")))).collect();
    assert!(grids.iter().all(|grid| grid.len() == 40 && grid[0].len() == 70));
    let shares: Vec<_> = grids
        .iter()
        .map(|grid| grid.concat().iter().filter(|&&v| v == 0.071).count() as f64 / 2800.0)
        .collect();
    // Channels fill 26% of the training image.
    assert!((mean_and_sd(&shares).0 - 0.26).abs() < 0.02 + 4.5 * mean_and_sd(&shares).1 / 10.0);
    assert!(std::fs::read(scratch.path("d/draws.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn another_kind_of_graph_runs_on_the_library_with_a_notice() {
    let scratch = Scratch::new();
    std::fs::copy(
        in_repository("tests/data/onnx/upsampling_torchscript_dynamic.onnx"),
        scratch.path("other.onnx"),
    )
    .unwrap();
    let short = "--set prior.generator=other.onnx --set sampler.min_increment=0.5";
    scratch.asmc(&format!("run channels.toml {TINY} {short}")).exits(0).says("library runtime");
    assert_eq!(scratch.summary("runs/channels")["status"], "finished");
}

#[test]
fn bench_names_the_vector_path() {
    let scratch = Scratch::new();
    let bench = |path| {
        Outcome::of(scratch.command(60, 1, "bench channels.toml --json").env("ASMC_VECTOR_PATH", path))
    };
    let report = bench("portable").json();
    assert_eq!((&report["vector_path"], &report["generator_runtime"]), (&"portable".into(), &"tuned".into()));
    assert!(["generator_ms", "solver_ms", "evaluation_ms"].iter().all(|part| number(&report, part) > 0.0));
    bench("sse").exits(2).says("runs only");
}

#[test]
fn the_posterior_is_the_weighted_mean_of_the_facies() {
    let scratch = Scratch::new();
    scratch.asmc("simulate channels.toml --out true").exits(0);
    let short = "--set noise.sigma=3 --set sampler.particles=20 --set sampler.steps=3 --set sampler.cess=0.9";
    scratch.asmc(&format!("run channels.toml --out r --set data.file=true/picks.csv {short}")).exits(0);
    let [mean, sd] =
        ["mean", "sd"].map(|name| scratch.floats("r/result.h5", &format!("posterior/velocity_{name}")));
    // With two values, the mean fixes the variance.
    assert!(mean.iter().zip(&sd).all(|(mean, sd)| (sd * sd - (mean - 0.071) * (0.085 - mean)).abs() < 1e-15));
    let truth = read_rows(&scratch.path("true/velocity.csv")).concat();
    assert!(rms_difference(&mean, &truth) < mean_and_sd(&truth).1);
    assert!((scratch.floats("r/result.h5", "particles/weight").iter().sum::<f64>() - 1.0).abs() < 1e-12);
    let written: serde_json::Value = serde_json::from_str(&scratch.read("r/summary.json")).unwrap();
    assert_eq!(written, scratch.summary("r"));
}

#[test]
fn init_writes_a_config_that_works_and_overwrites_nothing() {
    let scratch = Scratch::new();
    scratch.asmc("init").exits(0);
    // Those are the very picks that it has written.
    scratch.asmc("simulate asmc.toml --out .").exits(0);
    scratch.asmc("run asmc.toml --stop-after 1").exits(75);
    scratch.asmc("init").exits(2).says("exists already");
    scratch.write("picks.csv", "mine");
    scratch.asmc("init other.toml").exits(0);
    assert_eq!(scratch.read("picks.csv"), "mine");
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = "source <(\"$0\" completions bash); COMP_WORDS=(asmc run --repl); COMP_CWORD=2; _asmc asmc --repl run; echo $COMPREPLY";
    let mut bash = crate::support::with_timeout(10, "bash");
    assert_eq!(Outcome::of(bash.args(["-c", script, crate::harness::ASMC])).exits(0).out, "--replicates\n");
}

#[test]
fn an_empty_table_removes_a_key_or_a_section() {
    let scratch = Scratch::new();
    let particles = |set: &str| {
        scratch.asmc(&format!("run target.toml --force --stop-after 1 --set {set}")).exits(75);
        scratch.summary("runs/target")["particles"].clone()
    };
    assert_eq!(particles("sampler.ess={}"), 200);
    assert_ne!(particles("Sampler.Particles={}"), 200);
    assert_ne!(particles("sampler={}"), 200);
    scratch.asmc("check target.toml --set sampler.stepz={}").exits(2).says("unknown key");
}
