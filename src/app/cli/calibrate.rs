//! `asmc calibrate`.

use super::run::Resources;
use super::{ConfigArguments, print, print_json, warn};
use crate::app::calibration::Calibration;
use crate::app::report;
use crate::app::run::{IfPresent, NewRun, set_folder};
use crate::io::store::{REPORT, Status};
use crate::io::{Linked, Picks};
use crate::support::{Error, Result, log};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Calibrate {
    #[command(flatten)]
    config: ConfigArguments,
    /// How many data sets to simulate and invert, up to 1000
    #[arg(short, value_name = "RUNS", default_value_t = 16, value_parser = clap::value_parser!(u64).range(1..=1000))]
    n: u64,
    /// The folder for the runs and report.html; those that it holds already are continued
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run just this data set, counted from 1, and give no verdict
    #[arg(long, value_name = "SET", value_parser = clap::value_parser!(u64).range(1..))]
    only: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    resources: Resources,
}

impl Calibrate {
    pub fn execute(self, linked: Linked) -> u8 {
        let (path, overrides) = (self.config.config.clone(), self.config.overrides(None));
        let run = NewRun { path, overrides, if_present: IfPresent::Resume, picks: Picks::Simulated };
        self.resources.drive(linked, "stopped with a checkpoint; continue with: the same command", |runner| {
            if let Some(set) = self.only.filter(|&set| set > self.n) {
                return Err(Error::input(format!(
                    "--only {set} is past the last of {} data sets; raise -n",
                    self.n
                ))
                .on_every_rank());
            }
            let status =
                runner.run_simulated(&run, self.only.map_or(1..=self.n, |set| set..=set), &self.out)?;
            if status == Status::Finished && self.only.is_none() && runner.comm.is_root() {
                self.judge()?;
            }
            Ok(status)
        })
    }

    fn judge(&self) -> Result<()> {
        let calibration =
            Calibration::of_folders(&(1..=self.n).map(|set| set_folder(&self.out, set)).collect::<Vec<_>>())?;
        if self.json { print_json(&calibration) } else { print(&calibration.to_string()) }?;
        warn(&calibration.warnings);
        report::of_calibration(&calibration)?.write(&self.out.join(REPORT))?;
        log!("{} plots the ranks", self.out.join(REPORT).display());
        Ok(())
    }
}
