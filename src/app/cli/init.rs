//! `asmc init`.

use super::print;
use crate::support::files;
use crate::support::text::shell_word;
use crate::support::{Result, refuse};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Init {
    /// The config to write
    #[arg(default_value = "asmc.toml")]
    config: PathBuf,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        let config = if self.config.is_dir() { self.config.join("asmc.toml") } else { self.config };
        let (picks, name) = (config.with_file_name("picks.csv"), config.display());
        if config.exists() {
            refuse!("{name}: it exists already; name another file, as in asmc init other.toml");
        }
        config.parent().into_iter().try_for_each(files::create_folder)?;
        let about_picks = if picks.exists() {
            "for your own picks.csv; set its grid and velocities to your site's"
        } else {
            files::create(&picks, include_str!("../../../configs/starter_picks.csv"))?;
            "and synthetic picks to try it on in picks.csv"
        };
        files::create(&config, include_str!("../../../configs/starter.toml"))?;
        let word = shell_word(&config);
        print(&format!(
            "wrote {name}, {about_picks}. Next:\n\n  asmc check {word}\n  asmc simulate {word} --out truth\n  \
             asmc run {word} --set data.file=truth/picks.csv\n"
        ))
    }
}
