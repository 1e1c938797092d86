//! No command replaces or deletes a file of the user's.

use crate::harness::{ASMC, Outcome, Scratch, TINY};
use crate::support::{in_repository, with_timeout};
use crate::user_models::with_examples;
use std::path::{Path, PathBuf};

const MINE: &str = "{ \"mine\": \"years of work\" }\n";

/// Relative to the `folder`, less the list of receipts.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
    let listed = entries.filter(|entry| entry.file_name() != ".asmc-receipts").flat_map(|entry| match entry
        .path()
        .is_dir()
    {
        true => files_in(&entry.path()).iter().map(|file| Path::new(&entry.file_name()).join(file)).collect(),
        false => vec![entry.file_name().into()],
    });
    listed.collect()
}

/// The `command` writes into the folder `o`. It must be able to write over what it wrote, and leave all else alone.
fn assert_keeps_files(scratch: &Scratch, command: &str, repeated: &str, more_names: &[&str]) {
    scratch.asmc(command).exits(0);
    scratch.asmc(&format!("{command} {repeated}")).exits(0);
    let names = [files_in(&scratch.path("o")), more_names.iter().map(PathBuf::from).collect()].concat();
    for name in names.iter().map(|name| format!("o/{}", name.display())) {
        std::fs::remove_dir_all(scratch.path("o")).unwrap();
        std::fs::create_dir_all(scratch.path(&name).parent().unwrap()).unwrap();
        scratch.write(&name, MINE);
        let outcome = scratch.asmc(&format!("{command} {repeated}"));
        assert_eq!(scratch.read(&name), MINE, "{command}: {name}");
        if outcome.status != Some(0) {
            outcome.exits(2).says(&name);
        }
    }
    std::fs::remove_dir_all(scratch.path("o")).unwrap();
}

#[test]
fn a_run_leaves_a_users_file_under_each_of_its_names() {
    let scratch = Scratch::new();
    let others = ["bounds.json", "result.previous.h5", "checkpoint.damaged.h5", ".heartbeat", ".partial.h5"];
    for repeated in ["--force --seed 2", "--resume"] {
        assert_keeps_files(&scratch, "run target.toml --out o", repeated, &others);
    }
    assert_keeps_files(&scratch, "run target.toml --out o --replicates 2", "--force", &[]);
    let quick = format!("{TINY} --set sampler.min_increment=1");
    assert_keeps_files(
        &scratch,
        &format!("calibrate channels.toml -n 2 --out o {quick}"),
        "",
        &["set-1/bounds.json"],
    );
}

#[test]
fn every_other_command_leaves_a_users_file_under_each_of_its_names() {
    let scratch = Scratch::new();
    for seed in [1, 2] {
        scratch.asmc(&format!("run channels.toml {TINY} --out r{seed} --seed {seed}")).exits(0);
    }
    for (command, repeated) in [
        ("draw channels.toml -n 2 --out o", "--seed 2"),
        ("simulate channels.toml --out o", ""),
        ("export r1 --format npy --out o", ""),
        ("export r1 --format csv --out o", ""),
        ("export r1 --format vtk --out o", ""),
        ("export r1 --format arviz --out o/draws.nc", ""),
        ("report r1 --out o/page.html --figures o", ""),
        ("report r1 --out o/page.html", "r2"),
        ("check channels.toml --plot o/survey.svg", "--set data.max_angle=30"),
        ("check channels.toml --plot o/survey.html", "--set data.max_angle=30"),
        ("jobs o", ""),
        ("store o/comparison.txt", ""),
    ] {
        assert_keeps_files(&scratch, command, repeated, &[]);
    }
    for name in [
        "channels.toml",
        "demo-survey.csv",
        "report.html",
        "truth/picks.csv",
        "truth/truth.json",
        "channels/summary.json",
    ] {
        let path = scratch.path("demo").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, MINE).unwrap();
        scratch.asmc("demo --out demo").exits(2).says(name);
        assert_eq!(std::fs::read_to_string(path).unwrap(), MINE);
        std::fs::remove_dir_all(scratch.path("demo")).unwrap();
    }
}

#[test]
fn what_the_user_has_changed_is_theirs() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out r").exits(0);
    scratch.asmc("export r --format csv").exits(0);
    let changed = |name: &str, old: &str| {
        let (before, after) = (scratch.read(name), scratch.read(name).replacen(old, &format!("{old} "), 1));
        scratch.write(name, &after);
        (before, after)
    };
    for (name, old, command) in [
        ("r/report.html", "<main>", "report r"),
        ("r/summary.json", "{", "run target.toml --out r --force"),
        ("r/stages.csv", "alpha", "export r --format csv"),
    ] {
        let (before, after) = changed(name, old);
        scratch.asmc(command).exits(2).says("has changed since");
        assert_eq!(scratch.read(name), after);
        scratch.write(name, before);
        scratch.asmc(command).exits(0);
    }

    scratch.asmc("simulate channels.toml --out s").exits(0);
    for backup in ["s/picks.csv.bak", "s/picks.csv.2.bak"] {
        scratch.write("s/picks.csv", backup);
        scratch.asmc("simulate channels.toml --out s --force").exits(0).says(backup);
        assert!(scratch.read(backup) == backup && scratch.read("s/picks.csv").starts_with("sx"));
    }
}

