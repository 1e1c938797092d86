//! The page of a calibration.

use super::canvas::{Axis, BLUE, GREY};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::app::calibration::Calibration;
use crate::support::Result;
use crate::support::text::{error_in_hundredths, hundredths};

pub fn of_calibration(calibration: &Calibration) -> Result<Page> {
    let Calibration { calibrated, log_likelihood_ranks, parameter_ranks, runs, warnings, .. } = calibration;
    let mut page = Page::new("Calibration of the sampler");
    page.answer(if *calibrated { "Calibrated" } else { "Not calibrated" });
    page.verdict(*calibrated && warnings.is_empty(), &calibration.verdict().replace("+/-", "±"), warnings);
    page.section(
        "Ranks",
        "Each run inverts picks that were simulated from the prior. Its rank is the share of its posterior that lies below the truth. \
         A right sampler gives uniform ranks, whose sorted values follow the diagonal. A curve above it means that the truth tends to be \
         higher than the posterior, and an S that the posterior is too narrow.",
    );
    let named = parameter_ranks.iter().map(|(name, ranks)| (name.as_str(), ranks));
    let figures = [("log-likelihood", log_likelihood_ranks)]
        .into_iter()
        .chain(named)
        .map(|(name, ranks)| figure(name, ranks));
    page.figures(Captions::Shown, figures.collect::<Result<_>>()?);
    page.section(
        "The runs",
        "A run with too few steps gives too low a log Z. Annealing back from its true model with as few gives one that is too high, so \
         that is an upper bound. asmc report makes the page of any one run.",
    );
    let rows = runs.iter().zip(log_likelihood_ranks).map(|(run, rank)| {
        let converged = run.converged.map_or("not checked", |converged| if converged { "yes" } else { "no" });
        vec![
            run.folder.clone(),
            hundredths(*rank),
            hundredths(run.log_evidence),
            error_in_hundredths(run.log_evidence_sd),
            run.bounds.map_or(String::new(), |bounds| {
                format!("{} ± {}", hundredths(bounds.upper), error_in_hundredths(bounds.upper_sd))
            }),
            converged.into(),
        ]
    });
    page.table(&["run", "rank", "log Z", "error", "upper bound", "converged"], rows);
    Ok(page)
}

fn figure(name: &str, ranks: &[f64]) -> Result<Figure> {
    let (mut sorted, count) = (ranks.to_vec(), ranks.len() as f64);
    sorted.sort_by(f64::total_cmp);
    // The k-th of n uniform values has the mean m = k / (n + 1), and the variance m (1 - m) / (n + 2).
    let band = |sds: f64| {
        let point = move |mean: f64| {
            (mean, (mean + sds * (mean * (1.0 - mean) / (count + 2.0)).sqrt()).clamp(0.0, 1.0))
        };
        Line::new(
            if sds == 0.0 { Stroke::Thin } else { Stroke::Dashed },
            GREY,
            (0..=50).map(|step| point(f64::from(step) / 50.0)),
        )
    };
    let dots = Line::new(Stroke::Dots, BLUE, (1..).map(|place| f64::from(place) / (count + 1.0)).zip(sorted));
    let [x, y] = ["expected rank", "rank"].map(|label| Axis::linear(label).spanning(-0.02, 1.02));
    let plot =
        Plot { x, y, lines: vec![band(0.0), band(-2.0).labelled("two sds"), band(2.0), dots], marks: &[] };
    Ok(Figure::new(format!("ranks-{name}"), format!("The sorted ranks of the true {name}."), plot.full()?))
}
