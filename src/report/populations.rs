//! The figures of a run that has several populations, or a surrogate.

use super::canvas::{Axis, BLUE, GREY};
use super::history::History;
use super::page::Figure;
use super::plot::{Line, Plot, Stroke};
use crate::error::Result;
use crate::store::Contents;

pub fn figures(Contents { common, .. }: &Contents, history: &History) -> Result<Vec<Figure>> {
    let (evidences, mut figures) = (&common.populations.log_evidences, Vec::new());
    if evidences.len() > 1 && common.alpha == 1.0 {
        let ends = [0.5, evidences.len() as f64 + 0.5].map(|place| (place, common.log_evidence));
        let dots = (1..).map(f64::from).zip(evidences.iter().copied());
        let lines = vec![
            Line::new(Stroke::Dashed, GREY, ends).labelled("all together"),
            Line::new(Stroke::Dots, BLUE, dots),
        ];
        let plot = Plot { x: Axis::counting("population"), y: Axis::linear("log Z"), lines, marks: &[] };
        let caption = "Each population's own evidence. Their spread gives the error of log Z.";
        figures.push(Figure::new("populations", caption, plot.full()?));
    }
    if common.guidance.is_some() {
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
