//! What `cargo install` needs of the repository. `scripts/test-install.sh` does the installing itself.

use crate::harness::Outcome;
use crate::support::own;
use std::process::Command;

#[test]
fn only_one_crate_has_a_binary_so_that_a_git_url_needs_no_name() {
    let folders = std::fs::read_dir(own("")).unwrap().map(|entry| entry.unwrap().path()).chain([own("")]);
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
