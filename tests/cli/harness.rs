//! Runs the command in a scratch folder.

use crate::support::{in_repository, mpirun, with_timeout};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub const ASMC: &str = env!("CARGO_BIN_EXE_asmc");

/// A cheap run of a few dozen stages, with some resampling.
const TARGET: &str =
    "[target]\nname = \"skewed\"\ndimensions = 6\n\n[sampler]\nparticles = 200\nsteps = 5\ncess = 0.95\n";
/// Makes `channels.toml` a run of a few hundred evaluations.
pub const TINY: &str = "--set noise.sigma=8 --set sampler.particles=10 --set sampler.steps=4 --set sampler.cess=0.9 --set sampler.ess=0.8";

/// Holds `target.toml`, and the demo's configs as `channels.toml` and `braided.toml`, with their picks and a
/// short run of the paper's method.
pub struct Scratch(tempfile::TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub errors: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, errors] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code(), out, errors }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.out, self.errors);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert_eq!(self.errors.matches(text).count(), 1, "expected {text:?} once in: {}", self.errors);
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.exits(0).out).unwrap()
    }
}

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for prior in ["channels", "braided"] {
            let config =
                std::fs::read_to_string(in_repository(&format!("configs/demo-{prior}.toml"))).unwrap();
            scratch.write(
                &format!("{prior}.toml"),
                config + "\n[sampler]\nparticles = 40\nsteps = 3\ncess = 0.995\n",
            );
        }
        std::fs::copy(in_repository("configs/channels_picks.csv"), scratch.path("channels_picks.csv"))
            .unwrap();
        scratch.write("target.toml", TARGET);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// One rank means no launcher.
    pub fn command(&self, seconds: u32, ranks: usize, arguments: &str) -> Command {
        let mut command =
            if ranks == 1 { with_timeout(seconds, ASMC) } else { mpirun(seconds, ranks, Path::new(ASMC)) };
        // What a killed MPI job leaves behind goes with the scratch folder.
        command.envs(["TMPDIR", "OMPI_MCA_btl_vader_backing_directory"].map(|name| (name, self.0.path())));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn on_ranks(&self, ranks: usize, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(1800, ranks, arguments))
    }

    pub fn asmc(&self, arguments: &str) -> Outcome {
        self.on_ranks(1, arguments)
    }

    pub fn summary(&self, folder: &str) -> Value {
        self.asmc(&format!("summary {folder} --json")).json()
    }

    /// Starts a job in the background, with its messages in the file `log`.
    pub fn spawn(&self, ranks: usize, arguments: &str) -> Background {
        self.spawn_command(&mut self.command(120, ranks, arguments))
    }

    pub fn spawn_command(&self, command: &mut Command) -> Background {
        let log = std::fs::File::create(self.path("log")).unwrap();
        Background(command.stdout(Stdio::null()).stderr(log).spawn().unwrap())
    }

    pub fn has_partial_file(&self, folder: &str) -> bool {
        let mut entries = std::fs::read_dir(self.path(folder)).into_iter().flatten().flatten();
        entries.any(|entry| entry.file_name().to_string_lossy().starts_with(".partial"))
    }

    pub fn wait_for_log(&self, text: &str) {
        wait_until(text, || self.read("log").contains(text));
    }

    pub fn floats(&self, file: &str, dataset: &str) -> Vec<f64> {
        hdf5::File::open(self.path(file)).unwrap().dataset(dataset).unwrap().read_raw().unwrap()
    }

    /// Every number that must not depend on the layout.
    pub fn bits(&self, file: &str) -> BTreeMap<String, Vec<u64>> {
        let file = hdf5::File::open(self.path(file)).unwrap();
        let groups =
            ["particles", "stages", "posterior"].into_iter().filter_map(|name| file.group(name).ok());
        let bits = |dataset: &hdf5::Dataset| {
            dataset.read_raw::<f64>().unwrap().into_iter().map(f64::to_bits).collect()
        };
        let all: BTreeMap<_, _> = groups
            .flat_map(|group| group.datasets().unwrap())
            .map(|dataset| (dataset.name(), bits(&dataset)))
            .collect();
        assert!(all.contains_key("/particles/latent") && all.contains_key("/stages/alpha"));
        all
    }

    #[track_caller]
    pub fn assert_same_result(&self, a: &str, b: &str) {
        assert!(
            self.bits(&format!("{a}/result.h5")) == self.bits(&format!("{b}/result.h5")),
            "{a} and {b} differ"
        );
        let [a, b] = [a, b].map(|folder| self.summary(folder));
        for field in ["log_evidence", "log_evidence_sd", "eve_survivors", "evaluations"] {
            assert_eq!(a[field], b[field], "{field}");
        }
    }
}

