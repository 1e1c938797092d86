//! A run's folder. At every moment it holds a whole checkpoint, once it has held one.

use super::lock::{self, Lock};
use super::reader::Opened;
use super::{Contents, Reader, Writer};
use crate::geophysics::tomography::Posterior;
use crate::inference::methods::Settings;
use crate::support::files::{self, Partial, cannot_write};
use crate::support::{Error, Result, log, refuse};
use serde::Serialize;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const CHECKPOINT: &str = "checkpoint.h5";
const PREVIOUS: &str = "checkpoint.previous.h5";
const DAMAGED: &str = "checkpoint.damaged.h5";
const RESULT: &str = "result.h5";
const EARLIER_RESULT: &str = "result.previous.h5";
const SUMMARY: &str = "summary.json";
const BOUNDS: &str = "bounds.json";
pub const REPORT: &str = "report.html";
/// The owner's files in the making. Those of other commands, such as `export`, go on with a hyphen.
const PARTIAL: &str = ".partial";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Running,
    Stopped,
    Finished,
}

pub struct Folder(PathBuf);

/// The newest state in a folder.
pub struct Latest {
    pub reader: Reader,
    pub status: Status,
    pub warning: Option<String>,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self(path.to_owned())
    }

    /// A folder that may not be read counts too, so that opening its files says why.
    pub fn holds_run(&self) -> bool {
        let is_hidden =
            |error: std::io::Error| error.kind() == ErrorKind::PermissionDenied && self.0.is_dir();
        [CHECKPOINT, PREVIOUS, RESULT]
            .iter()
            .any(|name| self.0.join(name).try_exists().unwrap_or_else(is_hidden))
    }

    /// The `seed-N` folders here that hold a run, in the order of their seeds.
    pub fn replicates(&self) -> Vec<PathBuf> {
        let seed = |entry: fs::DirEntry| {
            Some((entry.file_name().to_str()?.strip_prefix("seed-")?.parse::<u64>().ok()?, entry.path()))
        };
        let mut found: Vec<_> =
            fs::read_dir(&self.0).into_iter().flatten().flatten().filter_map(seed).collect();
        found.sort();
        found.into_iter().map(|(_, path)| path).filter(|path| Self::new(path).holds_run()).collect()
    }

    pub fn no_run(&self) -> Error {
        if let Some(first) = self.replicates().first() {
            let (folder, first) = (self.0.display(), first.display());
            return Error::input(format!(
                "{folder}: it holds replicates; name one, such as {first}, or pool them with asmc compare"
            ));
        }
        Error::input(format!(
            "{}: there is no run here; start one with asmc run CONFIG --out DIR",
            self.0.display()
        ))
    }

    /// The result, for commands that need a posterior or an evidence.
    pub fn finished(&self) -> Result<Reader> {
        match self.latest()? {
            Latest { reader, status: Status::Finished, .. } => Ok(reader),
            _ => refuse!(
                "{0}: this run is not finished; wait for it, or continue it with asmc resume {0}",
                self.0.display()
            ),
        }
    }

    /// The text of any bounds on the result's log Z.
    pub fn bounds(&self) -> Option<Vec<u8>> {
        files::read_limited(&self.0.join(BOUNDS), 1 << 16).ok()
    }

    /// The result, or else the newest whole checkpoint.
    pub fn latest(&self) -> Result<Latest> {
        let [result, checkpoint, previous] = [RESULT, CHECKPOINT, PREVIOUS].map(|name| self.0.join(name));
        // Asked first: a job that ends between the two looks is then seen as finished, not as stopped.
        let unfinished = if lock::is_held(&self.0) { Status::Running } else { Status::Stopped };
        let found = |reader, status, warning| Ok(Latest { reader, status, warning });
        match Reader::open(&result)? {
            Opened::Whole(reader) => return found(reader, Status::Finished, None),
            // Users may add their own datasets to a result.
            Opened::Altered(reader) => {
                return found(
                    reader,
                    Status::Finished,
                    Some(format!("{RESULT} has changed since it was written")),
                );
            }
            Opened::Broken(cause) => refuse!(
                "{}: it has changed since it was written, and HDF5 cannot open it: {cause}. Close any program that has it \
                 open; if it is damaged, move it away or delete it, and asmc resume makes it again",
                result.display()
            ),
            Opened::Missing => {}
        }
        let fault = match Reader::open(&checkpoint)? {
            Opened::Whole(reader) => return found(reader, unfinished, None),
            Opened::Missing => "missing",
            Opened::Altered(_) | Opened::Broken(_) => "damaged (it fails its checksum)",
        };
        match Reader::open(&previous)? {
            Opened::Whole(reader) => {
                found(reader, unfinished, Some(format!("{CHECKPOINT} is {fault}; using {PREVIOUS}")))
            }
            _ if !self.holds_run() => Err(self.no_run()),
            _ => refuse!(
                "{}: it is {fault}, and there is no whole {PREVIOUS}; restore a copy, or start again with asmc run --force",
                checkpoint.display()
            ),
        }
    }

    /// Takes the sole right to write here, and removes what earlier owners left half written.
    pub fn claim(&self) -> Result<Claim> {
        files::create_folder(&self.0)?;
        let lock = Lock::take(&self.0)?;
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let rest = name.to_str().and_then(|name| name.strip_prefix(PARTIAL));
            if rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.')) {
                drop(Partial(entry.path()));
            }
        }
        Ok(Claim { path: self.0.clone(), lock })
    }
}

