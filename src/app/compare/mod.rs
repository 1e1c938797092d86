//! Ranks finished runs by their evidence, pooling those that differ only by seed.

mod pooling;

use super::summary::{doubt_about_error, has_converged};
use crate::geophysics::AXES;
use crate::inference::methods::MethodSpec;
use crate::inference::{Record, last_round};
use crate::io::Inputs;
use crate::io::store::{Contents, Folder};
use crate::support::text::{error_in_hundredths, hundredths};
use crate::support::{Result, refuse};
use pooling::Pooled;
use serde::Serialize;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

#[derive(Serialize)]
pub struct Comparison {
    /// The best first.
    pub models: Vec<Ranked>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Ranked {
    pub name: String,
    pub runs: Vec<Replicate>,
    #[serde(flatten)]
    pub evidence: Pooled,
    /// Against the best.
    pub log_bayes_factor: f64,
    /// With equal prior probabilities.
    pub probability: f64,
    /// Whether it may be as good as the model above: the gap is less than twice its error, or its evidence a lower bound.
    pub within_error: bool,
    /// False if any of its runs has found log Z still moving, and `None` if none has checked.
    pub converged: Option<bool>,
}

#[derive(Serialize)]
pub struct Replicate {
    pub folder: String,
    pub seed: u64,
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_evidence_of_logs: Option<f64>,
    pub converged: Option<bool>,
    #[serde(skip)]
    pub sigma_r: f64,
    #[serde(skip)]
    pub is_doubtful: bool,
    #[serde(skip)]
    pub method: MethodSpec,
    #[serde(skip)]
    pub stages: Vec<Record>,
}

/// Runs with the same inputs but for the seed.
struct Group {
    inputs: Inputs,
    runs: Vec<Replicate>,
}

/// Each path is a run, or a folder with runs up to two levels down.
pub fn find_runs(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    fn below(path: &Path, depth: usize) -> Vec<PathBuf> {
        if Folder::new(path).holds_run() {
            return vec![path.to_owned()];
        }
        let entries = std::fs::read_dir(path).into_iter().flatten().flatten().filter(|_| depth > 0);
        let mut found: Vec<_> = entries.flat_map(|entry| below(&entry.path(), depth - 1)).collect();
        found.sort();
        found
    }
    let mut runs = Vec::new();
    for path in paths {
        match below(path, 2) {
            found if found.is_empty() => return Err(Folder::new(path).no_run()),
            found => runs.extend(found),
        }
    }
    Ok(runs)
}

impl Comparison {
    pub fn of_folders(folders: &[PathBuf]) -> Result<Self> {
        let (mut groups, mut warnings) = (Vec::<Group>::new(), Vec::new());
        for folder in folders {
            let (inputs, run) = read(folder)?;
            if let Some(first) = groups.first().filter(|first| picks(&first.inputs) != picks(&inputs)) {
                refuse!(
                    "{} and {} were run on different data, so their evidences cannot be compared",
                    first.runs[0].folder,
                    run.folder
                );
            }
            if let Some(first) = groups.first().filter(|first| first.inputs.logs() != inputs.logs()) {
                refuse!(
                    "{} and {} were run with different logs, and each evidence is that of the picks given its own; run both with the \
                     same [logs] and grid",
                    first.runs[0].folder,
                    run.folder
                );
            }
            let mut home = None;
            for group in &mut groups {
                // One seed with two results means that a user's program has changed in a way that is not stored.
                let contradicts =
                    |other: &Replicate| other.seed == run.seed && other.log_evidence != run.log_evidence;
                if inputs.changes_since(&group.inputs).iter().all(|change| change.key == "seed")
                    && !group.runs.iter().any(contradicts)
                {
                    home = Some(group);
                }
            }
            match home {
                None => groups.push(Group { inputs, runs: vec![run] }),
                Some(group) => match group.runs.iter().find(|other| other.seed == run.seed) {
                    Some(twin) => warnings.push(format!(
                        "{} repeats {}, seed and all, and is left out",
                        run.folder, twin.folder
                    )),
                    None => group.runs.push(run),
                },
            }
        }
        for (index, group) in groups.iter().enumerate() {
            for other in &groups[..index] {
                let changes = group.inputs.changes_since(&other.inputs);
                let mut keys =
                    changes.iter().map(|change| &change.key).filter(|key| *key != "seed").peekable();
                if keys.peek().is_some() && keys.all(|key| key.starts_with("sampler.")) {
                    let [a, b] = [other, group].map(Group::name);
                    warnings.push(format!("{a} and {b} are one model with other sampler settings, so the probabilities count it twice"));
                }
            }
        }
        if groups.len() > 1 && groups[0].inputs.data.survey.times.is_empty() {
            warnings.push(
                "these models compute their own likelihoods, so asmc cannot check that they share their data"
                    .into(),
            );
        }
        let models = rank(groups);
        warnings.extend(doubts(&models));
        Ok(Self { models, warnings })
    }
}

fn read(folder: &Path) -> Result<(Inputs, Replicate)> {
    let contents = Folder::new(folder).finished()?.contents()?;
    if !(contents.state.progress.log_evidence + contents.state.log_evidence_sd).is_finite() {
        refuse!(
            "{}: its chains are too short to give an evidence with an error; raise sampler.iterations",
            folder.display()
        );
    }
    let (is_doubtful, converged) = (doubt_about_error(&contents).is_some(), has_converged(&contents));
    let Contents { inputs, state, records, .. } = contents;
    let run = Replicate {
        folder: folder.display().to_string(),
        seed: inputs.spec.seed,
        log_evidence: state.progress.log_evidence,
        log_evidence_sd: state.log_evidence_sd,
        stages: last_round(&records).iter().map(|record| Record { traces: Vec::new(), ..*record }).collect(),
        log_evidence_of_logs: inputs.data.evidence_of_logs.map(|evidence| evidence.log_evidence),
        sigma_r: state.sigma_r,
        is_doubtful,
        converged,
        method: inputs.spec.method.clone(),
    };
    Ok((inputs, run))
}

/// The data in a fixed order. Sigmas belong to the noise model, which may differ.
fn picks(inputs: &Inputs) -> Vec<(Option<[[u64; AXES]; 2]>, u64)> {
    let sensors =
        |index: usize| inputs.data.survey.rays.get(index).map(|ray| [ray.source.key(), ray.receiver.key()]);
    let mut picks: Vec<_> = inputs
        .data
        .survey
        .times
        .iter()
        .enumerate()
        .map(|(index, time)| (sensors(index), time.to_bits()))
        .collect();
    picks.sort_unstable();
    picks
}

impl Group {
    /// The folder, or what the folders' names have in common.
    fn name(&self) -> String {
        let first = &self.runs[0].folder;
        let shared =
            |run: &Replicate| first.chars().zip(run.folder.chars()).take_while(|(a, b)| a == b).count();
        let common: String = first.chars().take(self.runs.iter().map(shared).min().unwrap_or(0)).collect();
        match (self.runs.len(), common.strip_suffix("/seed-")) {
            (1, _) => first.clone(),
            (_, Some(parent)) => parent.to_owned(),
            (_, None) if common.is_empty() || common.ends_with('/') => format!("{first} and others"),
            (_, None) => common + "*",
        }
    }
}

fn rank(groups: Vec<Group>) -> Vec<Ranked> {
    let unranked = |group: Group| {
        let evidence = Pooled::new(
            &group.runs.iter().map(|run| (run.log_evidence, run.log_evidence_sd)).collect::<Vec<_>>(),
        );
        Ranked {
            name: group.name(),
            converged: group.runs.iter().filter_map(|run| run.converged).min(),
            runs: group.runs,
            evidence,
            log_bayes_factor: 0.0,
            probability: 0.0,
            within_error: false,
        }
    };
    let mut models: Vec<_> = groups.into_iter().map(unranked).collect();
    models.sort_by(|a, b| b.evidence.log_evidence.total_cmp(&a.evidence.log_evidence));
    let evidences: Vec<Pooled> = models.iter().map(|model| model.evidence).collect();
    let log_factor = |evidence: &Pooled| evidence.log_evidence - evidences[0].log_evidence;
    let total: f64 = evidences.iter().map(|evidence| log_factor(evidence).exp()).sum();
    for (index, model) in models.iter_mut().enumerate() {
        model.log_bayes_factor = log_factor(&model.evidence);
        model.probability = model.log_bayes_factor.exp() / total;
        model.within_error = index > 0
            && (model.converged == Some(false) || model.evidence.is_within_error_of(&evidences[index - 1]));
    }
    models
}

fn doubts(models: &[Ranked]) -> Vec<String> {
    let ties = models.windows(2).filter(|pair| pair[1].within_error && pair[1].converged != Some(false)).map(
        |pair| {
            format!(
                "the order of {} and {} is within the error; add replicates or raise sampler.particles",
                pair[0].name, pair[1].name
            )
        },
    );
    let errors = models.iter().filter_map(|Ranked { name, runs, evidence, .. }| match evidence.replicate_sd {
        _ if matches!(runs[0].method, MethodSpec::Mcmc(_)) => Some(if runs.iter().any(|run| run.is_doubtful) {
            format!("the chains of {name} have not converged, so its Laplace-Metropolis evidence is unreliable; use the method asmc")
        } else {
            format!("the evidence of {name} is by Laplace-Metropolis, and its error leaves out how far the posterior is from a Gaussian")
        }),
        None if runs[0].is_doubtful => Some(format!("{name} rests on few particles or modes, so its error may be far too small; see its summary")),
        Some(spread) if spread > 2.0 * evidence.single_run_sd => {
            Some(format!("the replicates of {name} spread over twice as much as single runs claim; raise sampler.steps or sampler.cess, with sampler.surrogate = true if they had one"))
        }
        _ => None,
    });
    let open = models.iter().filter(|model| model.converged == Some(false)).map(|Ranked { name, .. }| format!(
        "{name} has not converged, so its log Z is only a lower bound and no other model has beaten it; its summary says how to go on"
    ));
    open.chain(ties).chain(errors).collect()
}

impl Ranked {
    pub const HEADINGS: [&str; 8] =
        ["model", "runs", "log Z", "error", "spread", "sigma_r", "log Bayes factor", "probability"];

