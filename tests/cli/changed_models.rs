//! A user's program may change while its run waits, and may stand in a low number for zero likelihood.

use crate::harness::{Scratch, number};

/// The program that the config names imports its log-likelihood, so it stays as it is.
const PROGRAM: &str = "import json, sys\nsys.dont_write_bytecode = True\nfrom physics import f\nfor line in sys.stdin:\n  ask = json.loads(line)\n  \
                       print(json.dumps({'id': ask['id'], 'log_likelihood': [f(*point) for point in ask['parameters']]}), flush=True)";

fn with_physics(log_likelihood: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("model.py", PROGRAM);
    scratch.write("c.toml", "model.command = [\"python3\", \"model.py\"]\n[parameters]\nx = { uniform = [-4, 4] }\ny = { uniform = [-4, 4] }");
    change(&scratch, log_likelihood);
    scratch
}

fn change(scratch: &Scratch, log_likelihood: &str) {
    scratch.write("physics.py", format!("def f(x, y): return {log_likelihood}"));
}

#[test]
fn a_program_that_computes_something_else_is_refused_wherever_the_run_stopped() {
    let (old, new) = ("-8 * (x * x + y * y)", "-8.1 * (x * x + y * y)");
    let scratch = with_physics(old);
    let methods = [
        "--set sampler.particles=80",
        "--set sampler.surrogate=true",
        "--set sampler.method=ais --set sampler.stages=20",
        "--set sampler.method=mcmc --set sampler.iterations=200",
        "--set sampler.method=brute-force --set sampler.particles=20000",
    ];
    for method in methods {
        change(&scratch, old);
        let run = format!("run c.toml {method} --threads 1 --out");
        scratch.asmc(&format!("{run} whole --force")).exits(0);
        let stages = number(&scratch.summary("whole"), "stages") as usize;
        // Each stop is a step further, and the last lies in the last round.
        scratch.asmc(&format!("{run} r --force --stop-after 0")).exits(75);
        for (ranks, more) in [(1, 1), (2, stages / 2 - 1), (1, stages - stages / 2 - 1)] {
            scratch.asmc(&format!("resume r --stop-after {more}")).exits(75);
            change(&scratch, new);
            scratch.on_ranks(ranks, "resume r").exits(2).says("has changed what it computes");
            change(&scratch, &format!("{old} # mended"));
        }
        scratch.asmc(&format!("{run} r --resume")).exits(0);
        scratch.assert_same_result("whole", "r");
    }
}

#[test]
fn a_run_that_stopped_as_a_round_began_shows_its_last_round_and_still_knows_its_model() {
    let scratch = with_physics("-8 * (x * x + y * y)");
    scratch.asmc("run c.toml --out pilot --set sampler.max_evaluations=1").exits(0);
    let pilot = scratch.summary("pilot");
    let shown = scratch.asmc(&format!("run c.toml --out r --stop-after {}", pilot["stages"])).exits(75).out;
    let stopped = scratch.summary("r");
    assert!(
        stopped["alpha"] == 0.0 && shown.contains(&format!("{:.2} +/- ", number(&pilot, "log_evidence"))),
        "{shown}"
    );
    for field in ["log_evidence", "log_evidence_sd", "population_log_evidences"] {
        assert_eq!(stopped[field], pilot[field], "{field}");
    }
    change(&scratch, "-x * x");
    scratch.asmc("resume r").exits(2).says("has changed what it computes");
}

#[test]
fn a_stand_in_for_zero_likelihood_never_becomes_the_evidence() {
    for (stand_in, cause) in [
        ("-1e300", "zero likelihood"),
        ("-1e10", "the same log-likelihood, -1e10"),
        ("-9999", "the same log-likelihood"),
    ] {
        let scratch = with_physics(&format!("0 if x * x + y * y < 1e-8 else {stand_in}"));
        let errors = scratch.asmc("run c.toml --out r").exits(1).errors;
        assert!(errors.contains(cause) && !scratch.path("r/result.h5").exists(), "{errors}");
    }
    let constant = with_physics("-3");
    constant.asmc("run c.toml --out r").exits(0);
    assert!((number(&constant.summary("r"), "log_evidence") + 3.0).abs() < 1e-9);
}