pub fn wait_until(what: &str, condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Whether `scripts/test.sh --all` has set up the trainer's Python.
pub fn has_trainer() -> bool {
    let is_ready = in_repository(".tools/sgan/requirements.txt").exists();
    if !is_ready {
        crate::support::skip("no PyTorch");
    }
    is_ready
}

pub fn number(value: &Value, field: &str) -> f64 {
    value[field].as_f64().unwrap_or_else(|| panic!("no number {field} in {value}"))
}

pub struct Background(Child);

impl Background {
    /// The ids of the processes under the timeout: launcher and ranks.
    pub fn processes(&self) -> Vec<u32> {
        let mut found = vec![self.0.id()];
        let mut index = 0;
        while let Some(parent) = found.get(index) {
            let tasks = std::fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
            let lists: String =
                tasks.flat_map(|task| std::fs::read_to_string(task.path().join("children"))).collect();
            found.extend(lists.split_whitespace().flat_map(str::parse::<u32>));
            index += 1;
        }
        found.split_off(1)
    }

    pub fn ranks(&self) -> Vec<u32> {
        let is_rank =
            |id: &u32| std::fs::read_to_string(format!("/proc/{id}/comm")).is_ok_and(|name| name == "asmc\n");
        self.processes().into_iter().filter(is_rank).collect()
    }

    pub fn status(&mut self) -> Option<i32> {
        self.0.wait().unwrap().code()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if self.0.try_wait().is_ok_and(|status| status.is_none()) {
            signal("KILL", &self.processes());
            self.status();
        }
    }
}

pub fn signal(name: &str, ids: &[u32]) {
    Command::new("kill").args(["-s", name]).args(ids.iter().map(u32::to_string)).output().unwrap();
}

/// The Python that `scripts/test.sh` sets up, with the packages of `tests/requirements.txt`.
pub fn python() -> Option<Command> {
    let path = in_repository(".tools/python/bin/python");
    if !path.exists() {
        crate::support::skip("no Python with the packages of tests/requirements.txt");
    }
    let mut command = path.exists().then(|| with_timeout(300, path))?;
    // Compiling ArviZ anew would take seconds at each start.
    command.env_remove("PYTHONDONTWRITEBYTECODE");
    Some(command)
}

/// The same, if `scripts/test.sh --all` has added those of `tests/requirements-all.txt`.
pub fn full_python() -> Option<Command> {
    if !in_repository(".tools/python/requirements-all.txt").exists() {
        crate::support::skip("no ArviZ, VTK, Playwright or Jupyter");
        return None;
    }
    python()
}

/// Runs a module of `tests/python` on the checkout's own Python packages.
pub fn python_tests(python: Option<Command>, module: &str) {
    let Some(mut command) = python else { return };
    command.args(["-m", "unittest", module]).current_dir(in_repository("tests/python"));
    Outcome::of(
        command.env("ASMC", ASMC).env("PYTHONPATH", in_repository("python")).env_remove("PYTHONUNBUFFERED"),
    )
    .exits(0)
    .says("\nOK\n");
}

/// The environment in which `scripts/test.sh --all` has installed the wheel. Its folder `dist` holds the file.
pub fn wheel() -> Option<PathBuf> {
    let folder = std::env::var_os("ASMC_WHEEL").map(PathBuf::from);
    if folder.is_none() {
        crate::support::skip("no wheel");
    }
    folder
}
