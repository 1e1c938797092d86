//! The methods other than ASMC, and the script that reruns the paper's experiments.

use crate::harness::{ASMC, Outcome, Scratch, number, python};
use crate::reports::{export, open};
use crate::support::{in_repository, with_timeout};

const CHAINS: &str = "--set sampler.method=mcmc --set sampler.particles=5 --set sampler.iterations=1003 --set sampler.draws=70";

#[test]
fn each_has_the_same_bits_on_any_layout_and_its_own_figures() {
    for (settings, figures) in [
        (CHAINS, &["chains", "r-hat", "r-hat-by-parameter", "acceptance"][..]),
        ("--set sampler.method=ais --set sampler.stages=12", &["alpha", "weights", "ess", "evidence"]),
        ("--set sampler.method=brute-force --set sampler.particles=16002", &["evidence", "effective-draws"]),
    ] {
        let scratch = Scratch::new();
        let run = |folder: &str| format!("run target.toml {settings} --resume --out {folder}");
        scratch.asmc(&(run("one") + " --threads 1")).exits(0).says("has no use for sampler.");
        scratch.on_ranks(7, &run("seven")).exits(0);
        for stages in [0, 1] {
            scratch.asmc(&format!("{} --stop-after {stages}", run("resumed"))).exits(75);
            scratch.asmc("report resumed").exits(0);
        }
        scratch.on_ranks(3, &(run("resumed") + " --stop-after 3")).exits(75);
        scratch.on_ranks(2, "resume resumed").exits(0);
        scratch.assert_same_result("one", "seven");
        scratch.assert_same_result("one", "resumed");
        assert!(
            settings.contains(&format!("method={} ", scratch.summary("one")["method"].as_str().unwrap()))
        );
        open(&scratch, "one/report.html", figures);
    }
}

#[test]
fn r_hat_is_that_of_arviz_and_flags_the_evidence() {
    let scratch = Scratch::new();
    scratch.write(
        "shells.toml",
        "[target]\nname = \"shells\"\n[sampler]\nproposal = \"gauss\"\nscale = 0.02\nsteps = 5",
    );
    let stuck =
        scratch.asmc(&format!("run shells.toml {CHAINS} --set sampler.particles=20 --out stuck")).exits(0);
    assert!(stuck.says("have not converged").out.contains("(Laplace-Metropolis, unreliable)"));
    scratch.asmc("run target.toml --set sampler.method=mcmc --set sampler.particles=5 --out mixed").exits(0);
    let chains = |settings: &str| {
        scratch
            .asmc(&format!("run target.toml --set sampler.method=mcmc --out r --force {settings}"))
            .exits(0)
    };
    chains("--set sampler.particles=20 --set sampler.iterations=4000 --set sampler.draws=10 --set target.dimensions=1 --set sampler.burn_in=0").says("too few draws");
    chains("--set sampler.particles=4 --set sampler.iterations=500 --set sampler.burn_in=0 --set sampler.proposal=gauss --set target.rate=500").says("raise sampler.burn_in");
    scratch.asmc("compare stuck").exits(0).says("is unreliable");
    assert_eq!(
        ["stuck", "mixed"].map(|folder| scratch.summary(folder)["converged"].as_bool()),
        [Some(false), Some(true)]
    );

    for folder in ["stuck", "mixed"] {
        scratch.asmc(&format!("export {folder} --format arviz")).exits(0);
    }
    let Some(mut python) = crate::harness::full_python() else { return };
    let script = "import arviz, json, sys; print(json.dumps([arviz.rhat(arviz.from_netcdf(folder + '/posterior.nc'), \
                  method='identity').to_array().values.tolist() for folder in sys.argv[1:]]))";
    let theirs =
        Outcome::of(python.args(["-c", script, "stuck", "mixed"]).current_dir(scratch.path(""))).json();
    for (index, folder) in ["stuck", "mixed"].into_iter().enumerate() {
        let ours = scratch.floats(&format!("{folder}/result.h5"), "state/r_hat");
        let theirs: Vec<f64> = serde_json::from_value(theirs[index].clone()).unwrap();
        assert!(
            ours.len() == theirs.len() && ours.iter().zip(&theirs).all(|(a, b)| (a / b - 1.0).abs() < 1e-10),
            "{ours:?} {theirs:?}"
        );
    }
}

