//! `asmc jobs`.

use super::print;
use crate::cluster::HAS_MPI;
use crate::support::outputs::Outputs;
use crate::support::text::shell_word;
use crate::support::{Error, Result, files, log};
use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

macro_rules! scripts {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../../jobs/", $name)))),*] };
}

/// The paper's experiments need the checkout, so their script is left out.
const SCRIPTS: [(&str, &str); 7] = scripts!("submit" "common.sh" "run.sbatch" "collect.sbatch" "calibrate.sbatch" "scaling.sbatch" "train.sbatch");
const SITE: &str = include_str!("../../../jobs/site.sh");

#[derive(clap::Args)]
pub struct Jobs {
    /// The folder to write into
    #[arg(default_value = "jobs")]
    dir: PathBuf,
    /// Replace other scripts in DIR. Those that you have changed are kept as NAME.bak, and your site.sh stays
    #[arg(long)]
    force: bool,
}

impl Jobs {
    pub fn execute(self) -> Result<()> {
        let program = std::env::current_exe()
            .map_err(|error| Error::failure(format!("cannot find this program's own path: {error}")))?;
        let mut outputs = Outputs::new(&self.dir).with_force(self.force);
        SCRIPTS.iter().try_for_each(|(name, text)| outputs.add(name, text))?;
        outputs.commit()?;
        let (submit, site) = (self.dir.join("submit"), self.dir.join("site.sh"));
        let mode = submit.metadata().map(|metadata| metadata.permissions().mode());
        // Whoever may read it may run it.
        mode.and_then(|mode| set_permissions(&submit, Permissions::from_mode(mode | (mode & 0o444) >> 2)))
            .map_err(|error| files::cannot_write(&submit, error))?;
        if site.exists() {
            log!("{} exists, and is kept; check that its ASMC names {}", site.display(), program.display());
        } else {
            files::create(&site, site_for(&program, HAS_MPI))?;
        }
        let size = if HAS_MPI { "" } else { "This asmc is built without MPI, so each run takes one node.\n" };
        print(&format!(
            "wrote the job scripts to {}. {size}Put your cluster's account and partition in {}, and then:\n\n  {} run asmc.toml\n",
            self.dir.display(),
            site.display(),
            shell_word(&submit)
        ))
    }
}

fn site_for(program: &Path, has_mpi: bool) -> String {
    let trainer = Some(program.with_file_name("asmc-sgan")).filter(|path| path.exists());
    let mut values = vec![
        ("ASMC", format!("${{ASMC:-{}}}", shell_word(program))),
        ("SGAN", format!("${{ASMC_SGAN:-{}}}", trainer.as_deref().map_or("asmc-sgan".into(), shell_word))),
    ];
    if !has_mpi {
        let one_task = [("NODES", "1"), ("RANKS_PER_NODE", "1"), ("THREADS_PER_RANK", "16")];
        values.extend(one_task.map(|(name, value)| (name, value.into())));
    }
    let line = |line: &str| match values.iter().find(|(name, _)| line.split('=').next() == Some(name)) {
        Some((name, value)) => format!("{name}={value}\n"),
        None => format!("{line}\n"),
    };
    SITE.lines().map(line).collect()
}

#[test]
fn the_shell_reads_back_any_path_and_one_task_without_mpi() {
    let program = "/it's $HOME/`a b}/asmc";
    for (has_mpi, size) in [(true, "2 16 1"), (false, "1 1 16")] {
        let script = site_for(Path::new(program), has_mpi)
            + r#"echo "$ASMC $SGAN $NODES $RANKS_PER_NODE $THREADS_PER_RANK""#;
        let shown =
            std::process::Command::new("/bin/bash").args(["-uc", &script]).env_clear().output().unwrap();
        assert_eq!(String::from_utf8_lossy(&shown.stdout), format!("{program} asmc-sgan {size}\n"));
    }
}
