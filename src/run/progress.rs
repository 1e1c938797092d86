//! Progress on standard error: a bar on a terminal, timed lines in a log.

use crate::error::log;
use crate::sampler::{self, Common, Method, Record, Settings};
use crate::text::hundredths;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant, SystemTime};

const BAR_LENGTH: u64 = 1000;

pub struct Progress<'a> {
    settings: &'a Settings,
    dimensions: usize,
    bar: Option<ProgressBar>,
    start: Instant,
    evaluations_before: u64,
    stages_before: u64,
    next_line: Duration,
}

impl<'a> Progress<'a> {
    pub fn new(settings: &'a Settings, dimensions: usize, common: &Common) -> Self {
        let can_redraw =
            std::io::stderr().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb");
        let style =
            ProgressStyle::with_template("{wide_bar} {percent:>3}%\n{wide_msg}").ok().filter(|_| can_redraw);
        let bar = style.map(|style| ProgressBar::new(BAR_LENGTH).with_style(style));
        Self {
            settings,
            dimensions,
            bar,
            start: Instant::now(),
            evaluations_before: common.evaluations,
            stages_before: common.stage,
            next_line: Duration::ZERO,
        }
    }

    pub fn show(&mut self, common: &Common, records: &[Record]) {
        let elapsed = self.start.elapsed();
        let is_early = self.bar.is_none() && elapsed < self.next_line && !self.settings.is_finished(common);
        // Between two rounds there is nothing to go by.
        if is_early || common.alpha == 0.0 {
            return;
        }
        let records = if self.settings.anneals() { sampler::last_round(records) } else { records };
        // Single stages are noisy, so look back over several.
        let recent = &records[records.len().saturating_sub(10)..];
        let alpha_before =
            records.len().checked_sub(recent.len() + 1).map_or(0.0, |index| records[index].alpha);
        let increment = (common.alpha - alpha_before) / recent.len() as f64;
        let acceptance = recent.iter().map(|record| record.acceptance).sum::<f64>() / recent.len() as f64;
        let stages_left = match self.settings.planned_stages() {
            Some(stages) => (stages - common.stage) as f64,
            None => sampler::stages_left(self.settings, self.dimensions, common.alpha, increment),
        };
        let rate = (common.evaluations - self.evaluations_before) as f64 / elapsed.as_secs_f64();
        let seconds_left = stages_left * elapsed.as_secs_f64() / (common.stage - self.stages_before) as f64;
        let (log_evidence, percent) = (hundredths(common.log_evidence), 100.0 * acceptance);
        let state = match self.settings.method {
            Method::Asmc | Method::Ais => {
                format!("alpha {:.2e}  log Z {log_evidence}  acceptance {percent:.0}%", common.alpha)
            }
            Method::Mcmc => format!(
                "R-hat {:.2}  acceptance {percent:.0}%",
                common.r_hat.iter().copied().fold(0.0, f64::max)
            ),
            Method::BruteForce => format!("log Z {log_evidence}"),
        };
        let round = common.populations.log_evidences.len() / self.settings.populations;
        let round =
            if self.settings.target_error.is_some() { format!(" in round {round}") } else { String::new() };
        let message = format!("{state}  {rate:.0} eval/s  {} left{round}", rough_duration(seconds_left));
        if let Some(bar) = &self.bar {
            bar.set_position(
                (BAR_LENGTH as f64 * records.len() as f64 / (records.len() as f64 + stages_left)) as u64,
            );
            bar.set_message(message);
        } else {
            log!(
                "{}  stage {}  {message}",
                humantime::format_rfc3339_seconds(SystemTime::now()),
                common.stage
            );
            self.next_line = elapsed + (elapsed / 10).clamp(Duration::from_secs(5), Duration::from_secs(60));
        }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

pub fn rough_duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..360_000.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86400.0),
    }
}
