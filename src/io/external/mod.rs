//! A user's own program as the model, spoken to in lines of JSON.

mod process;
mod protocol;

use crate::geophysics::noise::GaussianNoise;
use crate::geophysics::observations::NoiseModel;
use crate::inference::{BatchModel, Evaluator, NoiseTerms, Parameter, require_legal};
use crate::support::files::read_limited;
use crate::support::{Error, Result, refuse};
use process::Process;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone)]
pub struct ProgramSpec {
    pub command: Vec<String>,
    /// Where the command starts.
    pub directory: PathBuf,
    /// Tells programs apart by the files that the command names, or failing those by its folder.
    pub fingerprint: String,
    /// For each reply.
    pub timeout: Duration,
    pub batch: usize,
}

impl ProgramSpec {
    /// The file that the command's first word names.
    pub fn program(&self) -> Result<PathBuf> {
        let (name, folder) = (&self.command[0], &self.directory);
        if !folder.is_dir() {
            refuse!(
                "the model's folder {} is gone; continue from its new place with asmc run CONFIG --resume",
                folder.display()
            );
        }
        let search = if name.contains('/') {
            Default::default()
        } else {
            std::env::var_os("PATH").unwrap_or_default()
        };
        let is_program =
            |path: &PathBuf| path.metadata().is_ok_and(|found| found.is_file() && found.mode() & 0o111 != 0);
        match std::env::split_paths(&search).map(|place| folder.join(place).join(name)).find(is_program) {
            Some(path) => Ok(path),
            None => refuse!(
                "cannot start the model program {name}: there is no such executable; check model.command"
            ),
        }
    }

    pub fn take_fingerprint(&mut self) {
        let paths = self.command.iter().map(|word| self.directory.join(word)).filter(|path| path.is_file());
        let hashes: Vec<_> = paths
            .flat_map(|path| read_limited(&path, 1 << 28))
            .map(|bytes| format!("{:08x}", crc32fast::hash(&bytes)))
            .collect();
        self.fingerprint =
            if hashes.is_empty() { self.directory.display().to_string() } else { hashes.join(" ") };
    }
}

pub struct External {
    pub settings: ProgramSpec,
    pub parameters: Vec<Parameter>,
    /// For a program that replies with predictions.
    pub noise: Option<GaussianNoise>,
}

impl BatchModel for External {
    fn priors(&self) -> &[Parameter] {
        &self.parameters
    }

    fn batch_size(&self) -> usize {
        self.settings.batch
    }

    fn residuals(&self) -> usize {
        self.noise.as_ref().map_or(0, GaussianNoise::len)
    }

    fn noise_terms(&self, _: &[f64]) -> NoiseTerms {
        self.noise.as_ref().map_or(NoiseTerms::NONE, |noise| noise.terms(&[]))
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let (mut running, mut id): (Option<Process>, u64) = (None, 0);
        Box::new(move |points, _, results, interrupt| {
            let mut process = running.take().map_or_else(|| Process::start(&self.settings), Ok)?;
            let (noise, timeout) = (self.noise.as_ref(), self.settings.timeout);
            id += 1;
            let request = protocol::request(id, &self.parameters, points);
            let values = process
                .ask(request, protocol::reply_limit(points.len(), noise), timeout, interrupt)
                .and_then(|reply| {
                    protocol::log_likelihoods(&reply, id, points.len(), noise, results.residuals.as_mut())
                })
                .and_then(|values| {
                    require_legal(&values, points)
                        .map(|()| values)
                        .map_err(|error| format!("went wrong: {error}"))
                });
            match values {
                Ok(values) => results.log_likelihoods.extend(values),
                Err(problem) => {
                    let command = self.settings.command.join(" ");
                    return Err(Error::failure(format!(
                        "the model program `{command}` {problem}{}",
                        process.end()
                    )));
                }
            }
            running = Some(process);
            Ok(())
        })
    }
}
