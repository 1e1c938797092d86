//! Users' own physics: the two examples, and external programs that go wrong.

use crate::harness::{ASMC, Outcome, Scratch, number, signal, wait_until};
use crate::support::{in_repository, mean_and_sd, mpirun, with_timeout};
use std::path::Path;

/// The log density of the five points under N(0, 4 + 4 x x' + 0.25 I), from SciPy.
pub const LINE_EVIDENCE: f64 = -6.8937;

pub fn with_examples() -> Scratch {
    let scratch = Scratch::new();
    for name in ["line.py", "line.csv", "line-python.toml", "line-rust.toml"] {
        std::fs::copy(in_repository("examples").join(name), scratch.path(name)).unwrap();
    }
    scratch
}

fn assert_resumes_and_gives_the_evidence(scratch: &Scratch, program: &Path, config: &str) {
    let run = |ranks, arguments: &str| {
        let mut command = if ranks == 1 { with_timeout(120, program) } else { mpirun(120, ranks, program) };
        Outcome::of(command.args(arguments.split(' ')).current_dir(scratch.path("")))
    };
    run(1, &format!("run {config} --out all --replicates 6 --set sampler.particles=400")).exits(0);
    let values: Vec<_> =
        (1..=6).map(|seed| number(&scratch.summary(&format!("all/seed-{seed}")), "log_evidence")).collect();
    let (mean, sd) = mean_and_sd(&values);
    // Student's t with five degrees of freedom passes 7 once in a thousand.
    assert!(sd < 0.25 && (mean - LINE_EVIDENCE).abs() < 7.0 * sd / 6f64.sqrt(), "{mean} +/- {sd}");

    run(3, &format!("run {config} --out r --stop-after 4 --set sampler.particles=400")).exits(75);
    run(2, "resume r").exits(0);
    scratch.assert_same_result("all/seed-1", "r");
    assert!(scratch.read("r/report.html").contains("intercept"));
}

#[test]
fn the_python_example_resumes_under_mpirun_and_gives_its_evidence() {
    let scratch = with_examples();
    assert_resumes_and_gives_the_evidence(&scratch, Path::new(ASMC), "line-python.toml");
    scratch.asmc("run line-python.toml --out b --set sampler.particles=400 --set model.batch=7").exits(0);
    scratch.assert_same_result("r", "b");
    scratch
        .asmc("check line-python.toml --set model.command=[\"./nothing\"]")
        .exits(2)
        .says("cannot start the model program");
    scratch.asmc("check line-python.toml --set parameters.slope={uniform=[2,1]}").exits(2).says("low < high");
}

#[test]
fn the_rust_example_resumes_under_mpirun_and_gives_its_evidence() {
    let (scratch, program) = (with_examples(), Path::new(ASMC).with_file_name("examples/line"));
    assert!(program.exists(), "build it first: cargo build --profile test --examples");
    assert_resumes_and_gives_the_evidence(&scratch, &program, "line-rust.toml");
    std::fs::remove_file(scratch.path("r/result.h5")).unwrap();
    scratch.on_ranks(2, "resume r").exits(2).says("compiled into another program");
}

#[test]
fn an_estimate_asks_a_program_for_one_point_at_a_time() {
    let (scratch, reading) = (with_examples(), "request = json.loads(line)");
    let refusing = format!("{reading}; assert len(request['parameters']) == 1, 'a batch'");
    scratch.write("line.py", scratch.read("line.py").replace(reading, &refusing));
    for batch in [2, 64] {
        scratch.asmc(&format!("check line-python.toml --set model.batch={batch}")).exits(0);
    }
    scratch.asmc("run line-python.toml --out r --threads 1").exits(1).says("AssertionError: a batch");
}

fn with_faulty_model() -> Scratch {
    let scratch = Scratch::new();
    std::fs::copy(in_repository("tests/python/faulty_model.py"), scratch.path("model.py")).unwrap();
    std::fs::create_dir(scratch.path("pids")).unwrap();
    let parameters = "[parameters]\nx = { uniform = [0, 1] }\ny = { uniform = [0, 1] }";
    scratch.write("c.toml", format!("[model]\ncommand = [\"python3\", \"model.py\"]\n{parameters}\n[sampler]\nsteps = 2\ncess = 0.99\n[checkpoint]\nevery = \"0s\""));
    scratch
}

