//! The figures of Markov chains and of brute force.

use super::canvas::{Axis, BLUE, GREY};
use super::history::{History, share_shown};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::inference::Record;
use crate::inference::methods::brute_force;
use crate::inference::methods::mcmc::{self, CONVERGED};
use crate::io::store::Contents;
use crate::support::Result;
use plotters::style::BLACK;

/// Above this, R-hat would hide its threshold.
const HIGHEST_R_HAT: f64 = 100.0;

pub fn add_chains(
    page: &mut Page,
    contents: &Contents,
    settings: &mcmc::McmcSpec,
    true_log_likelihood: Option<f64>,
) -> Result<()> {
    let (records, steps) = (&contents.records[..], settings.mutation.steps);
    let history = History { records, stage_length: steps as f64 };
    let burn_in = [settings.burn_in * (records.len() * steps) as f64];
    let figure = |name, caption, y, lines| {
        Plot { x: Axis::counting("iteration"), y, lines, marks: &burn_in }
            .full()
            .map(|svg| Figure::new(name, caption, svg))
    };
    // The first iterations lie so far down that they would flatten the rest.
    let late = records[records.len() / 10..]
        .iter()
        .flat_map(|record| &record.traces)
        .map(|trace| f64::from(trace.log_likelihood));
    let lowest = late.filter(|value| value.is_finite()).fold(f64::MAX, f64::min);
    let mut likelihoods = history.each_particle(|_, trace| f64::from(trace.log_likelihood));
    likelihoods.iter_mut().for_each(|line| line.points.retain(|point| point.1 >= lowest));
    likelihoods.extend(
        true_log_likelihood
            .map(|value| history.line(Stroke::Dashed, BLACK, |_| value).labelled("true model")),
    );
    let r_hat = |record: &Record| record.r_hat.map_or(f64::NAN, |r_hat| r_hat.min(HIGHEST_R_HAT));
    let last = contents.state.r_hat();
    let by_parameter = Plot {
        x: Axis::counting("parameter"),
        y: Axis::linear("R-hat"),
        lines: vec![
            Line::new(
                Stroke::Dots,
                BLUE,
                (0..).map(f64::from).zip(last.iter().map(|r_hat| r_hat.min(HIGHEST_R_HAT))),
            ),
            Line::new(Stroke::Dashed, GREY, [-0.5, last.len() as f64 - 0.5].map(|x| (x, CONVERGED)))
                .labelled("threshold"),
        ],
        marks: &[],
    };
    let figures = vec![
        figure(
            "chains",
            "Each chain's log-likelihood. One that stays below the rest is stuck.",
            Axis::linear("log-likelihood"),
            likelihoods,
        )?,
        figure(
            "r-hat",
            "The largest R-hat of any parameter, each time over the draws then past the burn-in.",
            Axis::log("R-hat"),
            vec![history.bold(r_hat), history.level(CONVERGED, "threshold")],
        )?,
        Figure::new("r-hat-by-parameter", "Each parameter's R-hat at the end.", by_parameter.full()?),
        figure(
            "acceptance",
            "The share of accepted moves.",
            Axis::linear("acceptance").spanning(0.0, 1.0),
            vec![
                history.bold(|record| record.acceptance),
                history.level(settings.mutation.min_acceptance, "min_acceptance"),
            ],
        )?,
        figure(
            "scale",
            "The proposals' scale, which adapts during the burn-in.",
            Axis::log("scale"),
            vec![history.bold(|record| record.scale)],
        )?,
    ];
    let shown = share_shown(records, "chains", settings.chains);
    page.section("The chains", &format!("The orange line marks the end of the burn-in.{shown}"));
    page.figures(Captions::Shown, figures);
    Ok(())
}

pub fn add_brute_force(
    page: &mut Page,
    records: &[Record],
    settings: &brute_force::BruteForceSpec,
) -> Result<()> {
    let draws = |stage: usize| ((stage + 1) * settings.reservoirs()).min(settings.draws) as f64;
    let line = |stroke, colour, value: &dyn Fn(&Record, f64) -> f64| {
        let mut line = History { records, stage_length: 1.0 }.line(stroke, colour, |_| 0.0);
        for point in &mut line.points {
            let stage = point.0 as usize - 1;
            *point = (draws(stage), value(&records[stage], draws(stage)));
        }
        line
    };
    let figure = |name, caption, y, lines| {
        Plot { x: Axis::linear("prior draws"), y, lines, marks: &[] }
            .full()
            .map(|svg| Figure::new(name, caption, svg))
    };
    let band = |errors: f64| {
        move |record: &Record, draws: f64| {
            record.log_evidence + errors * ((1.0 / record.ess - 1.0).max(0.0) / (draws - 1.0)).sqrt()
        }
    };
    let figures = vec![
        figure(
            "evidence",
            "The log of the mean likelihood so far. A jump is one draw that outweighs those before it.",
            Axis::linear("log Z"),
            vec![
                line(Stroke::Bold, BLUE, &band(0.0)),
                line(Stroke::Dashed, GREY, &band(2.0)).labelled("two standard errors"),
                line(Stroke::Dashed, GREY, &band(-2.0)),
            ],
        )?,
        figure(
            "effective-draws",
            "How many equal draws would carry as much. It grows steadily once the estimate can be trusted.",
            Axis::linear("effective draws"),
            vec![line(Stroke::Bold, BLUE, &|record, draws| record.ess * draws)],
        )?,
    ];
    page.section(
        "The prior draws",
        &format!(
            "The posterior above rests on {} of them, kept by their likelihoods.",
            settings.reservoirs()
        ),
    );
    page.figures(Captions::Shown, figures);
    Ok(())
}
