//! The figures of a survey before any inversion, in which a wrong time zero or a misplaced hole shows.

use super::canvas::{Axis, GREY, ORANGE, framed};
use super::map::Scale;
use super::page::{Captions, Figure, Page};
use super::plan;
use super::plot::{Line, Plot, Stroke};
use crate::app::picture::central_range;
use crate::geophysics::{Point, Ray, Survey, TimeUnit};
use crate::io::readers::Overview;
use crate::support::Result;
use crate::support::linear::{mean, range_of};
use crate::support::random::{Purpose, Stream};
use crate::support::text::significant;
use plotters::style::{BLACK, RGBColor};
use std::collections::BTreeMap;

/// More picks than this are thinned, which bounds the page's size.
const MAX_RAYS: usize = 800;
const MAX_DOTS: usize = 2500;

struct Pick {
    ray: Ray,
    time: f64,
    velocity: f64,
    colour: RGBColor,
}

/// `facts` and `warnings` are what `asmc check` prints.
pub fn of_survey(
    survey: &Survey,
    overview: &Overview,
    unit: TimeUnit,
    facts: &str,
    warnings: &[String],
) -> Result<Page> {
    let mut page = Page::new("The survey");
    page.code(facts);
    if !warnings.is_empty() {
        page.verdict(
            false,
            "Check how it was read.",
            &warnings.iter().map(|warning| format!("warning: {warning}")).collect::<Vec<_>>(),
        );
    }
    let [of_time, of_speed] = unit.best_shown(survey.mean_velocity().unwrap_or_default());
    let times =
        survey.times.iter().map(|time| time * unit.in_nanoseconds() / of_time.in_nanoseconds()).collect();
    let survey = &Survey { rays: survey.rays.clone(), times, sigmas: Vec::new() };
    let picks = sample(survey, of_speed.in_nanoseconds() / of_time.in_nanoseconds());
    let (speed, time) =
        (format!("apparent velocity (m/{})", of_speed.name()), format!("time ({})", of_time.name()));
    let dots = |place: &dyn Fn(&Pick) -> (f64, f64)| {
        picks.iter().map(|pick| Line::new(Stroke::Specks, pick.colour, [place(pick)])).collect::<Vec<_>>()
    };
    let against = |label, place: fn(&Ray) -> f64| {
        Plot {
            x: Axis::linear(label),
            y: Axis::linear(&speed),
            lines: dots(&|pick| (place(&pick.ray), pick.velocity)),
            marks: &[],
        }
        .full()
    };

    let mut figures = Vec::new();
    let is_3d = survey.rays.iter().any(|ray| ray.source.y != 0.0 || ray.receiver.y != 0.0);
    let views = [("rays", 0, ", seen along y"), ("rays-along-x", 1, ", seen along x")];
    for (name, axis, view) in if is_3d { &views[..] } else { &[("rays", 0, "")] } {
        let caption = format!("Straight rays from the sources (orange) to the receivers (black){view}.");
        figures.push(Figure::new(*name, caption, rays(&picks, *axis)?));
    }
    if is_3d || overview.panels.len() > 1 {
        // The rays of one chosen panel are no longer in the file's coordinates.
        figures.push(plan::figure(if is_3d { &survey.rays } else { &[] }, &overview.panels)?);
    }
    figures.push(Figure::new(
        "velocity-by-angle",
        "By angle. A bow points to a wrong time zero or hole distance, or to anisotropy. A slope points to a wrong depth in one \
         hole, and two branches to picks with a swapped hole.",
        against("angle below the horizontal (degrees)", Ray::dip)?,
    ));
    figures.push(Figure::new(
        "velocity-by-depth",
        "By depth. Layers show here. Picks that stand apart at one depth point to one bad gather.",
        against("depth of the ray's middle (m)", |ray| 0.5 * (ray.source.z + ray.receiver.z))?,
    ));
    let mut lines = dots(&|pick| (pick.ray.length(), pick.time));
    let fitted = straight_line(survey).map(|[intercept, slope]| {
        let farthest = range_of(picks.iter().map(|pick| pick.ray.length()))[1];
        let label = format!("{} {} at zero distance", significant(intercept, 3), of_time.name());
        Line::new(Stroke::Dashed, GREY, [0.0, farthest].map(|length| (length, intercept + slope * length)))
            .labelled(label)
    });
    lines.extend(fitted);
    figures.push(Figure::new(
        "time-by-distance",
        "Times against distances. In uniform ground, the line that fits them starts from zero unless the time zero is wrong.",
        Plot { x: Axis::linear("distance (m)"), y: Axis::linear(&time), lines, marks: &[] }.full()?,
    ));
    let thinned = if survey.rays.len() > MAX_RAYS {
        format!(" At most {MAX_RAYS} rays and {MAX_DOTS} dots are drawn, chosen at random.")
    } else {
        String::new()
    };
    page.section(
        "Rays and apparent velocities",
        &format!("A pick's apparent velocity is its distance over its time. It also gives the pick its colour: dark is slow, and yellow is fast.{thinned}"),
    );
    page.figures(Captions::Shown, figures);
    Ok(page)
}

