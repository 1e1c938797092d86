//! `asmc export`.

use super::print;
use crate::app::export;
use crate::support::Result;
use crate::support::outputs::Outputs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Equal-weight draws as NetCDF, for arviz.from_netcdf
    Arviz,
    /// One NumPy file for each array
    Npy,
    /// Tables of particles and stages, and the posterior grids
    Csv,
    /// The posterior grids as a .vti file, for ParaView. Its z is the depth
    Vtk,
}

#[derive(clap::Args)]
pub struct Export {
    /// A finished run's folder
    dir: PathBuf,
    /// What to write
    #[arg(long)]
    format: Format,
    /// The folder to write into, or a file that ends in .nc for arviz or in .vti for vtk [default: DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let run = export::Export::open(&self.dir)?;
        let out = self.out.unwrap_or(self.dir);
        let ending = match self.format {
            Format::Arviz => Some("nc"),
            Format::Vtk => Some("vti"),
            Format::Npy | Format::Csv => None,
        };
        let is_file = ending.is_some_and(|ending| out.extension().is_some_and(|given| given == ending))
            && !out.is_dir();
        let usual = Path::new("posterior").with_extension(ending.unwrap_or_default());
        let (mut outputs, name) = if is_file { Outputs::beside(&out) } else { (Outputs::new(&out), &*usual) };
        match self.format {
            Format::Arviz => outputs.add_by(name, |path| run.arviz(path)),
            Format::Vtk => outputs.add(name, run.vtk()?),
            Format::Npy => run.npy(&mut outputs),
            Format::Csv => run.csv(&mut outputs),
        }?;
        let written = outputs.commit()?;
        print(&written.iter().map(|path| format!("{}\n", path.display())).collect::<String>())
    }
}
