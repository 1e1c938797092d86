//! `asmc demo`: other commands in turn, as a user would type them.

use super::print;
use crate::cluster::launcher;
use crate::io::store::REPORT;
use crate::support::outputs::Outputs;
use crate::support::{Result, refuse};
use std::ffi::OsString;
use std::path::PathBuf;

const SURVEY_FILE: &str = "demo-survey.csv";
const SURVEY: &str = include_str!("../../../configs/channels_picks.csv");
/// Each one's name, its config, and what the demo adds to that.
const PRIORS: [(&str, &str, &str); 3] = [
    ("channels", include_str!("../../../configs/demo-channels.toml"), ""),
    ("homogeneous", include_str!("../../../configs/demo-homogeneous.toml"), ""),
    (
        "braided",
        include_str!("../../../configs/demo-braided.toml"),
        "\n# A prior that cannot fit the picks would take far longer to converge. So it gets one short round, and a lower bound.\n\
         [sampler]\nparticles = 64\nmax_evaluations = 1\n",
    ),
];

#[derive(clap::Args)]
pub struct Demo {
    /// The folder for its configs, picks, runs and reports
    #[arg(long, value_name = "DIR", default_value = "runs/demo")]
    out: PathBuf,
    /// Replace an earlier demo in DIR, rather than go on with it
    #[arg(long)]
    force: bool,
}

impl Demo {
    /// `step` runs a command line, and returns its exit status.
    pub fn execute(self, step: impl Fn(Vec<OsString>) -> u8) -> Result<u8> {
        if launcher::needs_mpi() {
            refuse!("the demo runs as one task, on all its cores; start it without mpirun or srun");
        }
        let mut inputs = vec![(SURVEY_FILE.to_owned(), SURVEY.to_owned())];
        for (name, config, more) in PRIORS {
            inputs.push((
                format!("{name}.toml"),
                config.replace("channels_picks.csv", "truth/picks.csv") + more,
            ));
        }
        let mut outputs = Outputs::new(&self.out).with_force(self.force);
        outputs.require_room(REPORT)?;
        inputs.iter().try_for_each(|(name, text)| outputs.add(name, text))?;
        outputs.commit()?;

        // A word that begins with @ is a path in the folder.
        let folder = if self.out.as_os_str().as_encoded_bytes().starts_with(b"-") {
            PathBuf::from(".").join(&self.out)
        } else {
            self.out.clone()
        };
        let word = |word: &str| word.strip_prefix('@').map_or(word.into(), |name| folder.join(name).into());
        let (force, if_present) = if self.force { ("--force", "--force") } else { ("", "--resume") };
        let mut steps = vec![(
            "A true model from the channel prior, and its noisy picks".to_owned(),
            format!("simulate @channels.toml --set data.file={SURVEY_FILE} --out @truth {force}"),
        )];
        steps.extend(PRIORS.map(|(name, ..)| {
            (
                format!("Inverting them with the {name} prior"),
                format!("run @{name}.toml --out @{name} {if_present}"),
            )
        }));
        let runs = "@channels @homogeneous @braided";
        steps.push(("The priors, ranked by evidence".into(), format!("compare {runs}")));
        steps.push(("A page of that ranking".into(), format!("report {runs} --out @report.html")));
        for (title, line) in steps {
            print(&format!("== {title}\n"))?;
            match step(["asmc"].into_iter().chain(line.split_whitespace()).map(word).collect()) {
                0 => {}
                status => return Ok(status),
            }
        }
        print(&format!("the winner's posterior is in {}\n", folder.join("channels/report.html").display()))
            .map(|()| 0)
    }
}