/// In a random order, since every so many rows could all have one receiver, and later rays hide earlier ones.
/// Velocities are multiplied by `scale`.
fn sample(survey: &Survey, scale: f64) -> Vec<Pick> {
    let (mut order, mut stream): (Vec<_>, _) =
        ((0..survey.rays.len()).collect(), Stream::new(0, Purpose::Draw, 0, 0));
    for place in 0..order.len().min(MAX_DOTS) {
        order.swap(place, place + stream.below(survey.rays.len() - place));
    }
    order.truncate(MAX_DOTS);
    let velocity = |index: usize| scale * survey.rays[index].length() / survey.times[index];
    let [low, high] = central_range(order.iter().copied().map(velocity).collect());
    // Rounding alone should not span the colours.
    let range = [low.min(0.495 * (low + high)), high.max(0.505 * (low + high))];
    let scale = Scale { label: "", range, colours: colorous::VIRIDIS };
    let pick = |index: usize| Pick {
        ray: survey.rays[index],
        time: survey.times[index],
        velocity: velocity(index),
        colour: scale.colour(velocity(index)),
    };
    order.into_iter().map(pick).collect()
}

/// The intercept and the slope of the times against the distances, if those differ.
fn straight_line(survey: &Survey) -> Option<[f64; 2]> {
    let (length, time) = (mean(survey.rays.iter().map(Ray::length)), survey.mean_time());
    let variance = mean(survey.rays.iter().map(|ray| (ray.length() - length).powi(2)));
    let slope = mean(
        survey.rays.iter().zip(&survey.times).map(|(ray, picked)| (ray.length() - length) * (picked - time)),
    ) / variance;
    (variance.sqrt() > 0.01 * length).then_some([time - slope * length, slope])
}

/// With this horizontal `axis` across the picture.
fn rays(picks: &[Pick], axis: usize) -> Result<String> {
    let at = |point: Point| (point.coordinates()[axis], point.z);
    let ray = |Pick { ray, colour, .. }: &Pick| {
        Line::new(Stroke::Thin, *colour, [at(ray.source), at(ray.receiver)])
    };
    let sensors = |colour, end: fn(&Ray) -> Point| {
        let distinct: BTreeMap<_, _> =
            picks.iter().map(|pick| (end(&pick.ray).key(), at(end(&pick.ray)))).collect();
        Line::new(Stroke::Dots, colour, distinct.into_values())
    };
    let lines = picks
        .iter()
        .take(MAX_RAYS)
        .map(ray)
        .chain([sensors(BLACK, |ray| ray.receiver), sensors(ORANGE, |ray| ray.source)])
        .collect();
    let [[left, right], [top, bottom]] = framed(
        0.05,
        picks
            .iter()
            .flat_map(|pick| [pick.ray.source, pick.ray.receiver].map(|point| <[f64; 2]>::from(at(point)))),
    );
    Plot {
        x: Axis::linear(["x (m)", "y (m)"][axis]).spanning(left, right),
        y: Axis::linear("depth (m)").spanning(bottom, top),
        lines,
        marks: &[],
    }
    .true_to_scale()
}
