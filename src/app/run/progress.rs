//! Progress on standard error: a bar on a terminal, timed lines in a log, or lines for the Python module's bar.

use crate::inference::methods::{MethodSpec, WorkLeft};
use crate::inference::schedule::stages_left;
use crate::inference::{Progress, Record, last_round};
use crate::support::linear::mean;
use crate::support::log;
use crate::support::text::{hundredths, rough_duration};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant, SystemTime};

const BAR_LENGTH: u64 = 1000;

pub fn is_for_python() -> bool {
    std::env::var_os("ASMC_PROGRESS").is_some_and(|form| form == "lines")
}

pub struct ProgressDisplay<'a> {
    settings: &'a MethodSpec,
    dimensions: usize,
    bar: Option<ProgressBar>,
    start: Instant,
    /// At that start.
    first: Progress,
    next_line: Duration,
}

impl<'a> ProgressDisplay<'a> {
    pub fn new(settings: &'a MethodSpec, dimensions: usize, first: Progress) -> Self {
        let can_redraw =
            std::io::stderr().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb");
        let style =
            ProgressStyle::with_template("{wide_bar} {percent:>3}%\n{wide_msg}").ok().filter(|_| can_redraw);
        let bar = style.map(|style| ProgressBar::new(BAR_LENGTH).with_style(style));
        Self { settings, dimensions, bar, start: Instant::now(), first, next_line: Duration::ZERO }
    }

    pub fn show(&mut self, progress: &Progress, records: &[Record], planned: Option<WorkLeft>) {
        let elapsed = self.start.elapsed();
        let is_early = self.bar.is_none() && elapsed < self.next_line && !self.settings.is_finished(progress);
        // Between two rounds there is nothing to go by.
        if is_early || progress.alpha == 0.0 {
            return;
        }
        let round = 1 + records[..records.len() - 1].iter().filter(|record| record.alpha == 1.0).count();
        let records = if self.settings.anneals() { last_round(records) } else { records };
        // Single stages are noisy, so look back over several.
        let recent = &records[records.len().saturating_sub(10)..];
        let alpha_before =
            records.len().checked_sub(recent.len() + 1).map_or(0.0, |index| records[index].alpha);
        let increment = (progress.alpha - alpha_before) / recent.len() as f64;
        let acceptance = mean(recent.iter().map(|record| record.acceptance));
        let stages_left = match (self.settings, planned) {
            (_, Some(work)) => work.stages as f64,
            (MethodSpec::Asmc(asmc), _) => {
                stages_left(&asmc.schedule, self.dimensions, progress.alpha, increment)
            }
            (fixed, _) => (fixed.planned_stages().unwrap_or_default() - progress.stage) as f64,
        };
        let rate = (progress.evaluations - self.first.evaluations) as f64 / elapsed.as_secs_f64();
        let seconds_left = stages_left * elapsed.as_secs_f64() / (progress.stage - self.first.stage) as f64;
        let of_draws = planned.filter(|_| rate > 0.0).map_or(0.0, |work| work.draws as f64 / rate);
        let seconds_left = seconds_left.max(of_draws);
        let (log_evidence, percent) = (hundredths(progress.log_evidence), 100.0 * acceptance);
        let state = match (self.settings, recent[recent.len() - 1].r_hat) {
            (MethodSpec::BruteForce(_), _) => format!("log Z {log_evidence}"),
            (_, Some(r_hat)) => format!("R-hat {r_hat:.2}  acceptance {percent:.0}%"),
            _ => format!("alpha {:.2e}  log Z {log_evidence}  acceptance {percent:.0}%", progress.alpha),
        };
        let round = if self.settings.rule().is_some() { format!(" in round {round}") } else { String::new() };
        let message = format!("{state}  {rate:.0} eval/s  {} left{round}", rough_duration(seconds_left));
        let share = records.len() as f64 / (records.len() as f64 + stages_left);
        if let Some(bar) = &self.bar {
            bar.set_position((BAR_LENGTH as f64 * share) as u64);
            bar.set_message(message);
        } else if is_for_python() {
            log!("progress: {share:.3} {message}");
            self.next_line = elapsed + (elapsed / 100).max(Duration::from_millis(200));
        } else {
            log!(
                "{}  stage {}  {message}",
                humantime::format_rfc3339_seconds(SystemTime::now()),
                progress.stage
            );
            self.next_line = elapsed + (elapsed / 10).clamp(Duration::from_secs(5), Duration::from_secs(60));
        }
    }
}

impl Drop for ProgressDisplay<'_> {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
