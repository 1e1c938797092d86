//! The figures of a tomography: sections, facies and draws.

use super::cuts::{self, Cut, MAX_PANELS};
use super::map::Scale;
use super::page::{Captions, Figure, Page};
use super::{plan, residuals};
use crate::app::picture::{central_range, range_of};
use crate::cluster::Comm;
use crate::geophysics::panels::panels_of;
use crate::geophysics::tomography::{PosteriorSections, Share, Tomography};
use crate::inference::Particle;
use crate::io::store::{Contents, Reader};
use crate::support::Result;
use crate::support::random::{Purpose, Stream};
use crate::support::text::significant;

/// The moments and residuals of an unfinished run come from this many equal-weight draws.
const SAMPLE: usize = 300;
const SHOWN_DRAWS: usize = 8;
const SHOWN_FACIES: usize = 8;

pub fn add(
    page: &mut Page,
    reader: &Reader,
    model: &Tomography,
    contents: &Contents,
    truth: Option<&[f64]>,
    depths: &[f64],
) -> Result<()> {
    let (data, seed, grid, unit) =
        (&contents.inputs.data, contents.inputs.spec.seed, model.settings.grid, model.settings.unit.name());
    let weighted = |(particle, copies): (Particle, usize)| Particle {
        log_weight: (copies as f64 / SAMPLE as f64).ln(),
        ..particle
    };
    let sample: Vec<_> = reader.draws(SAMPLE)?.into_iter().map(weighted).collect();
    let (sections, share) = (
        PosteriorSections::new(model, &data.survey),
        Share { comm: &Comm::alone(), particles: &sample, first: 0, threads: 1 },
    );
    let posterior = reader.posterior()?.map_or_else(|| sections.posterior(&share), Ok)?;
    let means: Vec<f64> = contents.scalars.iter().map(|(_, moments)| moments.mean).collect();
    let velocities = model.prior.facies_velocities(&means);

    let (panels, of_ray) = if grid.is_3d() { panels_of(&data.survey.rays) } else { Default::default() };
    let cuts = cuts::of(grid, &data.survey, (&panels, &of_ray), depths);
    // `value` gives each facies of the logs its place on a scale.
    let logs_with = |value: &dyn Fn(usize) -> f64| {
        Vec::from_iter(data.logs.iter().map(|&row| (row, value(row.facies.into()))))
    };
    let mut draws = Vec::new();
    for (index, (particle, _)) in reader.draws(SHOWN_DRAWS)?.into_iter().enumerate() {
        draws.extend(sections.draw(&particle.point, &mut Stream::new(seed, Purpose::Field, 1, index))?);
    }
    let is_varied = model.settings.variability.is_some();
    let (range, largest_sd) = if velocities.is_empty() || is_varied {
        let ends: Vec<_> = draws
            .iter()
            .map(Vec::as_slice)
            .chain(truth)
            .map(|draw| if is_varied { central_range(draw.to_vec()) } else { range_of(draw) })
            .collect();
        (range_of(ends.iter().flatten().chain(&posterior.velocity_mean)), range_of(&posterior.velocity_sd)[1])
    } else {
        let range = range_of(velocities.iter().chain(truth.into_iter().flatten()));
        (range, 0.5 * (range[1] - range[0]))
    };
    let speed = Scale { label: &format!("velocity (m/{unit})"), range, colours: colorous::VIRIDIS };
    let spread = Scale {
        label: &format!("sd (m/{unit})"),
        range: [0.0, largest_sd.max(1e-6 * range[1])],
        colours: colorous::MAGMA,
    };
    // A prior without facies gives them no velocities, so they are spread over the scale.
    let highest = data.logs.iter().map(|row| f64::from(row.facies)).fold(1.0, f64::max);
    let logs = logs_with(&|facies| {
        velocities.get(facies).copied().unwrap_or(range[0] + facies as f64 / highest * (range[1] - range[0]))
    });

    let about_logs = match (data.logs.is_empty(), velocities.is_empty()) {
        (true, _) => "",
        (false, false) => " Squares are the logs, in the colour of their facies' velocity.",
        (false, true) => " Squares are the logs, which this prior ignores; facies 0 is the darkest.",
    };
    let with = if is_varied { ", with its variability" } else { "" };
    let about = format!(
        "Weighted moments of the velocity{with}. Red dots are sources, and white triangles receivers.{about_logs}"
    );
    if grid.is_3d() {
        let rest = if panels.len() > MAX_PANELS {
            format!(" The first {MAX_PANELS} are shown below.")
        } else {
            String::new()
        };
        page.section("The survey in plan", &format!("A panel is the plane between holes in one line.{rest} Away from the panels, the picks say little, and the maps show mostly the prior."));
        page.figures(Captions::Shown, vec![plan::figure(&data.survey.rays, &panels)?]);
        page.section(
            "Cuts through the volume",
            &format!("{about} Along a panel, distance counts from the end at which it starts."),
        );
    } else {
        page.section("The section", &about);
    }
    for cut in &cuts {
        let truth = truth.map(|truth| cut.figure(["true-model", "True model"], truth, speed, &logs));
        let mean = cut.figure(["velocity-mean", "Posterior mean"], &posterior.velocity_mean, speed, &logs);
        let sd = cut.figure(["velocity-sd", "Posterior sd"], &posterior.velocity_sd, spread, &[]);
        page.subheading(&cut.label);
        page.figures(Captions::Hidden, truth.into_iter().chain([mean, sd]).collect::<Result<_>>()?);
    }

    if !velocities.is_empty() {
        let rest = if velocities.len() > SHOWN_FACIES { "; result.h5 has the rest" } else { "" };
        page.section(
            "Facies probabilities",
            &format!("The posterior probability of each facies, with its number and its velocity{rest}."),
        );
        let probability = Scale { label: "probability", range: [0.0, 1.0], colours: colorous::CIVIDIS };
        let facies =
            posterior.facies_probability.chunks(grid.cells()).zip(&velocities).take(SHOWN_FACIES).enumerate();
        let mut figures = Vec::new();
        // In 3-D each takes many pictures, and of two facies one says all.
        for (index, (values, velocity)) in facies.skip(usize::from(grid.is_3d() && velocities.len() == 2)) {
            let (name, facies) = (
                format!("facies-{index}"),
                format!("Facies {index}: {} m/{unit}", significant(*velocity, 3)),
            );
            let logs = logs_with(&|facies| f64::from(facies == index));
            for cut in &cuts {
                let title = if grid.is_3d() { &cut.label } else { &facies };
                let figure = cut.figure([&name, title], values, probability, &logs)?;
                figures.push(Figure { caption: cut.caption(&facies), ..figure });
            }
            if grid.is_3d() {
                page.subheading(&facies);
                page.figures(Captions::Hidden, std::mem::take(&mut figures));
            }
        }
        page.figures(Captions::Hidden, figures);
    }

    let with = if is_varied { ", each with a draw of its variability" } else { "" };
    page.section(
        "Posterior draws",
        &format!(
            "Particles drawn by their weights{with}. A heavy particle that is drawn again is shown once."
        ),
    );
    let levels: Vec<&Cut> = cuts.iter().filter(|cut| cut.is_level()).collect();
    for cut in [&cuts[0]].iter().chain(levels.get(levels.len() / 2)) {
        let figures = (1..).zip(&draws).map(|(number, draw)| {
            cut.figure([&format!("draw-{number}"), &format!("Draw {number}")], draw, speed, &logs)
        });
        page.subheading(&cut.label);
        page.figures(Captions::Hidden, figures.collect::<Result<_>>()?);
    }
    let fit = contents.fit.clone().map_or_else(|| sections.fit(&share, seed), Ok)?;
    residuals::add(page, &data.survey, &fit.predicted_times, unit, grid.is_3d().then_some(&of_ray[..]))
}
