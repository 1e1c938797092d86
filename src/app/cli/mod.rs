//! The command line: arguments and printing, one file a subcommand.

mod bench;
mod bound;
mod calibrate;
mod check;
mod compare;
mod demo;
mod draw;
mod export;
mod forward;
mod init;
mod jobs;
mod likelihood;
mod report;
mod run;
mod simulate;
mod store;
mod summary;

use crate::cluster::{HAS_MPI, launcher};
use crate::inference::Model;
use crate::io::Linked;
use crate::io::config::Document;
use crate::support::Result;
use crate::support::files::program_name;
use crate::support::text::{print, warn};
use clap::{Args, CommandFactory, Parser};
use std::path::PathBuf;
use std::process::ExitCode;

/// `jobs/submit` reads it.
const VERSION: &str =
    if HAS_MPI { env!("CARGO_PKG_VERSION") } else { concat!(env!("CARGO_PKG_VERSION"), " (without MPI)") };

/// Bayesian inversion and model selection by adaptive sequential Monte Carlo.
#[derive(Parser)]
#[command(
    name = "asmc",
    version = VERSION,
    after_help = "To train a generator, use asmc-sgan, which comes with the wheel, or scripts/sgan in a checkout.\n\n\
                  Exit status: 0 finished, 75 stopped with a checkpoint, 2 bad input, 1 any other failure."
)]
enum Command {
    /// Run an inversion: alone, under mpirun or under srun
    Run(run::Run),
    /// Continue a stopped run from its folder alone, or give a finished one more evaluations
    Resume(run::Resume),
    /// Show the state of a running, stopped or finished run
    Summary(summary::Summary),
    /// Rank finished runs by their evidence; runs that differ only by seed are pooled
    Compare(compare::Compare),
    /// Invert picks that are simulated from the config, and judge the sampler by the results
    Calibrate(calibrate::Calibrate),
    /// Bound the log Z of a finished run on simulated picks from above, by annealing back from the true model
    Bound(bound::Bound),
    /// Write a page with the figures of a run, or of a comparison of several
    Report(report::Report),
    /// Write a finished run's particles for ArviZ, NumPy or a spreadsheet
    Export(export::Export),
    /// Write a commented starter config, with picks to try it on
    Init(init::Init),
    /// Rank three priors on synthetic picks, in about a minute
    Demo(demo::Demo),
    /// Write the Slurm job scripts into a folder
    Jobs(jobs::Jobs),
    /// Read all inputs, and show the survey and what a run will cost
    Check(check::Check),
    /// Print the travel times of a velocity grid, as CSV
    Forward(forward::Forward),
    /// Make a true model and its noisy picks
    Simulate(simulate::Simulate),
    /// Draw models from the prior
    Draw(draw::Draw),
    /// Time one evaluation, by part
    Bench(bench::Bench),
    #[command(hide = true)]
    Likelihood(likelihood::Likelihood),
    #[command(hide = true)]
    Store(store::Store),
    /// Print a script that completes asmc's commands in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct ConfigArguments {
    /// A TOML file of settings
    config: PathBuf,
    /// Override a setting; may be repeated
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    set: Vec<String>,
}

impl ConfigArguments {
    fn overrides(&self, seed: Option<u64>) -> Vec<String> {
        self.set.iter().cloned().chain(seed.map(|seed| format!("seed={seed}"))).collect()
    }

    fn read(&self, seed: Option<u64>) -> Result<Document> {
        Document::read(&self.config, &self.overrides(seed))
    }
}

/// Runs the `asmc` command with this process's arguments.
pub fn main() -> ExitCode {
    dispatch(None)
}

/// Runs the `asmc` command with `model` in place of the one that a config would describe. The program gets
/// MPI, threads, checkpoints and reports; its configs hold only `seed`, `[sampler]` and `[checkpoint]`.
/// `examples/line.rs` is a whole one.
pub fn main_with(model: &impl Model) -> ExitCode {
    dispatch(Some(model))
}

fn dispatch(linked: Linked) -> ExitCode {
    // A write past the limit on file size then fails with an error, in place of ending the process in silence.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let command = match Command::try_parse() {
        Ok(command) => command,
        // Under a launcher, say it once. It ends all ranks when one fails, so the others leave that to the first.
        Err(error) if launcher::is_first() => {
            let _ = error.print();
            return ExitCode::from(error.exit_code() as u8);
        }
        Err(_) => return ExitCode::SUCCESS,
    };
    ExitCode::from(execute(command, linked))
}

/// Returns the exit status.
fn execute(command: Command, linked: Linked) -> u8 {
    let status = |outcome: Result<()>| outcome.map_or_else(|error| error.report(), |()| 0);
    match command {
        Command::Run(command) => command.execute(linked),
        Command::Resume(command) => command.execute(linked),
        Command::Calibrate(command) => command.execute(linked),
        Command::Bound(command) => command.execute(linked),
        Command::Summary(command) => status(command.execute()),
        Command::Compare(command) => status(command.execute()),
        Command::Check(command) => status(command.execute(linked)),
        Command::Report(command) => status(command.execute()),
        Command::Export(command) => status(command.execute()),
        Command::Init(command) => status(command.execute()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), program_name(), &mut script);
            status(print(&String::from_utf8_lossy(&script)))
        }
        Command::Forward(command) => status(command.execute()),
        Command::Simulate(command) => status(command.execute()),
        Command::Draw(command) => status(command.execute()),
        Command::Likelihood(command) => status(command.execute(linked)),
        Command::Store(command) => status(command.execute()),
        Command::Bench(command) => status(command.execute()),
        Command::Jobs(command) => status(command.execute()),
        Command::Demo(command) => {
            let step = |words| execute(Command::parse_from(words), None);
            command.execute(step).unwrap_or_else(|error| error.report())
        }
    }
}

fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(value).expect("reports are plain data") + "\n"))
}
