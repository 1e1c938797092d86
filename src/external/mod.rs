//! A user's own program as the model, spoken to in lines of JSON.

mod process;
mod protocol;

use crate::error::Error;
use crate::noise::GaussianNoise;
use crate::sampler::{BatchModel, Evaluator, Parameter};
use process::Process;
use std::path::PathBuf;
use std::time::Duration;

pub struct Settings {
    pub command: Vec<String>,
    /// Where the command starts.
    pub directory: PathBuf,
    /// For each reply.
    pub timeout: Duration,
    pub batch: usize,
}

pub struct External {
    pub settings: Settings,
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

    fn evaluator(&self) -> Evaluator<'_> {
        let mut running: Option<Process> = None;
        Box::new(move |points, results, interrupt| {
            let mut process = running.take().map_or_else(|| Process::start(&self.settings), Ok)?;
            let limit = protocol::reply_limit(points.len(), self.noise.as_ref());
            let reply = process.ask(
                protocol::request(&self.parameters, points),
                limit,
                self.settings.timeout,
                interrupt,
            );
            match reply.and_then(|reply| protocol::log_likelihoods(&reply, points.len(), self.noise.as_ref()))
            {
                Ok(values) => results.extend(values),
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
