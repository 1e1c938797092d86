//! A run's folder. At every moment it holds a whole checkpoint, once it has held one.

use super::lock::{self, Lock};
use super::reader::Opened;
use super::{Contents, Reader, Writer, checksum};
use crate::geophysics::tomography::Posterior;
use crate::inference::methods::MethodSpec;
use crate::support::files::{self, Partial, cannot_write};
use crate::support::outputs::{self, Outputs, in_the_way};
use crate::support::text::shell_word;
use crate::support::{Error, Result, log, refuse};
use serde::Serialize;
use std::cell::Cell;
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
/// How the names of the owner's files in the making begin.
const PARTIAL: &str = ".partial.";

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
                "{}: this run is not finished; wait for it, or continue it with asmc resume {}",
                self.0.display(),
                shell_word(&self.0)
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
            if entry.file_name().to_str().is_some_and(is_partial) {
                drop(Partial(entry.path()));
            }
        }
        Ok(Claim { path: self.0.clone(), lock, is_replacing: Cell::new(false) })
    }

    /// Refuses a user's file under a name that the run will write. A damaged checkpoint is dealt with when it is resumed.
    pub fn require_room(&self, is_resuming: bool) -> Result<()> {
        let stored = if is_resuming { &[PREVIOUS][..] } else { &[PREVIOUS, CHECKPOINT, RESULT] };
        let foreign = stored.iter().map(|name| self.0.join(name)).find(|path| checksum::is_foreign(path));
        foreign.map_or(Ok(()), |path| in_the_way(&path))?;
        let outputs = self.outputs();
        [SUMMARY, REPORT].into_iter().try_for_each(|name| outputs.require_room(name))
    }

    /// The same for a finished run that is given more.
    pub fn require_room_to_go_on(&self) -> Result<()> {
        let [checkpoint, earlier] = [CHECKPOINT, EARLIER_RESULT].map(|name| self.0.join(name));
        match (
            checksum::is_foreign(&checkpoint),
            earlier.exists() && !checksum::holds(&earlier).unwrap_or(false),
        ) {
            (true, _) => in_the_way(&checkpoint),
            (_, true) => in_the_way(&earlier),
            _ => Ok(()),
        }
    }

    pub fn require_room_for_bounds(&self) -> Result<()> {
        self.outputs().require_room(BOUNDS)
    }

    /// A run's JSON files may be older than the receipts, or have been copied without them. Their fields tell them then.
    fn outputs(&self) -> Outputs {
        let mut outputs = Outputs::new(&self.0);
        for (name, field) in [(SUMMARY, "eve_survivors"), (BOUNDS, "upper_sd")] {
            let fields = || {
                serde_json::from_slice::<serde_json::Value>(
                    &files::read_limited(&self.0.join(name), 1 << 24).ok()?,
                )
                .ok()
            };
            if !outputs.has_receipt_for(name)
                && self.holds_run()
                && fields().is_some_and(|all| all.get(field).is_some())
            {
                outputs.adopt(name);
            }
        }
        outputs
    }
}

/// As `Claim::partial` names them, with a process's number.
fn is_partial(name: &str) -> bool {
    let writer = name.strip_prefix(PARTIAL).and_then(|rest| rest.strip_suffix(".h5")?.rsplit_once('-'));
    writer.is_some_and(|(_, process)| process.parse::<u32>().is_ok())
}

pub struct Claim {
    path: PathBuf,
    lock: Lock,
    is_replacing: Cell<bool>,
}

impl Claim {
    /// Any run in the folder goes once the next checkpoint is whole.
    pub fn start_anew(&self) {
        self.is_replacing.set(true);
    }

    /// Removes what is derived from a result, but no file of the user's.
    fn remove_derived(&self) -> Result<()> {
        let outputs = Folder::new(&self.path).outputs();
        [BOUNDS, REPORT, SUMMARY]
            .into_iter()
            .filter(|name| outputs.may_replace(name))
            .try_for_each(|name| self.remove(name))
    }

    /// All of a run but its newest checkpoint, from which it could be made again.
    fn clear(&self) -> Result<()> {
        if ["posterior.nc", "latent.npy", "particles.csv"]
            .iter()
            .any(|export| self.path.join(export).exists())
        {
            log!(
                "warning: {}: the exports here are an earlier run's; export again when this one is finished",
                self.path.display()
            );
        }
        self.remove_derived()?;
        let is_ours = |name: &&str| !checksum::is_foreign(&self.path.join(name));
        [DAMAGED, PREVIOUS, EARLIER_RESULT, RESULT]
            .into_iter()
            .filter(is_ours)
            .try_for_each(|name| self.remove(name))
    }

    /// Keeps a damaged checkpoint from taking the place of the whole one before it.
    pub fn set_checkpoint_aside(&self) -> Result<()> {
        let (checkpoint, damaged) = (self.path.join(CHECKPOINT), self.path.join(DAMAGED));
        if checkpoint.exists() && checksum::is_foreign(&damaged) {
            return outputs::set_aside(&checkpoint);
        }
        self.unless_missing(DAMAGED, fs::rename(checkpoint, damaged))
    }

    pub fn writer(&self, method: &MethodSpec, dimensions: usize) -> Result<Writer> {
        self.lock.confirm()?;
        Writer::create(self.partial(), method, dimensions)
    }

    pub fn commit_checkpoint(&self, writer: Writer, contents: &Contents) -> Result<()> {
        let partial = writer.finish(contents, None)?;
        self.lock.confirm()?;
        let (checkpoint, previous) = (self.path.join(CHECKPOINT), self.path.join(PREVIOUS));
        if self.is_replacing.take() {
            self.clear()?;
        } else if checkpoint.exists() {
            self.remove(PREVIOUS)?;
            // With a link the name never vanishes for readers; not every file system has them.
            let kept = fs::hard_link(&checkpoint, &previous).or_else(|_| fs::rename(&checkpoint, &previous));
            self.unless_missing(PREVIOUS, kept)?;
        }
        self.install(&partial, CHECKPOINT)?;
        // A finished run that has been given more is finished no longer.
        if self.path.join(RESULT).exists() {
            self.remove_derived()?;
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
        // A file that has come in the way since the start must not cost the result.
        match Folder::new(&self.path).outputs().require_room(SUMMARY) {
            Ok(()) => self.commit_json(SUMMARY, summary)?,
            Err(refusal) => log!("warning: {refusal}"),
        }
        self.install(&result, RESULT)
    }

    pub fn commit_bounds(&self, json: &str) -> Result<()> {
        self.commit_json(BOUNDS, json)
    }

    fn commit_json(&self, name: &str, json: &str) -> Result<()> {
        self.lock.confirm()?;
        let mut outputs = Folder::new(&self.path).outputs();
        outputs.add(name, json)?;
        outputs.commit().map(drop)
    }

    fn partial(&self) -> Partial {
        Partial(self.path.join(format!("{PARTIAL}{}.h5", files::process_name())))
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
