//! `asmc report`.

use super::print;
use crate::app::compare::{Comparison, find_runs};
use crate::app::report;
use crate::io::readers::Quantity;
use crate::io::store::REPORT;
use crate::support::{Result, refuse};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Report {
    /// One run, finished or not; or several finished ones, or folders of them, to compare
    #[arg(required = true, value_name = "DIR")]
    dirs: Vec<PathBuf>,
    /// The page to write [default: DIR/report.html, or comparison.html for several DIRs]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also save each figure as an SVG file in this folder
    #[arg(long, value_name = "FOLDER")]
    figures: Option<PathBuf>,
    /// Show this table of velocities as one run's true model
    #[arg(long, value_name = "GRID")]
    true_model: Option<PathBuf>,
    /// The true model holds slownesses
    #[arg(long, requires = "true_model")]
    slowness: bool,
    /// Cut a 3-D run horizontally at these depths, in metres [default: three across its sensors]
    #[arg(long, value_name = "Z,...", value_delimiter = ',', allow_hyphen_values = true)]
    depths: Vec<f64>,
}

impl Report {
    pub fn execute(self) -> Result<()> {
        let page = match find_runs(&self.dirs)?.as_slice() {
            [run] => report::of_run(
                run,
                self.true_model.as_deref().map(|path| (path, self.slowness.then_some(Quantity::Slowness))),
                &self.depths,
            )?,
            _ if self.true_model.is_some() || !self.depths.is_empty() => {
                let option = if self.depths.is_empty() { "--true-model" } else { "--depths" };
                refuse!("{option} is for the report of one run; name only its folder")
            }
            runs => report::of_comparison(&Comparison::of_folders(runs)?)?,
        };
        let out = self.out.unwrap_or_else(|| {
            if let [dir] = &self.dirs[..] { dir.join(REPORT) } else { "comparison.html".into() }
        });
        if out.is_dir()
            || out.extension().is_some_and(|ending| ending == "h5" || ending == "toml" || ending == "csv")
        {
            refuse!("--out {}: name the page to write, such as report.html", out.display());
        }
        page.write(&out)?;
        print(&format!("wrote {}\n", out.display()))?;
        match self.figures {
            Some(folder) => {
                print(&format!("wrote {} figures to {}\n", page.save_figures(&folder)?, folder.display()))
            }
            None => Ok(()),
        }
    }
}
