//! Data that follow a run's own model exactly, its linearisation included. The parameters behind them are then a draw
//! from their posterior, which is what a calibration needs.

use super::sections::PosteriorSections;
use super::{Data, Tomography, TomographySpec};
use crate::geophysics::Survey;
use crate::geophysics::covariance::FieldSampler;
use crate::geophysics::observations::predict;
use crate::geophysics::prior::{Draw, MAX_TRIES, no_positive_draw};
use crate::geophysics::traveltime::{LARGE_ERROR, StraightRays};
use crate::geophysics::variability::varied;
use crate::inference::draw;
use crate::support::Result;
use crate::support::linear::{add_scaled, dot};
use crate::support::random::{Purpose, Stream};

/// Replaces the times and the logs' facies, and notes the truth.
pub fn simulate(settings: &TomographySpec, data: &mut Data, seed: u64) -> Result<()> {
    data.survey.times = vec![0.0; data.survey.rays.len()];
    let (model, grid, mut stream) =
        (Tomography::new(settings, data)?, settings.grid, Stream::new(seed, Purpose::Truth, 1, 0));
    let (sections, mut workspace) = (PosteriorSections::new(&model, &data.survey), model.workspace());
    for _ in 0..MAX_TRIES {
        let values = draw(&model.inversion.parameters, &mut stream);
        let tau = sections.levels(&values).map_or(0.0, |levels| levels.tau);
        let Some(mut times) = sections.times(&values, &mut workspace)?.filter(|_| tau >= 0.0) else {
            continue;
        };
        let mut velocities = model.prior.velocities(&values, &mut workspace.prior)?.unwrap_or_default();
        if let Some(variability) = &settings.variability {
            let field =
                FieldSampler::new(variability.covariance, &variability.range, grid).draw(tau, &mut stream);
            add_scaled(&mut times, 1.0, &StraightRays::new(grid, &data.survey.rays).project(&field));
            velocities
                .iter_mut()
                .zip(field)
                .for_each(|(velocity, field)| *velocity = varied(*velocity, field));
        }
        add_scaled(
            &mut times,
            1.0,
            &settings.noise.draw_at(&data.survey, values[values.len() - 1], &mut stream),
        );
        let (count, error) = (settings.prior.facies(), settings.logs_error.unwrap_or_default());
        for row in data.logs.iter_mut().filter(|_| count > 0) {
            let shift = if stream.uniform() < error { 1 + stream.below(count - 1) } else { 0 };
            row.facies =
                ((usize::from(workspace.section.facies[grid.cell_at(row.place)]) + shift) % count) as u8;
        }
        (data.survey.times, data.true_velocity, data.true_parameters) = (times, velocities, values);
        return Ok(());
    }
    Err(no_positive_draw())
}

/// The parameters from which `asmc simulate` made these picks with this seed. `None` if it did not, or used another model.
pub fn replay(model: &Tomography, survey: &Survey, seed: u64) -> Result<Option<Vec<f64>>> {
    let Draw { mut values, velocities } =
        model.prior.draw(&mut Stream::new(seed, Purpose::Truth, 0, 0), &mut Default::default())?;
    let (errors, sigma) = model.settings.noise.draw(survey, &mut Stream::new(seed, Purpose::Noise, 0, 0));
    values.extend(sigma);
    let mut gaps = predict(&*model.solver, &velocities)?;
    add_scaled(&mut gaps, 1.0, &errors);
    add_scaled(&mut gaps, -1.0, &survey.times);
    // With an inferred sigma, the two commands may have chosen different solvers.
    let is_same = dot(&gaps, &gaps) <= LARGE_ERROR.powi(2) * dot(&errors, &errors);
    let is_whole_model = model.settings.variability.is_none() && !model.settings.heeds_logs();
    Ok((is_same && is_whole_model && values.len() == model.inversion.parameters.len()).then_some(values))
}