    pub fn cells(&self) -> [String; 8] {
        let Pooled { log_evidence, log_evidence_sd, replicate_sd, .. } = self.evidence;
        let variance = self.runs.iter().map(|run| run.sigma_r.powi(2)).sum::<f64>() / self.runs.len() as f64;
        let bound = if self.converged == Some(false) { "at least " } else { "" };
        [
            self.name.clone(),
            self.runs.len().to_string(),
            format!("{bound}{}", hundredths(log_evidence)),
            error_in_hundredths(log_evidence_sd),
            replicate_sd.map_or("-".into(), error_in_hundredths),
            error_in_hundredths(variance.sqrt()),
            format!("{bound}{}", hundredths(self.log_bayes_factor)),
            if self.converged == Some(false) { "unknown".into() } else { format!("{:.3}", self.probability) },
        ]
    }
}

impl Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<_> = [Ranked::HEADINGS.map(String::from)]
            .into_iter()
            .chain(self.models.iter().map(Ranked::cells))
            .collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        for (row, model) in rows.iter().zip([None].into_iter().chain(self.models.iter().map(Some))) {
            write!(out, "{:<1$}", row[0], width(0))?;
            (1..row.len()).try_for_each(|column| write!(out, "  {:>1$}", row[column], width(column)))?;
            writeln!(
                out,
                "{}",
                if model.is_some_and(|model| model.converged == Some(false)) {
                    "  (not converged)"
                } else if model.is_some_and(|model| model.within_error) {
                    "  (within the error of the one above)"
                } else {
                    ""
                }
            )?;
        }
        Ok(())
    }
}
