//! Helpers for both the unit tests and the tests of the command.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Lets Open MPI run as root, with more ranks than cores, on loopback only. Never for real jobs.
const OPEN_MPI_ON_ONE_MACHINE: [(&str, &str); 8] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// A command that is ended after `seconds`.
pub fn with_timeout(seconds: u32, program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("timeout");
    command.args(["--kill-after=5", &seconds.to_string()]).arg(program);
    command.envs(OPEN_MPI_ON_ONE_MACHINE).stdin(std::process::Stdio::null());
    // NumPy's idle threads would spin, and take the cores from other tests.
    command.env("OPENBLAS_NUM_THREADS", "1");
    command
}

/// `MPIRUN` names the launcher of the MPI library that the tests were built with.
pub fn mpirun(seconds: u32, ranks: usize, program: &Path) -> Command {
    let mut command = with_timeout(seconds, std::env::var("MPIRUN").unwrap_or("mpirun".into()));
    command.args(["-n", &ranks.to_string()]).arg(program);
    command
}

/// A path in the repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Says that a test was skipped, past the harness's capture. With `ASMC_NO_SKIPS` it fails instead.
pub fn skip(reason: &str) {
    assert!(std::env::var_os("ASMC_NO_SKIPS").is_none(), "this test may not be skipped: {reason}");
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
    // For the list with which `scripts/test.sh` ends.
    if let Some(list) = std::env::var_os("ASMC_SKIPPED") {
        let mut list = std::fs::File::options().create(true).append(true).open(list).unwrap();
        list.write_all(format!("{reason}\t{test}\n").as_bytes()).unwrap();
    }
}

/// The folder of third-party reference data, which the repository may not hold.
pub fn reference_data() -> Option<PathBuf> {
    let folder =
        std::env::var_os("ASMC_REFERENCE_DATA").map_or(in_repository("../shared/data"), PathBuf::from);
    if !folder.is_dir() {
        skip("no reference data; ASMC_REFERENCE_DATA names its folder");
    }
    folder.is_dir().then_some(folder)
}

/// The rows of numbers in a CSV file's text, without its header.
pub fn rows(text: &str) -> Vec<Vec<f64>> {
    text.lines().filter_map(|line| line.split(',').map(|cell| cell.parse().ok()).collect()).collect()
}

pub fn read_rows(path: &Path) -> Vec<Vec<f64>> {
    rows(&std::fs::read_to_string(path).unwrap())
}

pub fn rms_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len() && !a.is_empty());
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64).sqrt()
}

pub fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}
