//! Times evaluations on one core, and estimates what a run will cost.

use super::scaling::Workload;
use crate::geophysics::Section;
use crate::geophysics::prior;
use crate::geophysics::tomography::Tomography;
use crate::inference::methods::MethodSpec;
use crate::inference::schedule::stages_left;
use crate::inference::{self, BatchModel, RejectionBound, Role};
use crate::support::Result;
use crate::support::linear::{mean, variance};
use crate::support::random::{Purpose, Stream};
use crate::support::simd::VectorPath;
use serde::Serialize;
use std::hint::black_box;
use std::time::{Duration, Instant};

/// Mean milliseconds over prior draws.
#[derive(Serialize)]
pub struct PartTimes {
    pub evaluations: usize,
    pub generator_ms: f64,
    pub solver_ms: f64,
    pub likelihood_ms: f64,
    pub evaluation_ms: f64,
    /// Multiply-adds in registers alone, at two operations each.
    pub peak_gflops: f64,
    /// Those that the generator's tuned kernels do, which leaves out zeros.
    pub generator_gflops: Option<f64>,
}

fn prior_draws(model: &dyn BatchModel) -> impl Iterator<Item = Vec<f64>> {
    (0..).map(|slot| inference::draw(model.priors(), &mut Stream::new(0, Purpose::Draw, 0, slot)))
}

/// The draws are solved in batches, as in a run. Any `velocities` are solved in their place, one model at a time.
pub fn time_parts(model: &Tomography, velocities: Option<&[f64]>, duration: Duration) -> Result<PartTimes> {
    let (given, inversion) = (velocities.map(Section::of_velocities), &model.inversion);
    let (path, noise, mut peaks) = (VectorPath::choose()?, model.picks.noise_model(), Vec::new());
    let (mut prior, mut draws) = (prior::Workspace::default(), prior_draws(inversion));
    let (mut solver, mut scorer, mut times) = (model.solver.predictor(), noise.scorer(), Vec::new());
    let (mut section, mut tries) = (Section::default(), 0);
    while !model.prior.section(&draws.next().unwrap_or_default(), &mut prior, &mut section)? {
        tries += 1;
        if tries == prior::MAX_TRIES {
            return Err(prior::no_positive_draw());
        }
    }
    let mut grids = vec![section; if given.is_some() { 1 } else { model.solver.batch_size() }];
    // The first evaluation pays for fresh memory.
    solver(&grids, &mut times, &mut |_, _| true)?;
    let (mut totals, mut evaluations) = ([Duration::ZERO; 3], 0);
    while evaluations == 0 || totals.iter().sum::<Duration>() < duration {
        // Between the evaluations, it meets the same load and clock speed.
        if evaluations % 16 == 0 {
            peaks.push(path.peak_rate());
        }
        let points: Vec<_> = draws.by_ref().take(grids.len()).collect();
        let start = Instant::now();
        for (point, grid) in points.iter().zip(&mut grids) {
            // A draw that is not positive leaves the last one to be solved again.
            model.prior.section(point, &mut prior, grid)?;
        }
        let generated = Instant::now();
        solver(given.as_ref().map_or(&grids, std::slice::from_ref), &mut times, &mut |_, _| true)?;
        let solved = Instant::now();
        for (point, times) in points.iter().zip(times.chunks(times.len() / points.len())) {
            black_box(scorer(times, inversion.values_of(Role::Noise, point), None));
        }
        totals =
            [totals[0] + (generated - start), totals[1] + (solved - generated), totals[2] + solved.elapsed()];
        evaluations += points.len();
    }
    let [generator_ms, solver_ms, likelihood_ms] =
        totals.map(|total| 1e3 * total.as_secs_f64() / evaluations as f64);
    let counts = prior_draws(inversion)
        .take(evaluations.min(16))
        .map(|values| model.prior.network()?.multiply_adds(inversion.values_of(Role::Latent, &values)));
    let multiply_adds = counts.sum::<Option<u64>>().map(|sum| sum as f64 / evaluations.min(16) as f64);
    Ok(PartTimes {
        peak_gflops: 2e-9 * mean(peaks.into_iter()),
        generator_gflops: multiply_adds.map(|count| 2e-6 * count / generator_ms),
        evaluations,
        generator_ms,
        solver_ms,
        likelihood_ms,
        evaluation_ms: generator_ms + solver_ms + likelihood_ms,
    })
}

#[derive(Serialize)]
pub struct Cost {
    pub evaluation_ms: f64,
    pub estimated_stages: u64,
    pub estimated_evaluations: u64,
    pub estimated_core_seconds: f64,
    #[serde(skip)]
    pub workload: Workload,
}

/// Evaluates a few prior draws: the spread of their log-likelihoods gives the first increment of alpha.
pub fn estimate_cost(model: &dyn BatchModel, settings: &MethodSpec) -> Result<Cost> {
    let (mut evaluate, mut values, mut times) = (model.evaluator(), Vec::new(), Vec::new());
    let (size, start) = (model.timed_batch_size(), Instant::now());
    for points in Vec::from_iter(prior_draws(model).take(200)).chunks(size) {
        let (before, mut outcomes) = (Instant::now(), inference::Outcomes::default());
        evaluate(points, &vec![RejectionBound::NONE; size], &mut outcomes, &|| false)?;
        inference::require_legal(&outcomes.log_likelihoods, points)?;
        values.extend(outcomes.log_likelihoods);
        times.push(before.elapsed().as_secs_f64() / size as f64);
        if values.len() >= 3 && start.elapsed() > Duration::from_secs(1) {
            break;
        }
    }
    values.retain(|value| value.is_finite());
    times.sort_by(f64::total_cmp);
    let (seconds, variance) = (times[times.len() / 2], variance(values.into_iter()));
    let stages = match settings.asmc().map(|asmc| &asmc.schedule) {
        Some(schedule) => {
            stages_left(schedule, model.priors().len(), 0.0, (-schedule.cess.ln() / variance).sqrt().min(1.0))
        }
        None => settings.planned_stages().unwrap_or_default() as f64,
    };
    let workload =
        Workload::new(settings, model.priors().len(), stages, seconds, VectorPath::choose()?.peak_rate());
    Ok(Cost {
        evaluation_ms: 1e3 * seconds,
        estimated_stages: stages as u64,
        estimated_evaluations: workload.evaluations() as u64,
        estimated_core_seconds: workload.core_seconds(),
        workload,
    })
}
