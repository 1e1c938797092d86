//! The page that compares runs.

use super::canvas::{Axis, DISTINCT, one_of, shortened};
use super::history::against_alpha;
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::app::compare::{Comparison, Ranked};
use crate::inference::Record;
use crate::support::Result;
use crate::support::text::{error_in_hundredths, hundredths};

const SHOWN_REPLICATES: usize = 20;
/// Curves are compared from this alpha on; below it they all cross, whatever the runs' quality.
const FIRST_ALPHA: f64 = 0.1;
const POINTS: usize = 150;

pub fn of_comparison(comparison: &Comparison) -> Result<Page> {
    let Comparison { models, warnings } = comparison;
    let mut page = Page::new("Comparison by evidence");
    let best = &models[0];
    page.answer(&match models.get(1) {
        None => format!(
            "log Z {} {} ± {}",
            if best.converged == Some(false) { "is at least" } else { "=" },
            hundredths(best.evidence.log_evidence),
            error_in_hundredths(best.evidence.log_evidence_sd)
        )
        .replace('-', "\u{2212}"),
        Some(_) if let Some(open) = models[1..].iter().find(|model| model.converged == Some(false)) => {
            format!("{} leads so far, but {} has not converged and may be better", best.name, open.name)
        }
        Some(next) if next.within_error => format!("{} and {} cannot be told apart", best.name, next.name),
        Some(next) => format!("{} leads by {:.1} log units", best.name, -next.log_bayes_factor),
    });
    page.table(&Ranked::HEADINGS, models.iter().map(|model| model.cells().to_vec()));
    page.paragraph("Spread is the sd of log Z over replicates, and sigma_r the paper's estimate of it from a single run. Probabilities take the models as equally likely beforehand.");
    page.verdict(
        warnings.is_empty(),
        if warnings.is_empty() { "No warning signs." } else { "Take this result with care:" },
        warnings,
    );

    let (mut ranking, mut paths) = (Vec::new(), Vec::new());
    for ((rank, model), colour) in (1..).map(f64::from).zip(models).zip(DISTINCT) {
        let (centre, error, label) =
            (model.evidence.log_evidence, 2.0 * model.evidence.log_evidence_sd, shortened(&model.name, 24));
        ranking.push(
            Line::new(Stroke::Bold, colour, [(rank - 0.15, centre), (rank + 0.15, centre)]).labelled(&label),
        );
        ranking.push(Line::new(Stroke::Bold, colour, [(rank, centre - error), (rank, centre + error)]));
        ranking.push(Line::new(
            Stroke::Dots,
            colour,
            model.runs.iter().map(|run| (rank + 0.25, run.log_evidence)),
        ));
        for (index, run) in model.runs.iter().enumerate().take(SHOWN_REPLICATES) {
            let points = against_alpha(&run.stages, |record| record.log_evidence);
            paths.push(if index == 0 {
                Line::new(Stroke::Bold, colour, points).labelled(&label)
            } else {
                Line::new(Stroke::Thin, colour, points)
            });
        }
    }
    let shown = models.len().min(DISTINCT.len());
    let ranking = Plot {
        x: Axis::counting("rank").spanning(0.5, shown as f64 + 0.5),
        y: Axis::linear("log Z"),
        lines: ranking,
        marks: &[],
    };
    let paths = Plot { x: Axis::linear("α"), y: Axis::linear("log Z"), lines: paths, marks: &[] };
    page.section(
        "Evidence",
        &if shown < models.len() { format!("The best {shown} models.") } else { String::new() },
    );
    let figures = vec![
        Figure::new(
            "ranking",
            "The pooled evidence with twice its error. Dots are single runs.",
            ranking.full()?,
        ),
        Figure::new("evidence", "The evidence of each run's tempered distribution.", paths.full()?),
    ];
    page.figures(Captions::Shown, figures);

    let anneals = |model: &Ranked| model.runs[0].method.anneals();
    if !models.iter().any(anneals) {
        return Ok(page);
    }
    let replicated = (1..).zip(&models[..shown]).filter(|(_, model)| model.runs.len() > 1 && anneals(model));
    let figures: Vec<_> = replicated.map(|(rank, model)| crossings(rank, model)).collect::<Result<_>>()?;
    let introduction = if figures.is_empty() {
        "This check needs replicates: add --replicates to asmc run."
    } else {
        "Each line is one replicate's tempered mean log-likelihood, less the mean of all. Lines that keep crossing have found the \
         same distribution. Lines that stay apart have not, and then single runs' errors are too small: raise sampler.steps."
    };
    page.section("Do the replicates agree?", introduction);
    page.figures(Captions::Shown, figures);
    Ok(page)
}

fn mean_log_likelihood_at(stages: &[Record], alpha: f64) -> f64 {
    let after = stages.partition_point(|stage| stage.alpha < alpha).min(stages.len() - 1);
    let (a, b) = (&stages[after.saturating_sub(1)], &stages[after]);
    let share = if after > 0 { (alpha - a.alpha) / (b.alpha - a.alpha) } else { 0.0 };
    a.mean_log_likelihood + share * (b.mean_log_likelihood - a.mean_log_likelihood)
}

fn cross(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).any(|(a, b)| a <= b) && a.iter().zip(b).any(|(a, b)| a >= b)
}

fn crossings(rank: usize, model: &Ranked) -> Result<Figure> {
    let alphas: Vec<f64> =
        (0..=POINTS).map(|step| FIRST_ALPHA.powf(1.0 - step as f64 / POINTS as f64)).collect();
    let curve = |stages: &[Record]| {
        alphas.iter().map(|&alpha| alpha * mean_log_likelihood_at(stages, alpha)).collect()
    };
    let curves: Vec<Vec<f64>> =
        model.runs.iter().take(SHOWN_REPLICATES).map(|run| curve(&run.stages)).collect();
    let count = curves.len();
    let crossing = (0..count)
        .flat_map(|a| (0..a).map(move |b| (a, b)))
        .filter(|&(a, b)| cross(&curves[a], &curves[b]))
        .count();
    let mean = |step: usize| curves.iter().map(|curve| curve[step]).sum::<f64>() / count as f64;
    let line = |index: usize| {
        Line::new(
            Stroke::Thin,
            one_of(index, count),
            (0..=POINTS).map(|step| (alphas[step], curves[index][step] - mean(step))),
        )
    };
    let plot = Plot {
        x: Axis::linear("α"),
        y: Axis::linear("α × log-likelihood, less the mean"),
        lines: (0..count).map(line).collect(),
        marks: &[],
    };
    let caption =
        format!("{}: {crossing} of {} pairs of replicates cross.", model.name, count * (count - 1) / 2);
    Ok(Figure::new(format!("replicates-{rank}"), caption, plot.full()?))
}

#[test]
fn curves_are_interpolated_and_cross_only_if_they_change_order() {
    let stages = [(0.2, -10.0), (1.0, -2.0)].map(|(alpha, mean_log_likelihood)| Record {
        alpha,
        mean_log_likelihood,
        ..Record::default()
    });
    for (alpha, expected) in [(0.1, -10.0), (0.6, -6.0), (1.0, -2.0)] {
        assert!((mean_log_likelihood_at(&stages, alpha) - expected).abs() < 1e-12);
    }
    assert!(cross(&[0.0, 2.0], &[1.0, 1.0]) && !cross(&[0.0, 0.9], &[1.0, 1.0]));
}
