//! Each parameter's posterior density, by a weighted kernel estimate, beside its prior.

use super::canvas::{Axis, BLUE, GREY};
use super::page::{Captions, Figure, Page};
use super::plot::{Line, Plot, Stroke};
use crate::inference::{Family, Parameter, Role};
use crate::io::store::Reader;
use crate::support::Result;
use std::f64::consts::TAU;
use std::ops::Range;

const SAMPLE: usize = 3000;
const SHOWN: usize = 48;
const POINTS: usize = 100;

/// Each against the whole of its prior, which shows how much the data have taught.
pub fn add_scalars(page: &mut Page, reader: &Reader, parameters: &[Parameter]) -> Result<()> {
    let scalars = Role::Latent.range(parameters).end..parameters.len();
    let introduction = "Each posterior density against the whole of its prior, which is dashed. One that leans on a bound is held back \
                        by it, and one as wide as its prior has learnt nothing from the data.";
    add(page, reader, parameters, scalars, "The inferred values", introduction)
}

pub fn add_latents(page: &mut Page, reader: &Reader, parameters: &[Parameter]) -> Result<()> {
    let count = Role::Latent.range(parameters).end;
    let shown =
        if count > SHOWN { format!(" These are the first {SHOWN} of {count}.") } else { String::new() };
    let introduction =
        format!("Posterior densities by a weighted kernel estimate; the prior is dashed.{shown}");
    add(page, reader, parameters, 0..count.min(SHOWN), "The parameters", &introduction)
}

fn add(
    page: &mut Page,
    reader: &Reader,
    parameters: &[Parameter],
    shown: Range<usize>,
    heading: &str,
    introduction: &str,
) -> Result<()> {
    if shown.is_empty() {
        return Ok(());
    }
    let (sample, mut figures, mut rows) = (reader.draws(SAMPLE)?, Vec::new(), Vec::new());
    for (index, parameter) in shown.clone().zip(&parameters[shown]) {
        let weighted: Vec<_> = sample
            .iter()
            .map(|(particle, copies)| (particle.point[index], *copies as f64 / SAMPLE as f64))
            .collect();
        let (mean, sd) = moments(&weighted);
        rows.push(vec![parameter.name.clone(), rounded(mean, sd), rounded(sd, sd)]);
        let density = Density::new(parameter, weighted);
        figures.push(Figure::new(
            format!("marginal-{index}"),
            format!("The posterior of {}", parameter.name),
            density.draw()?,
        ));
    }
    page.section(heading, introduction);
    page.figures(Captions::Hidden, figures);
    page.table(&["parameter", "mean", "sd"], rows);
    Ok(())
}

/// To the third digit of `sd`.
fn rounded(value: f64, sd: f64) -> String {
    if (1e-6..1e6).contains(&sd) {
        format!("{value:.*}", (2.0 - sd.log10().floor()).max(0.0) as usize)
    } else {
        format!("{value:.4e}")
    }
}

fn moments(weighted: &[(f64, f64)]) -> (f64, f64) {
    let mean: f64 = weighted.iter().map(|(value, weight)| weight * value).sum();
    (mean, weighted.iter().map(|(value, weight)| weight * (value - mean).powi(2)).sum::<f64>().sqrt())
}

fn normal_density(offset: f64, sd: f64) -> f64 {
    (-0.5 * (offset / sd).powi(2)).exp() / (sd * TAU.sqrt())
}

/// In the parameter's coordinate: the logarithm for a log-uniform prior.
struct Density<'a> {
    parameter: &'a Parameter,
    weighted: Vec<(f64, f64)>,
    bandwidth: f64,
}

impl<'a> Density<'a> {
    fn new(parameter: &'a Parameter, mut weighted: Vec<(f64, f64)>) -> Self {
        weighted.iter_mut().for_each(|(value, _)| *value = parameter.coordinate(*value));
        // Silverman's rule, with the effective number of points.
        let effective = 1.0 / weighted.iter().map(|(_, weight)| weight * weight).sum::<f64>();
        let (mean, sd) = moments(&weighted);
        let bandwidth =
            (0.9 * sd * effective.powf(-0.2)).max(1e-9 * parameter.spread()).max(1e-9 * mean.abs());
        Self { parameter, weighted, bandwidth }
    }

