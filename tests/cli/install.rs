//! What an installed program can do without the checkout. `scripts/test-install.sh` does the installing itself.

use crate::harness::{Outcome, Scratch, signal};
use crate::support::{in_repository, with_timeout};
use std::process::Command;

#[test]
fn only_one_crate_has_a_binary_so_that_a_git_url_needs_no_name() {
    let folders = std::fs::read_dir(in_repository(""))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([in_repository("")]);
    let mut with_binaries = Vec::new();
    for folder in folders.filter(|folder| folder.join("Cargo.toml").exists()) {
        let mut command = Command::new(env!("CARGO"));
        command.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(folder);
        let metadata = Outcome::of(&mut command).exits(0).json();
        for package in metadata["packages"].as_array().unwrap() {
            if package["targets"].as_array().unwrap().iter().any(|target| target["kind"][0] == "bin") {
                with_binaries.push(package["name"].clone());
            }
        }
    }
    assert_eq!(with_binaries, ["asmc"]);
}

#[test]
fn the_job_scripts_are_written_and_a_users_changes_are_kept() {
    let scratch = Scratch::new();
    scratch.asmc("jobs").exits(0);
    for entry in std::fs::read_dir(in_repository("jobs")).unwrap().map(|entry| entry.unwrap()) {
        let name = entry.file_name().into_string().unwrap();
        if !["site.sh", "experiments.sbatch"].contains(&name.as_str()) {
            assert_eq!(scratch.read(&format!("jobs/{name}")), std::fs::read_to_string(entry.path()).unwrap());
        }
    }
    // It finds this program by itself, and has it check the config.
    let mut submit = with_timeout(60, scratch.path("jobs/submit"));
    submit.args(["run", "target.toml", "--set", "sampler.stepz=1"]).current_dir(scratch.path(""));
    Outcome::of(submit.env_remove("ASMC")).exits(2).says("unknown key");

    scratch.write("jobs/site.sh", "mine");
    scratch.write("jobs/run.sbatch", "mine");
    scratch.asmc("jobs").exits(2).says("run.sbatch: asmc did not write");
    assert_eq!(scratch.read("jobs/run.sbatch"), "mine");
    scratch.asmc("jobs --force").exits(0).says("exists, and is kept");
    assert_eq!(scratch.read("jobs/run.sbatch.bak"), "mine");
    assert!(scratch.read("jobs/site.sh") == "mine" && scratch.read("jobs/run.sbatch") != "mine");
}

#[test]
fn the_demo_stops_goes_on_and_replaces_nothing_unasked() {
    let scratch = Scratch::new();
    scratch.asmc("demo --out .").exits(2).says("channels.toml: asmc did not write");
    for start in ["starting", "resuming"] {
        let mut demo = scratch.spawn(1, "demo");
        scratch.wait_for_log("eval/s");
        signal("INT", &demo.ranks());
        assert_eq!(demo.status(), Some(75));
        assert!(scratch.read("log").contains(start) && !scratch.path("runs/demo/homogeneous").exists());
    }
}

#[test]
#[ignore = "takes a minute"]
fn the_demo_ranks_the_true_prior_first() {
    let scratch = Scratch::new();
    scratch.asmc("demo").exits(0);
    let best = &scratch.asmc("compare runs/demo --json").json()["models"][0];
    assert!(best["name"].as_str().unwrap().ends_with("channels") && best["converged"] == true, "{best}");
    assert!(scratch.path("runs/demo/report.html").exists());
}

#[test]
fn the_spack_recipe_has_nothing_that_its_oldest_python_rejects() {
    let script = "import ast, sys\ntree = ast.parse(open(sys.argv[1]).read(), feature_version=(3, 6))\n\
                  notes = [getattr(node, name, None) for node in ast.walk(tree) for name in ('returns', 'annotation')]\n\
                  assert not any(isinstance(note, (ast.Subscript, ast.BinOp)) for note in notes)";
    let recipe = in_repository("packaging/spack_repo/asmc/packages/asmc_geo/package.py");
    Outcome::of(with_timeout(20, "python3").args(["-c", script]).arg(recipe)).exits(0);
}
