//! The figures of how a run got from the prior to the posterior.

use super::canvas::{Axis, BLUE, GREY};
use super::history::{History, against_alpha, share_shown};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::inference::methods::State;
use crate::inference::moves::mutation;
use crate::inference::{Record, last_round};
use crate::io::store::Contents;
use crate::support::Result;
use plotters::style::BLACK;

pub fn add(
    page: &mut Page,
    contents: &Contents,
    mutation: &mutation::MutationSpec,
    true_log_likelihood: Option<f64>,
) -> Result<()> {
    let (records, settings) = (last_round(&contents.records), &contents.inputs.spec.method);
    let history = History { records, stage_length: 1.0 };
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
    let is_importance_round = contents.state.asmc().is_some_and(|asmc| asmc.plan.importance.is_some());
    let mut acceptance = vec![history.bold(|record| record.acceptance)];
    if !is_importance_round {
        acceptance.push(history.level(mutation.min_acceptance, "min_acceptance"));
    }
    let resamples = settings.asmc().is_some();
    let mut ess = vec![history.bold(|record| record.ess)];
    ess.extend(settings.asmc().map(|asmc| history.level(asmc.ess, "threshold")));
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
            if is_importance_round {
                "The scale that the pilot found for plain moves. This round made none of those."
            } else {
                "The proposals' scale, which shrinks whenever acceptance is low."
            },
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
            Axis::counting("surviving ancestors").spanning(0.0, 1.04 * settings.particles() as f64),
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
    figures.splice(..0, population_figures(&contents.state, &history)?);
    let lead = if is_importance_round {
        "Stages are those of the latest round. It follows the surrogate alone up to the last orange line, and then corrects \
         that by importance sampling. Orange lines mark resamplings."
    } else if records.len() < contents.records.len() {
        "Stages are those of the latest round. Orange lines mark resamplings."
    } else if resamples {
        "Orange lines mark resamplings."
    } else {
        "Annealed importance sampling: a fixed schedule, and no resampling."
    };
    page.section(
        "The sampler",
        &format!("{lead}{}", share_shown(records, "particles", settings.particles())),
    );
    page.figures(Captions::Shown, figures);
    Ok(())
}

/// For a run that has several populations, or a surrogate.
fn population_figures(state: &State, history: &History) -> Result<Vec<Figure>> {
    let (evidences, mut figures) = (state.population_log_evidences(), Vec::new());
    if evidences.len() > 1 && state.progress.alpha == 1.0 {
        let ends = [0.5, evidences.len() as f64 + 0.5].map(|place| (place, state.progress.log_evidence));
        let dots = (1..).map(f64::from).zip(evidences.iter().copied());
        let lines = vec![
            Line::new(Stroke::Dashed, GREY, ends).labelled("all together"),
            Line::new(Stroke::Dots, BLUE, dots),
        ];
        let plot = Plot { x: Axis::counting("population"), y: Axis::linear("log Z"), lines, marks: &[] };
        let caption = "Each population's own evidence. Their spread gives the error of log Z.";
        figures.push(Figure::new("populations", caption, plot.full()?));
    }
    if history.records[0].guided_share.is_some() {
        let lines = vec![history.bold(|record| record.guided_share.unwrap_or(0.0))];
        let plot = Plot {
            x: Axis::counting("stage"),
            y: Axis::linear("guided share").spanning(0.0, 1.0),
            lines,
            marks: &[],
        };
        let caption =
            "The share of the steps that the surrogate guided. It falls where plain moves do better.";
        figures.push(Figure::new("guided-share", caption, plot.full()?));
    }
    Ok(figures)
}