    /// Kernels are mirrored at the prior's bounds, so that no mass leaks out.
    fn at(&self, place: f64) -> f64 {
        let images = || {
            [place]
                .into_iter()
                .chain(self.parameter.bounds().into_iter().flatten().map(move |bound| 2.0 * bound - place))
        };
        let near = |offset: &f64| offset.abs() < 6.0 * self.bandwidth;
        let kernel = |value: f64| {
            images()
                .map(|image| image - value)
                .filter(near)
                .map(|offset| normal_density(offset, self.bandwidth))
                .sum::<f64>()
        };
        self.weighted.iter().map(|&(value, weight)| weight * kernel(value)).sum()
    }

    fn draw(&self) -> Result<String> {
        let Self { parameter, weighted, bandwidth } = self;
        let [least, most] = parameter.bounds().unwrap_or([f64::MIN, f64::MAX]);
        let low =
            (weighted.iter().map(|point| point.0).fold(f64::MAX, f64::min) - 3.0 * bandwidth).max(least);
        let high =
            (weighted.iter().map(|point| point.0).fold(f64::MIN, f64::max) + 3.0 * bandwidth).min(most);
        // A latent's whole prior is shown unless the posterior would be a spike in it.
        let is_scalar = parameter.role != Role::Latent;
        let [first, last] = match parameter.bounds() {
            Some(bounds) if is_scalar || high - low > 0.1 * (most - least) => bounds,
            None if is_scalar => [low.min(parameter.of_standard(-3.0)), high.max(parameter.of_standard(3.0))],
            _ => [low, high],
        };
        let spaced = |low: f64, high: f64| {
            (0..=POINTS).map(move |step| low + (high - low) * step as f64 / POINTS as f64)
        };
        let mut places: Vec<f64> =
            spaced(first, last).chain(spaced(low, high).filter(|_| is_scalar)).collect();
        places.sort_by(f64::total_cmp);
        let places = || places.iter().copied();
        let is_log = parameter.family == Family::LogUniform;
        let value = |place: f64| if is_log { place.exp() } else { place };
        let prior = |place: f64| {
            parameter
                .bounds()
                .map_or(normal_density(place - parameter.numbers[0], parameter.spread()), |_| {
                    1.0 / (most - least)
                })
        };
        let lines = vec![
            Line::new(Stroke::Dashed, GREY, places().map(|place| (value(place), prior(place)))),
            Line::new(Stroke::Bold, BLUE, places().map(|place| (value(place), self.at(place)))),
        ];
        let peak = lines.iter().flat_map(|line| &line.points).fold(0.0, |peak, point| point.1.max(peak));
        let label = super::canvas::shortened(&parameter.name, 22);
        let x = Axis { logarithmic: is_log, ..Axis::linear(&label) }.spanning(value(first), value(last));
        let plot = Plot {
            x,
            y: Axis::linear(if is_scalar { "density" } else { "" }).spanning(0.0, 1.05 * peak),
            lines,
            marks: &[],
        };
        if is_scalar { plot.medium() } else { plot.small() }
    }
}

#[test]
fn the_density_follows_the_weights_and_keeps_its_mass_inside_the_bounds() {
    // An even grid on (0, 1), weighted to the density 2x.
    let parameter = Parameter::uniform("x", 0.0, 1.0);
    let places = || (0..1000).map(|step| (f64::from(step) + 0.5) / 1000.0);
    let density = Density::new(&parameter, places().map(|x| (x, x / 500.0)).collect());
    assert!((density.at(0.3) - 0.6).abs() < 1e-3 && (density.at(0.7) - 1.4).abs() < 1e-3);
    assert!((places().map(|x| density.at(x) / 1000.0).sum::<f64>() - 1.0).abs() < 1e-6);
}
