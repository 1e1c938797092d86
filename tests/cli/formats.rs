//! Files that users have stored must open in every later release.

use crate::harness::{ASMC, Outcome, Scratch, number};
use crate::support::{in_repository, with_timeout};
use crate::user_models::LINE_EVIDENCE;
use std::f64::consts::PI;
use std::path::Path;

fn stored(scratch: &Scratch, version: u32, folder: &str, file: &str) {
    std::fs::create_dir(scratch.path(folder)).unwrap();
    std::fs::copy(
        in_repository(&format!("tests/data/format-{version}")).join(file),
        scratch.path(folder).join(file),
    )
    .unwrap();
}

/// That file as the checkpoint of the run `r`.
pub fn with_checkpoint(version: u32, file: &str) -> Scratch {
    let scratch = Scratch::new();
    stored(&scratch, version, "r", file);
    std::fs::rename(scratch.path("r").join(file), scratch.path("r/checkpoint.h5")).unwrap();
    scratch
}

/// The run `r` ends within three of its errors of a `value`. These runs are tiny, so their errors are large.
#[track_caller]
fn assert_ends_near(scratch: &Scratch, value: f64) {
    let [found, sd] = ["log_evidence", "log_evidence_sd"].map(|field| number(&scratch.summary("r"), field));
    assert!(sd < 3.0 && (found - value).abs() <= 3.0 * sd, "{found} +/- {sd}, not {value}");
    assert!((scratch.floats("r/result.h5", "particles/weight").iter().sum::<f64>() - 1.0).abs() < 1e-9);
}

#[test]
fn the_result_of_each_format_opens_whole_and_its_checkpoint_resumes_to_it() {
    for version in 1..=4 {
        let scratch = with_checkpoint(version, "checkpoint.h5");
        stored(&scratch, version, "old", "result.h5");
        scratch.asmc("report old").exits(0);
        scratch.asmc("export old --format csv").exits(0);
        let (old, summary) = (|name| scratch.floats("old/result.h5", name), scratch.summary("old"));
        assert_eq!(scratch.read("old/particles.csv").lines().count(), 1 + old("particles/weight").len());
        assert_eq!(scratch.read("old/stages.csv").lines().count(), 1 + old("stages/alpha").len());
        assert_eq!(old("stages/log_evidence").last(), Some(&number(&summary, "log_evidence")));

        assert_eq!(number(&scratch.summary("r"), "stages"), 3.0);
        scratch.asmc("resume r").exits(0);
        assert_eq!(
            scratch.floats("r/result.h5", "stages/log_evidence")[..3],
            old("stages/log_evidence")[..3]
        );
        assert_ends_near(&scratch, number(&summary, "log_evidence"));
    }
}

#[test]
fn a_checkpoint_from_each_kind_of_round_resumes_to_the_exact_evidence() {
    let (normal, skewed) = (-(4.0 * PI).ln(), |rate: f64| 2.0 * (-(-rate).exp()).ln_1p());
    for (version, file, stage, exact) in [
        (2, "chains.h5", 7, normal),
        (2, "guided.h5", 7, skewed(10.0)),
        (2, "rounds.h5", 3, skewed(3.0)),
        (3, "frozen.h5", 7, skewed(10.0)),
        (3, "importance.h5", 41, normal),
        (4, "importance.h5", 108, normal),
    ] {
        let scratch = with_checkpoint(version, file);
        scratch.asmc("resume r").exits(0).says(&format!("resuming after stage {stage}"));
        assert_ends_near(&scratch, exact);
    }
}

#[test]
fn a_checkpoint_of_each_kind_of_tomography_resumes_to_where_its_release_ended_it() {
    for (file, ended_at) in [("field.h5", -37.03), ("volume.h5", -21.99)] {
        let scratch = with_checkpoint(3, file);
        scratch.asmc("resume r").exits(0);
        assert_ends_near(&scratch, ended_at);
    }
    // This one solved from the side with more positions, and a job script gives its config again.
    let scratch = with_checkpoint(1, "many-sources.h5");
    let mut command = scratch.command(60, 1, "run --resume --out r");
    Outcome::of(command.arg(in_repository("tests/data/format-1/many-sources.toml")))
        .exits(0)
        .says("resuming after stage 2");
    assert_ends_near(&scratch, -416.23);
}

#[test]
fn a_finished_run_with_two_draws_in_each_slot_takes_more_rounds() {
    let scratch = Scratch::new();
    stored(&scratch, 3, "r", "result.h5");
    let before = scratch.summary("r")["population_log_evidences"].as_array().unwrap().clone();
    scratch.asmc("resume r --max-evaluations 3000").exits(0);
    let after = scratch.summary("r")["population_log_evidences"].as_array().unwrap().clone();
    assert!(after.len() > before.len() && after.starts_with(&before));
    assert_ends_near(&scratch, 2.0 * (-(-3.0f64).exp()).ln_1p());
}

#[test]
fn a_run_resumes_with_the_tuning_that_it_has_stored() {
    // Its segments keep 5 particles, in place of 64.
    let scratch = with_checkpoint(4, "tuned.h5");
    scratch.asmc("resume r").exits(0);
    assert!(
        scratch.floats("r/result.h5", "plan/segments/particles_length").iter().all(|&length| length == 10.0)
    );
    assert_ends_near(&scratch, -(4.0 * PI).ln());
}

#[test]
fn a_version_4_run_of_a_users_model_passes_its_stored_probes() {
    let (scratch, program) =
        (with_checkpoint(4, "probes.h5"), Path::new(ASMC).with_file_name("examples/line"));
    assert!(!scratch.floats("r/checkpoint.h5", "probes/log_likelihood").is_empty());
    Outcome::of(with_timeout(60, program).arg("resume").arg(scratch.path("r"))).exits(0);
    assert_ends_near(&scratch, LINE_EVIDENCE);
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out r --stop-after 2").exits(75);
    // With a lock, a process that another test forks just now could keep the file open.
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open_rw(scratch.path("r/checkpoint.h5"))
        .unwrap();
    file.attr("format_version").unwrap().write_scalar(&999u32).unwrap();
    file.close().unwrap();
    scratch.asmc("resume r").exits(2).says("format_version is 999");
    assert!(scratch.path("r/checkpoint.h5").exists());
}
