//! The trainer, the quality sheet and the importer, whose tests are in Python.

use crate::harness::{ASMC, Outcome, has_trainer};
use crate::support::{in_repository, reference_data, with_timeout};
use std::path::Path;

fn python_tests(module: &str, data: &Path) {
    if has_trainer() {
        let mut command = with_timeout(600, in_repository(".tools/sgan/bin/python"));
        command.args(["-m", "unittest"]).args(module.split(' ')).current_dir(in_repository("tests/python"));
        command
            .env("PYTHONPATH", std::env::join_paths(["python", "scripts"].map(in_repository)).unwrap())
            .env("ASMC", ASMC)
            .env("ASMC_REFERENCE_DATA", data)
            .env("OMP_NUM_THREADS", "1");
        Outcome::of(command.env_remove("PYTHONDONTWRITEBYTECODE")).exits(0).says("\nOK\n");
    }
}

#[test]
fn images_are_read_and_generators_trained_judged_and_imported() {
    python_tests("test_images test_training test_importer", Path::new(""));
}

#[test]
fn the_built_in_generators_match_their_training_images() {
    reference_data().inspect(|data| python_tests("test_reference", data));
}
