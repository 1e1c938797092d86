//! The figures of how the sampler got there, stage by stage.

use super::canvas::{Axis, BLUE, GREY, MAX_POINTS, one_of, thinned};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::error::Result;
use crate::sampler::{Method, Record, Trace, last_round};
use crate::store::Contents;
use plotters::style::{BLACK, RGBColor};

pub fn against_alpha(records: &[Record], value: impl Fn(&Record) -> f64) -> Vec<(f64, f64)> {
    thinned(records.len(), MAX_POINTS).map(|index| (records[index].alpha, value(&records[index]))).collect()
}

/// The records, and how many units of the horizontal axis a stage is.
pub struct History<'a>(pub &'a [Record], pub f64);

impl History<'_> {
    /// A run of one stage has only a point to show.
    pub fn line(&self, stroke: Stroke, colour: RGBColor, value: impl Fn(&Record) -> f64) -> Line {
        let points = thinned(self.0.len(), MAX_POINTS)
            .map(|index| ((index + 1) as f64 * self.1, value(&self.0[index])));
        Line::new(if self.0.len() == 1 { Stroke::Dots } else { stroke }, colour, points)
    }

    pub fn bold(&self, value: impl Fn(&Record) -> f64) -> Line {
        self.line(Stroke::Bold, BLUE, value)
    }

    pub fn level(&self, value: f64, label: &str) -> Line {
        self.line(Stroke::Dashed, GREY, |_| value).labelled(label)
    }

    pub fn each_particle(&self, value: impl Fn(&Record, Trace) -> f64) -> Vec<Line> {
        let count = self.0[0].traces.len();
        (0..count)
            .map(|slot| {
                self.line(Stroke::Thin, one_of(slot, count), |record| value(record, record.traces[slot]))
            })
            .collect()
    }

    /// A level line for each ancestor of a traced slot, until it is last seen.
    fn ancestors(&self) -> Vec<Line> {
        let mut last_seen = std::collections::BTreeMap::new();
        for (stage, record) in self.0.iter().enumerate() {
            last_seen.extend(record.traces.iter().map(|trace| (trace.eve, stage + 1)));
        }
        let lines: Vec<_> = last_seen.into_iter().collect();
        let line = |index: usize| {
            let (eve, stage) = lines[index];
            let (stroke, colour) =
                if stage == self.0.len() { (Stroke::Bold, BLUE) } else { (Stroke::Thin, GREY) };
            Line::new(stroke, colour, [0, stage].map(|stage| (stage as f64, f64::from(eve))))
        };
        thinned(lines.len(), MAX_POINTS).map(line).collect()
    }
}

pub fn add(page: &mut Page, contents: &Contents, true_log_likelihood: Option<f64>) -> Result<()> {
    let (records, settings) = (last_round(&contents.records), contents.inputs.sampler()?);
    let history = History(records, 1.0);
    let resamplings: Vec<f64> = (1..)
        .zip(records)
        .filter(|(_, record)| record.resampled)
        .map(|(stage, _)| f64::from(stage))
        .collect();
    let by_stage = |name, caption, y, lines, marks| {
        Plot { x: Axis::counting("stage"), y, lines, marks }.full().map(|svg| Figure::new(name, caption, svg))
    };

    let tempered = |baseline: fn(&Record) -> f64| {
        let height =
            |record: &Record, log_likelihood: f64| record.alpha * (log_likelihood - baseline(record));
        let mut lines =
            history.each_particle(|record, trace| height(record, f64::from(trace.log_likelihood)));
        let truth = |value| {
            history.line(Stroke::Dashed, BLACK, |record| height(record, value)).labelled("true model")
        };
        lines.extend(true_log_likelihood.map(truth));
        lines
    };
    let acceptance = vec![
        history.bold(|record| record.acceptance),
        history.level(settings.min_acceptance, "min_acceptance"),
    ];
    let resamples = settings.method == Method::Asmc;
    let mut ess = vec![history.bold(|record| record.ess)];
    ess.extend(resamples.then(|| history.level(settings.ess, "threshold")));
    let weights = history.each_particle(|_, trace| f64::from(trace.log_weight));
    let survivors = vec![history.bold(|record| record.eve_survivors as f64)];
    let evidence =
        Line { points: against_alpha(records, |record| record.log_evidence), ..history.bold(|_| 0.0) };
    let evidence = Plot { x: Axis::log("α"), y: Axis::linear("log Z"), lines: vec![evidence], marks: &[] };
    let mut figures = vec![
        by_stage(
            "tempered-likelihood",
            "The tempered log-likelihood of each particle.",
            Axis::linear("α × log-likelihood"),
            tempered(|_| 0.0),
            &[],
        )?,
        by_stage(
            "likelihood-spread",
            "The same, less the weighted mean. A line that stays far below the rest is stuck.",
            Axis::linear("α × log-likelihood, less the mean"),
            tempered(|record| record.mean_log_likelihood),
            &[],
        )?,
        by_stage(
            "alpha",
            "The power α of the likelihood, from the prior at 0 to the posterior at 1.",
            Axis::log("α"),
            vec![history.bold(|record| record.alpha)],
            &[],
        )?,
        by_stage(
            "acceptance",
            "The share of accepted moves.",
            Axis::linear("acceptance").spanning(0.0, 1.0),
            acceptance,
            &[],
        )?,
        by_stage(
            "scale",
            "The proposals' scale, which shrinks whenever acceptance is low.",
            Axis::log("scale"),
            vec![history.bold(|record| record.scale)],
            &[],
        )?,
        by_stage(
            "weights",
            "The weights, which spread until a resampling levels them.",
            Axis::linear("log weight"),
            weights,
            &resamplings,
        )?,
        by_stage(
            "ess",
            "The effective sample size, before any resampling.",
            Axis::linear("ESS / N").spanning(0.0, 1.02),
            ess,
            &resamplings,
        )?,
        by_stage(
            "eve-lines",
            "Each first particle's line of descent. Blue ones survive.",
            Axis::counting("Eve index"),
            history.ancestors(),
            &resamplings,
        )?,
        by_stage(
            "eve-survivors",
            "How many of the first particles have descendants.",
            Axis::counting("surviving ancestors").spanning(0.0, 1.04 * settings.particles as f64),
            survivors,
            &resamplings,
        )?,
        Figure::new(
            "evidence",
            "The evidence of the tempered distribution; its value at α = 1 is the answer.",
            evidence.full()?,
        ),
    ];
    figures.retain(|figure| resamples || !figure.name.starts_with("eve-"));
    figures.splice(..0, super::populations::figures(contents, &history)?);
    let lead = if records.len() < contents.records.len() {
        "Stages are those of the latest round. Orange lines mark resamplings."
    } else if resamples {
        "Orange lines mark resamplings."
    } else {
        "Annealed importance sampling: a fixed schedule, and no resampling."
    };
    page.section("The sampler", &format!("{lead}{}", share_shown(records, "particles", settings.particles)));
    page.figures(Captions::Shown, figures);
    Ok(())
}

pub fn share_shown(records: &[Record], what: &str, count: usize) -> String {
    let traced = records[0].traces.len();
    if traced < count { format!(" Single {what} are shown for {traced} of {count}.") } else { String::new() }
}