pub struct Claim {
    path: PathBuf,
    lock: Lock,
}

impl Claim {
    /// Removes a run's files, and no others.
    pub fn clear(&self) -> Result<()> {
        if ["posterior.nc", "latent.npy", "particles.csv"]
            .iter()
            .any(|export| self.path.join(export).exists())
        {
            log!(
                "warning: {}: the exports here are an earlier run's; export again when this one is finished",
                self.path.display()
            );
        }
        [DAMAGED, PREVIOUS, EARLIER_RESULT, BOUNDS, REPORT, SUMMARY, RESULT, CHECKPOINT]
            .into_iter()
            .try_for_each(|name| self.remove(name))
    }

    /// Keeps a damaged checkpoint from taking the place of the whole one before it.
    pub fn set_checkpoint_aside(&self) -> Result<()> {
        self.unless_missing(DAMAGED, fs::rename(self.path.join(CHECKPOINT), self.path.join(DAMAGED)))
    }

    pub fn writer(&self, method: &Settings, dimensions: usize) -> Result<Writer> {
        self.lock.confirm()?;
        Writer::create(self.partial("h5"), method, dimensions)
    }

    pub fn commit_checkpoint(&self, writer: Writer, contents: &Contents) -> Result<()> {
        let partial = writer.finish(contents, None)?;
        self.lock.confirm()?;
        let (checkpoint, previous) = (self.path.join(CHECKPOINT), self.path.join(PREVIOUS));
        if checkpoint.exists() {
            self.remove(PREVIOUS)?;
            // With a link the name never vanishes for readers; not every file system has them.
            let kept = fs::hard_link(&checkpoint, &previous).or_else(|_| fs::rename(&checkpoint, &previous));
            self.unless_missing(PREVIOUS, kept)?;
        }
        self.install(&partial, CHECKPOINT)?;
        // A finished run that has been given more is finished no longer.
        if self.path.join(RESULT).exists() {
            [BOUNDS, REPORT, SUMMARY].into_iter().try_for_each(|name| self.remove(name))?;
            self.unless_missing(
                EARLIER_RESULT,
                fs::rename(self.path.join(RESULT), self.path.join(EARLIER_RESULT)),
            )?;
        }
        Ok(())
    }

    /// The result comes last, since its presence means that the run is finished.
    pub fn commit_result(
        &self,
        writer: Writer,
        contents: &Contents,
        posterior: Option<&Posterior>,
        summary: &str,
    ) -> Result<()> {
        let result = writer.finish(contents, posterior)?;
        self.commit_json(SUMMARY, summary)?;
        self.install(&result, RESULT)
    }

    pub fn commit_bounds(&self, json: &str) -> Result<()> {
        self.commit_json(BOUNDS, json)
    }

    fn commit_json(&self, name: &str, json: &str) -> Result<()> {
        let partial = self.partial("json");
        files::create_synced(&partial.0, |file| file.write_all(json.as_bytes()))
            .map_err(|error| cannot_write(&partial.0, error))?;
        self.install(&partial, name)
    }

    fn partial(&self, extension: &str) -> Partial {
        Partial(self.path.join(format!("{PARTIAL}.{}.{extension}", files::process_name())))
    }

    fn install(&self, partial: &Partial, name: &str) -> Result<()> {
        self.lock.confirm()?;
        partial.rename(&self.path.join(name))
    }

    fn remove(&self, name: &str) -> Result<()> {
        self.unless_missing(name, fs::remove_file(self.path.join(name)))
    }

    fn unless_missing(&self, name: &str, outcome: std::io::Result<()>) -> Result<()> {
        match outcome {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(cannot_write(&self.path.join(name), error))
            }
            _ => Ok(()),
        }
    }
}