#[test]
fn finished_chains_are_extended_on_any_layout_and_keep_their_past() {
    let scratch = Scratch::new();
    let run = |folder: &str| format!("run target.toml {CHAINS} --resume --out {folder}");
    for folder in ["one", "other"] {
        scratch.asmc(&run(folder)).exits(0);
    }
    scratch.asmc(&(run("one") + " --set sampler.iterations=900")).exits(2).says("was 1003 and is now 900");
    scratch
        .asmc("resume one --max-evaluations 30000000")
        .exits(2)
        .says("lower --max-evaluations to 25000000");
    scratch.asmc(&(run("one") + " --set sampler.iterations=2400")).exits(0).says("resuming after stage 201");
    scratch.on_ranks(3, "resume other --max-evaluations 12000 --stop-after 7").exits(75);
    scratch.on_ranks(2, "resume other").exits(0);
    scratch.assert_same_result("one", "other");
    assert_eq!(number(&scratch.summary("one"), "stages"), 480.0);

    // A chain had stored every third stage, and now stores every seventh. The traces have all stages, in 32 bits.
    let [old, new] =
        ["one/result.previous.h5", "one/result.h5"].map(|file| scratch.floats(file, "traces/log_likelihood"));
    assert_eq!(old, new[..201 * 5]);
    let draws = scratch.floats("one/result.h5", "particles/log_likelihood");
    assert_eq!(draws.len(), 5 * 69);
    for (index, draw) in draws.into_iter().enumerate() {
        let (chain, due) = (index / 69, (7 * (index % 69 + 1)).min(480));
        let stage = if due < 201 { due / 3 * 3 } else { due };
        assert_eq!(draw as f32, new[(stage - 1) * 5 + chain] as f32, "chain {chain} at stage {due}");
    }
}

#[test]
fn ais_follows_an_earlier_run_and_needs_it_no_more() {
    let scratch = Scratch::new();
    let run = "run target.toml --set sampler.method=ais --set sampler.schedule=earlier --out r --resume";
    scratch.asmc(run).exits(2).says("must be the folder of a finished");
    scratch.asmc("run target.toml --out earlier").exits(0);
    let alphas = scratch.floats("earlier/result.h5", "stages/alpha");
    scratch.asmc(&format!("{run} --stop-after 2")).exits(75);
    scratch.asmc("run target.toml --out earlier --force --seed 2").exits(0);
    scratch.asmc(run).exits(2).says("sampler.schedule has other alphas");
    scratch.asmc(&format!("run target.toml --out earlier --force {CHAINS}")).exits(0);
    scratch.asmc(run).exits(2).says("no stages below alpha = 1");
    scratch.asmc("resume r").exits(0);
    assert_eq!(scratch.floats("r/result.h5", "stages/alpha"), alphas);
}

#[test]
fn brute_force_keeps_its_memory_and_warns_of_a_few_heavy_draws() {
    let scratch = Scratch::new();
    let run = |settings: &str| {
        scratch
            .asmc(&format!("run target.toml --set sampler.method=brute-force --out r --force {settings}"))
            .exits(0);
        scratch.summary("r")
    };
    let [few, many] =
        [20_000, 1_000_000].map(|draws| run(&format!("--set target.rate=2 --set sampler.particles={draws}")));
    assert!(number(&many, "peak_memory_max") < 1.1 * number(&few, "peak_memory_max"));
    assert_eq!((number(&many, "evaluations"), many["warnings"].to_string()), (1e6, "[]".into()));
    assert!(
        run("--set target.rate=50 --set sampler.particles=20000")["warnings"]
            .to_string()
            .contains("a few draws carry the sum")
    );
    export(&scratch, "r");
}

#[test]
fn a_miniature_of_the_papers_experiments_stops_resumes_and_makes_its_tables() {
    if python().is_none() {
        return;
    }
    let scratch = Scratch::new();
    let experiments = |more: &[&str]| {
        let mut command = with_timeout(600, in_repository("scripts/experiments"));
        command.args(["--scale", "miniature", "--out", "e"]).args(more).current_dir(scratch.path(""));
        Outcome::of(
            command
                .env("ASMC", ASMC)
                .env("ASMC_EXPERIMENTS_PYTHON", in_repository(".tools/python/bin/python")),
        )
    };
    experiments(&["--only", "samplers", "--stop-after", "1"]).exits(75);
    experiments(&["--only", "samplers", "--case", "cm1"]).exits(0).says("cm1-asmc-dream: resuming");
    let tables = scratch.read("e/results.md");
    assert!(tables.matches("| CM1 |").count() == 5 && !tables.contains("CM2"), "{tables}");
    assert!(!scratch.path("e/cm2-asmc-dream/result.h5").exists());
    experiments(&["--steps", "0"]).exits(2).says("--steps takes whole numbers");
    experiments(&["--only", "replicates", "--steps", "2"]).exits(0);
    let tables = scratch.read("e/results.md");
    assert!(tables.contains("\n| 2 |") && !scratch.path("e/cm1-k1").exists(), "{tables}");
    let all = experiments(&[]).exits(0).says("cm2-asmc-dream: resuming");
    // Of the runs with one step, only the first has the main run's seed.
    all.says("cm1-k1/seed-1: copied from cm1-asmc-dream").says("cm1-k1/seed-2: starting");
    let tables = scratch.read("e/results.md");
    assert!(tables.matches("\n## ").count() == 5 && !tables.contains("missing"), "{tables}");
    for figure in ["annealing", "chains", "marginals", "sections", "priors", "replicates", "particles"] {
        assert!(scratch.path(&format!("e/{figure}.png")).metadata().unwrap().len() > 3000, "{figure}");
    }
    let evidence = number(&scratch.summary("e/cm2-asmc-gauss"), "log_evidence");
    assert!(tables.contains(&format!("{:.2}", -evidence)));
}
