//! Files that users have stored must open in every later release.

use crate::harness::{Scratch, number};
use crate::support::own;

fn stored(scratch: &Scratch, folder: &str, file: &str) {
    std::fs::create_dir(scratch.path(folder)).unwrap();
    std::fs::copy(own("tests/data/format-1").join(file), scratch.path(folder).join(file)).unwrap();
}

#[test]
fn a_version_1_checkpoint_resumes_to_the_stored_result() {
    let scratch = Scratch::new();
    stored(&scratch, "old", "result.h5");
    stored(&scratch, "resumed", "checkpoint.h5");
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