#[test]
fn a_run_that_is_given_more_and_its_bounds_leave_a_users_files() {
    let scratch = Scratch::new();
    scratch.write("c.toml", "target.name = \"normal\"\nsampler.max_evaluations = 1");
    scratch.asmc("run c.toml --out r").exits(0);
    for name in ["r/result.previous.h5", "r/checkpoint.previous.h5", "r/checkpoint.h5"] {
        let before = std::fs::read(scratch.path(name));
        scratch.write(name, MINE);
        scratch.asmc("resume r --max-evaluations 100000").exits(2).says(name);
        assert_eq!(scratch.read(name), MINE);
        before.map_or_else(
            |_| std::fs::remove_file(scratch.path(name)).unwrap(),
            |bytes| scratch.write(name, bytes),
        );
    }
    scratch.write("r/bounds.json", MINE);
    scratch.asmc("resume r --max-evaluations 100000").exits(0);
    assert_eq!(scratch.read("r/bounds.json"), MINE);
}

#[test]
fn the_files_of_a_release_without_receipts_are_known_as_ours() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("r")).unwrap();
    for name in ["result.h5", "summary.json", "report.html"] {
        std::fs::copy(in_repository("tests/data/format-3").join(name), scratch.path("r").join(name)).unwrap();
    }
    scratch.asmc("export r --format npy").exits(0);
    std::fs::remove_file(scratch.path("r/.asmc-receipts")).unwrap();
    scratch.asmc("export r --format npy").exits(0);
    scratch.asmc("run target.toml --out r --force").exits(0);
}

#[test]
fn a_run_is_replaced_only_by_one_that_starts() {
    let scratch = with_examples();
    scratch.write("nothing.py", "import json, sys\nfor line in sys.stdin:\n  ask = json.loads(line)\n  print(json.dumps({'id': ask['id'], 'predictions': [None] * len(ask['parameters'])}), flush=True)");
    for (folder, first, more) in [("a", "a", ""), ("b", "b/seed-1", "--replicates 2")] {
        let run = format!("run line-python.toml --set sampler.particles=50 --out {folder} --force {more}");
        scratch.asmc(&run).exits(0);
        let result = scratch.bits(&format!("{first}/result.h5"));
        for (ranks, change, cause) in [
            (1, "--set model.command=[\"python3\",\"lime.py\"]", "lime.py"),
            (2, "--set model.command=[\"python3\",\"nothing.py\"]", "zero likelihood"),
        ] {
            let errors = scratch.on_ranks(ranks, &format!("{run} {change}")).exits(1).says("is kept").errors;
            assert!(
                errors.contains(cause) && scratch.bits(&format!("{first}/result.h5")) == result,
                "{errors}"
            );
            assert!(scratch.path(first).join("report.html").exists());
        }
    }
    let mistyped = "run line-python.toml --out a --force --set model.command=[\"python3\",\"lime.py\"]";
    scratch.asmc(&format!("{mistyped} --walltime 0s")).exits(1).says("is kept");
    assert_eq!(scratch.summary("a")["status"], "finished");
}

#[test]
fn a_limit_on_file_size_is_named_and_leaves_no_half_file() {
    let scratch = Scratch::new();
    for arguments in ["run target.toml --out o", "draw channels.toml --out o"] {
        let mut command = with_timeout(60, "bash");
        command
            .args(["-c", &format!("ulimit -f 8 && exec \"$0\" {arguments}"), ASMC])
            .current_dir(scratch.path(""));
        Outcome::of(&mut command).exits(1).says("too large");
        assert!(!scratch.has_partial_file("o"));
    }
}

#[test]
fn printed_commands_work_when_they_are_pasted() {
    let scratch = Scratch::new();
    let paste = |line: &str| {
        let script = format!("asmc() {{ \"$0\" \"$@\"; }}; {line}");
        Outcome::of(with_timeout(60, "bash").args(["-c", &script, ASMC]).current_dir(scratch.path("")))
    };
    let after =
        |text: String, start: &str| text.split_once(start).unwrap().1.lines().next().unwrap().to_owned();
    let folder = r#""it's \$my run""#;
    scratch.write("c.toml", "target.name = \"normal\"\nsampler.max_evaluations = 1");
    paste(&format!("asmc run c.toml --stop-after 0 --out {folder}")).exits(75);
    let resume =
        after(paste(&format!("asmc export {folder} --format csv")).exits(2).errors, "continue it with ");
    let stopped = after(paste(&format!("{resume} --stop-after 1")).exits(75).errors, "continue with: ");
    paste(&after(paste(&stopped).exits(0).errors, "to go on: ")).exits(0);
    paste(&after(paste(&format!("asmc init {folder}")).exits(0).out, "Next:\n\n")).exits(0);
}
