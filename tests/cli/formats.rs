//! Files that users have stored must open in every later release.

use crate::harness::{ASMC, Outcome, Scratch, number};
use crate::support::{in_repository, with_timeout};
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

#[test]
fn a_checkpoint_of_each_version_resumes_to_the_stored_result() {
    (1..=4).for_each(assert_resumes);
}

fn assert_resumes(version: u32) {
    let scratch = Scratch::new();
    stored(&scratch, version, "old", "result.h5");
    stored(&scratch, version, "resumed", "checkpoint.h5");
    scratch.asmc("report old").exits(0);
    assert_eq!(number(&scratch.summary("resumed"), "stages"), 3.0);
    scratch.asmc("resume resumed").exits(0);
    let (old, new) = (scratch.bits("old/result.h5"), scratch.bits("resumed/result.h5"));
    assert!(old.iter().all(|(name, bits)| new[name] == *bits));
    assert_eq!(scratch.summary("old")["log_evidence_sd"], scratch.summary("resumed")["log_evidence_sd"]);
    for name in ["latent", "log_likelihood", "weight", "eve"] {
        assert!(old.contains_key(&format!("/particles/{name}")));
    }
    for name in ["alpha", "log_evidence", "cess", "ess", "acceptance", "scale", "resampled"] {
        assert!(old.contains_key(&format!("/stages/{name}")));
    }
}

#[test]
fn a_version_3_run_with_variability_and_logs_resumes_in_its_second_round() {
    let scratch = with_checkpoint(3, "field.h5");
    assert!(scratch.asmc("summary r").exits(0).out.contains("in round 2"));
    scratch.asmc("resume r").exits(0);
    // As its release ended it.
    assert_eq!(number(&scratch.summary("r"), "log_evidence"), -37.03351185208226);
}

#[test]
fn a_version_3_run_resumes_in_a_frozen_round_with_its_stored_plan() {
    let scratch = with_checkpoint(3, "frozen.h5");
    scratch.asmc("resume r").exits(0).says("resuming after stage 7");
    // The program that wrote it added the weights of all populations at once, and so rounded otherwise.
    assert!((number(&scratch.summary("r"), "log_evidence") + 0.33565688391185805).abs() < 1e-9);
}

#[test]
fn a_version_3_run_resumes_among_the_draws_of_an_importance_round() {
    let scratch = with_checkpoint(3, "importance.h5");
    scratch.asmc("resume r").exits(0).says("resuming after stage 41");
    // As its release ended it.
    assert_eq!(number(&scratch.summary("r"), "log_evidence"), -2.5650004688384924);
}

#[test]
fn a_version_3_run_in_3d_resumes_to_the_end_that_its_release_gave_it() {
    let scratch = with_checkpoint(3, "volume.h5");
    scratch.asmc("resume r").exits(0).says("resuming after stage 2");
    assert_eq!(number(&scratch.summary("r"), "log_evidence"), -21.99011166890714);
}

#[test]
fn a_version_4_run_of_a_users_model_passes_its_stored_probes() {
    let (scratch, program) =
        (with_checkpoint(4, "probes.h5"), Path::new(ASMC).with_file_name("examples/line"));
    assert!(!scratch.floats("r/checkpoint.h5", "probes/log_likelihood").is_empty());
    Outcome::of(with_timeout(60, program).arg("resume").arg(scratch.path("r"))).exits(0);
    assert!((number(&scratch.summary("r"), "log_evidence") + 7.170813908897162).abs() < 1e-9);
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

#[test]
fn a_job_script_resumes_a_version_1_run_that_solved_from_the_side_with_more_positions() {
    let scratch = with_checkpoint(1, "many-sources.h5");
    let mut command = scratch.command(60, 1, "run --resume --out r");
    Outcome::of(command.arg(in_repository("tests/data/format-1/many-sources.toml")))
        .exits(0)
        .says("resuming after stage 2");
    // As the release that wrote the checkpoint ended it.
    assert_eq!(number(&scratch.summary("r"), "log_evidence"), -416.23153028156935);
}

#[test]
fn stored_chains_resume_to_the_end_that_their_release_gave_them() {
    let scratch = with_checkpoint(2, "chains.h5");
    scratch.asmc("resume r").exits(0).says("resuming after stage 7");
    assert_eq!(
        ["log_evidence", "r_hat"].map(|field| number(&scratch.summary("r"), field)),
        [-2.324429398933752, 1.1013800933003408]
    );
}

#[test]
fn a_version_2_run_that_stopped_in_its_second_round_keeps_the_first_ones_draws() {
    let scratch = with_checkpoint(2, "rounds.h5");
    scratch.asmc("resume r").exits(0).says("resuming after stage 3");
    // As its release ended it. That one rounded the log weights at a size of 1000.
    let summary = scratch.summary("r");
    assert_eq!(number(&summary, "log_evidence"), 0.16966287397712398);
    assert!((number(&summary, "mean_log_likelihood") - 0.993672303669235).abs() < 1e-12);
}