/// Returns how many there were.
fn assert_no_process_is_left(scratch: &Scratch) -> usize {
    let ids: Vec<_> =
        std::fs::read_dir(scratch.path("pids")).unwrap().map(|entry| entry.unwrap().path()).collect();
    for id in &ids {
        // A zombie has no command line.
        let command = Path::new("/proc").join(id.file_name().unwrap()).join("cmdline");
        wait_until("the model's processes to end", || std::fs::read(&command).unwrap_or_default().is_empty());
        std::fs::remove_file(id).unwrap();
    }
    assert!(!ids.is_empty());
    ids.len()
}

#[test]
fn a_failing_program_ends_the_job_with_its_message_and_the_checkpoint_stands() {
    let scratch = with_faulty_model();
    scratch.write("fault", "");
    scratch.on_ranks(2, "run c.toml --out whole --threads 1").exits(0);
    // Each worker starts the program once, and it starts one child.
    assert_eq!(assert_no_process_is_left(&scratch), 4);
    let summary = scratch.summary("whole");
    assert!(
        (number(&summary, "log_evidence") - (0.5f64 / 20.0).ln()).abs()
            < 4.5 * number(&summary, "log_evidence_sd")
    );

    for (ranks, fault, message) in [
        (1, "crash", "RuntimeError: the mesh is tangled"),
        (2, "crash", "RuntimeError: the mesh is tangled"),
        (2, "hang", "no reply within 3s"),
        (1, "flood", "malformed reply"),
        (1, "chatter", "converged in 12 steps"),
        (1, "short", "log_likelihood must list"),
        (1, "twice", "repeat the request's id"),
        (1, "error", "no convergence"),
        (1, "nan", "is NaN at the parameters"),
    ] {
        scratch.write("fault", fault);
        let run = "run c.toml --out r --force --set model.timeout=3s";
        let errors = Outcome::of(&mut scratch.command(20, ranks, run)).exits(1).errors;
        assert!(errors.contains(message) && errors.contains("last words"), "{fault}: {errors}");
        assert_no_process_is_left(&scratch);
        assert!(number(&scratch.summary("r"), "stages") > 0.0);
    }
    scratch.write("fault", "");
    scratch.asmc("resume r").exits(0);
    scratch.assert_same_result("whole", "r");
}

#[test]
fn a_hung_program_neither_delays_a_stop_nor_outlives_a_kill() {
    for (name, status) in [("USR1", Some(75)), ("KILL", None)] {
        let scratch = with_faulty_model();
        scratch.write("fault", "hang");
        let mut job = scratch.spawn(1, "run c.toml --out r");
        wait_until("the hang", || scratch.path("misbehaved").exists());
        signal(name, &job.ranks()[..1]);
        assert_eq!(job.status().filter(|&code| code != 137), status);
        assert_no_process_is_left(&scratch);
    }
}

#[test]
fn programs_are_told_apart_by_their_contents_and_a_typo_costs_nothing() {
    let scratch = with_examples();
    let run = |more: &str| scratch.asmc(&format!("run --set sampler.particles=50 {more}"));
    let models = |folders: &str| {
        scratch.asmc(&format!("compare {folders} --json")).json()["models"].as_array().unwrap().len()
    };
    run("line-python.toml --out a").exits(0);
    std::fs::create_dir(scratch.path("copy")).unwrap();
    for name in ["line.py", "line.csv", "line-python.toml"] {
        scratch.write(&format!("copy/{name}"), scratch.read(name));
    }
    run("copy/line-python.toml --out moved --seed 2").exits(0);
    scratch.write("line.py", scratch.read("line.py").replace("slope * x", "slope * x * x"));
    run("line-python.toml --out edited --seed 3").exits(0);
    assert_eq!((models("a moved"), models("a edited")), (1, 2));

    let typo = "run line-python.toml --out a --force --set model.command=[\"pyhton3\"]";
    scratch.on_ranks(3, typo).exits(2).says("no such executable");
    assert_eq!(scratch.summary("a")["status"], "finished");
    scratch.asmc("bench line-python.toml").exits(2).says("is for a tomography");
}
