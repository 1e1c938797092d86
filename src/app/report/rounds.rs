//! The figure of a run's check on itself.

use super::canvas::{Axis, BLUE, GREY, ORANGE};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::inference::methods::asmc::{RoundKind, State};
use crate::io::store::Contents;
use crate::support::Result;
use crate::support::text::{error_in_hundredths, hundredths};

const SHOWN: usize = 20;

pub fn add(page: &mut Page, Contents { inputs, state, .. }: &Contents) -> Result<()> {
    let checks = inputs.spec.method.rule().is_some_and(|rule| rule.check);
    let Some(State { rounds, tuning, .. }) =
        state.asmc().filter(|asmc| checks && !asmc.rounds.all.is_empty())
    else {
        return Ok(());
    };
    let (mut lines, mut rows, first_pooled) =
        (Vec::new(), Vec::new(), rounds.all.len() - rounds.pooled().len());
    for (index, round) in rounds.all.iter().enumerate().take(SHOWN) {
        let (place, centre, error) = (index as f64 + 1.0, round.log_evidence(), round.log_evidence_sd);
        let colour = if index >= first_pooled {
            BLUE
        } else if round.kind == RoundKind::Pilot {
            GREY
        } else {
            ORANGE
        };
        lines.push(Line::new(
            Stroke::Bold,
            colour,
            [(place, centre - 2.0 * error), (place, centre + 2.0 * error)],
        ));
        lines.push(Line::new(Stroke::Dots, colour, [(place, centre)]));
        let kind = match round.kind {
            RoundKind::Pilot => " (pilot)",
            _ if round.pareto_k > tuning.pareto_limit => {
                " (importance sampling, with too heavy a tail of weights)"
            }
            RoundKind::Importance => " (importance sampling)",
            RoundKind::Adaptive | RoundKind::Frozen => "",
        };
        let name = format!("{}{kind}", index + 1);
        let counts = [name, round.steps.to_string(), round.evaluations.to_string()];
        rows.push(counts.into_iter().chain([hundredths(centre), error_in_hundredths(error)]).collect());
    }
    let ends = [0.5, rows.len() as f64 + 0.5];
    lines.push(Line::new(Stroke::Dashed, GREY, ends.map(|place| (place, rounds.log_evidence()))));
    let plot = Plot {
        x: Axis::counting("round").spanning(ends[0], ends[1]),
        y: Axis::linear("log Z"),
        lines,
        marks: &[],
    };
    page.section(
        "Has it converged?",
        "Each round starts again from the prior. Too few steps make log Z too low, so they are doubled until it stops rising, and so does the fit to the data.",
    );
    let caption = "Each round's log Z, with twice its error. Blue rounds give the answer, which is dashed.";
    let pilot = if rounds.all[0].kind == RoundKind::Pilot {
        " The first is a pilot, which plans the others and may be far too low."
    } else {
        ""
    };
    let caption = format!("{caption}{pilot}");
    page.figures(Captions::Shown, vec![Figure::new("rounds", caption, plot.full()?)]);
    page.table(&["round", "K", "evaluations", "log Z", "error"], rows);
    Ok(())
}
