//! The root's first act: read the inputs, claim the folder, and decide whether to start or resume.

use crate::inference::methods::{MethodSpec, State};
use crate::inference::{Particle, Record};
use crate::io::config::{Document, MAX_STAGES};
use crate::io::store::{Claim, Contents, Folder, Reader, Status, Usage};
use crate::io::{Inputs, Linked, Picks, Problem, gather};
use crate::support::text::warn;
use crate::support::{Result, log, refuse};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What to do about a run that the folder already holds.
#[derive(Clone, Copy, PartialEq)]
pub enum IfPresent {
    Refuse,
    Resume,
    Replace,
}

#[derive(Clone)]
pub struct NewRun {
    /// Of the config.
    pub path: PathBuf,
    pub overrides: Vec<String>,
    pub if_present: IfPresent,
    pub picks: Picks,
}

impl NewRun {
    pub fn config(&self) -> Result<Document> {
        Document::read(&self.path, &self.overrides)
    }
}

pub enum Source {
    Config(NewRun),
    /// The folder's own checkpoint, with any larger budget.
    Stored {
        max_evaluations: Option<usize>,
    },
}

/// What every rank is told.
#[derive(Serialize, Deserialize)]
pub struct Plan {
    pub inputs: Inputs,
    pub resume_from: Option<State>,
    /// Of the stored chains, if they are to grow longer.
    pub stored_iterations: Option<usize>,
    /// The checkpoint's.
    pub probes: Vec<Particle>,
    /// Whether the folder holds a run that this one is to replace.
    pub replaces: bool,
}

/// What the root alone keeps.
pub struct RootState {
    pub claim: Claim,
    pub checkpoint: Option<Reader>,
    pub records: Vec<Record>,
    pub earlier: Usage,
}

pub enum Opening {
    Work(Box<Plan>, Box<RootState>),
    AlreadyFinished,
}

pub fn open(source: &Source, path: &Path, ranks: usize, linked: Linked) -> Result<Opening> {
    let folder = Folder::new(path);
    let (given, if_present) = match source {
        Source::Config(run) => {
            let config = run.config()?;
            let (inputs, remarks) = gather(&config, linked, run.picks)?;
            warn(&remarks.warnings);
            (Some((inputs, config)), run.if_present)
        }
        Source::Stored { .. } if folder.holds_run() => (None, IfPresent::Resume),
        Source::Stored { .. } => return Err(folder.no_run()),
    };
    given.iter().try_for_each(|(inputs, _)| super::limits::check(&inputs.spec, ranks))?;
    if !folder.holds_run() && !folder.replicates().is_empty() {
        refuse!("{}: it holds replicates; add --replicates, or choose another --out", path.display());
    }
    folder.require_room(if_present == IfPresent::Resume && folder.holds_run())?;
    let claim = folder.claim()?;
    if folder.holds_run() && if_present == IfPresent::Refuse {
        refuse!(
            "{}: it already holds a run; continue it with --resume, replace it with --force, or choose another --out",
            path.display()
        );
    }
    let mut given = match given {
        Some((inputs, _)) if !folder.holds_run() || if_present == IfPresent::Replace => {
            claim.start_anew();
            let root = RootState { claim, checkpoint: None, records: Vec::new(), earlier: Usage::default() };
            let plan = Plan {
                inputs,
                resume_from: None,
                stored_iterations: None,
                probes: Vec::new(),
                replaces: folder.holds_run(),
            };
            return Ok(Opening::Work(Box::new(plan), Box::new(root)));
        }
        given => given,
    };

    let latest = folder.latest()?;
    let Contents { inputs: mut stored, state, records, usage, probes, .. } = latest.reader.contents()?;
    let earlier = stored.spec.method.clone();
    if let Some((given, config)) = &mut given {
        if let (MethodSpec::Mcmc(new), MethodSpec::Mcmc(old)) = (&given.spec.method, &mut stored.spec.method)
        {
            old.iterations = old.iterations.max(new.iterations);
        }
        given.keep_choices_of(&stored);
        given.keep_solver_of(&stored, config)?;
        let changes = given.changes_since(&stored).into_iter().filter(|change| !change.allows_resuming());
        let changes: Vec<_> = changes.map(|change| change.description).collect();
        if !changes.is_empty() {
            refuse!(
                "{}: cannot resume, since its inputs have changed:\n  {}\nUndo that, use asmc resume to keep the stored ones, or \
                 start again with --force or another --out",
                path.display(),
                changes.join("\n  ")
            );
        }
    }
    let mut inputs = given.map_or(stored, |(inputs, _)| inputs);
    // A budget never falls, so a job script's own does not undo a larger one.
    inputs.spec.method.allow_evaluations(earlier.budget().unwrap_or(0));
    if let &Source::Stored { max_evaluations: Some(count) } = source {
        raise_budget(&mut inputs.spec.method, count, path)?;
    }
    if latest.status == Status::Finished && inputs.spec.method.budget() == earlier.budget() {
        return Ok(Opening::AlreadyFinished);
    }
    if latest.status == Status::Finished {
        folder.require_room_to_go_on()?;
    }
    let stored_iterations = match (&earlier, &inputs.spec.method) {
        (MethodSpec::Mcmc(old), MethodSpec::Mcmc(new)) if old.iterations < new.iterations => {
            Some(old.iterations)
        }
        _ => None,
    };
    super::limits::check(&inputs.spec, ranks)?;
    // Whatever is wrong with a stored model is said once here, not by every rank later.
    Problem::build(&inputs, linked)?;
    if let Some(warning) = latest.warning.filter(|_| latest.status != Status::Finished) {
        log!("warning: {}: {warning}", path.display());
        claim.set_checkpoint_aside()?;
    }
    let root = RootState { claim, checkpoint: Some(latest.reader), records, earlier: usage };
    let plan = Plan { inputs, resume_from: Some(state), stored_iterations, probes, replaces: false };
    Ok(Opening::Work(Box::new(plan), Box::new(root)))
}

fn raise_budget(method: &mut MethodSpec, count: usize, folder: &Path) -> Result<()> {
    if method.budget().is_none() {
        refuse!(
            "{}: this run has no rounds to add to, since it has neither sampler.check nor sampler.target_error; start a new one with either",
            folder.display()
        );
    }
    method.allow_evaluations(count);
    match method {
        MethodSpec::Mcmc(mcmc) if mcmc.stages() > MAX_STAGES => refuse!(
            "{}: its chains may have at most {MAX_STAGES} stages; lower --max-evaluations to {}",
            folder.display(),
            MAX_STAGES * mcmc.mutation.steps * mcmc.chains
        ),
        _ => Ok(()),
    }
}
