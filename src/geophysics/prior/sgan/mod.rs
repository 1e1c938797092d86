//! The SGAN prior: latent vector, image, crop, and then facies or a range of velocities.

mod facies;
mod warnings;

use super::metadata::{Metadata, Output};
use super::{Distribution, Prior, Workspace, is_positive};
use crate::geophysics::network::{self, Network, Request};
use crate::geophysics::{Grid, SPEED_OF_LIGHT, Scalar, Section, slowness};
use crate::inference::MAX_PARAMETERS;
use crate::support::linear::range_of;
use crate::support::simd::VectorPath;
use crate::support::text::significant;
use crate::support::{Error, Result, refuse};
use facies::{Assign, Threshold};
use serde::Serialize;

pub const MAX_FACIES: usize = 64;

/// The fields are keys of `[prior]`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct SganSpec {
    pub generator: String,
    /// A run stores it only if it is not tanh.
    pub output: Option<network::Output>,
    pub latent: Option<Vec<usize>>,
    /// A run stores it only if it is not uniform.
    pub latent_distribution: Option<Distribution>,
    /// In the order of the image's axes, which is z first.
    pub offset: Option<Vec<usize>>,
    /// Along the grid's own axes, which is x first, unless it is the grid's cell.
    pub pixel: Option<Vec<f64>>,
    /// Just one of the next three is given.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub velocities: Vec<Scalar>,
    /// The velocities at outputs of -1 and 1.
    pub velocity_range: Option<[Scalar; 2]>,
    /// Known ones have become `velocities`.
    #[serde(flatten)]
    pub porosities: Option<Porosities>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Porosities {
    pub porosities: Vec<Scalar>,
    pub water_permittivity: f64,
    pub solid_permittivity: f64,
    /// In the unit of time.
    #[serde(skip)]
    pub nanoseconds: f64,
}

impl Porosities {
    /// That of a saturated medium, by the complex refractive index method (CRIM).
    pub fn velocity(&self, porosity: f64) -> f64 {
        let index =
            porosity * self.water_permittivity.sqrt() + (1.0 - porosity) * self.solid_permittivity.sqrt();
        self.nanoseconds * (SPEED_OF_LIGHT / index)
    }
}

impl SganSpec {
    /// What sets the velocity of each facies, or of each end of the range.
    pub fn levels(&self) -> &[Scalar] {
        match (&self.velocity_range, &self.porosities) {
            (Some(range), _) => range,
            (_, Some(petrophysics)) => &petrophysics.porosities,
            _ => &self.velocities,
        }
    }

    /// Their number; zero for a continuous generator.
    pub fn facies(&self) -> usize {
        if self.velocity_range.is_some() { 0 } else { self.levels().len() }
    }

    /// The sides of a pixel, in the order of the image's axes.
    fn pixel_sides(&self, grid: Grid) -> Vec<f64> {
        self.pixel
            .as_ref()
            .map_or(vec![grid.cell; grid.dimensions()], |sides| sides.iter().rev().copied().collect())
    }

    /// The shape of the pixels that the grid covers.
    pub fn window(&self, grid: Grid) -> Vec<usize> {
        let sides = grid.shape().into_iter().zip(self.pixel_sides(grid));
        sides
            .map(|(cells, pixel)| (cells as f64 * grid.cell / pixel - 1e-6).ceil().max(1.0) as usize)
            .collect()
    }

    /// The velocity at each level. `None` unless all are possible.
    fn velocities_at(&self, mut inferred: &[f64]) -> Option<[f64; MAX_FACIES]> {
        let mut velocities = [0.0; MAX_FACIES];
        for (velocity, level) in velocities.iter_mut().zip(self.levels()) {
            let value = level.take(&mut inferred);
            *velocity = match &self.porosities {
                Some(crim) => (0.0..=1.0).contains(&value).then(|| crim.velocity(value))?,
                None => is_positive(value, level).then_some(value)?,
            };
        }
        Some(velocities)
    }

    /// A key of the config that contradicts the file, and what to do about it.
    pub fn conflict(&self, file: &Metadata) -> Option<(&'static str, String)> {
        let (name, given) = (&self.generator, self.facies());
        match (file.output, file.distribution.zip(self.latent_distribution)) {
            (_, Some((trained, set))) if trained != set => Some((
                "prior.latent_distribution",
                format!(
                    "{name} was trained on another latent distribution; remove prior.latent_distribution"
                ),
            )),
            (Some(Output::Facies(count)), _) if count != given => Some((
                if given == 0 { "prior.velocity_range" } else { "prior.velocities" },
                format!(
                    "{name} was trained on {count} facies; give it as many velocities, in prior.velocities"
                ),
            )),
            (Some(Output::Continuous), _) if given > 0 => Some((
                "prior.velocities",
                format!(
                    "{name} makes a continuous field, not facies; give it prior.velocity_range = [low, high] instead"
                ),
            )),
            _ => None,
        }
    }
}

pub struct Sgan {
    network: Network,
    path: VectorPath,
    grid: Grid,
    /// With the defaults filled in.
    settings: SganSpec,
    latents: usize,
    /// For each row of cells, where the image's row at its centre starts.
    row_starts: Vec<usize>,
    /// Likewise each cell's column in that row.
    columns: Vec<usize>,
}

impl Sgan {
    pub fn new(onnx: &[u8], settings: &SganSpec, grid: Grid, path: VectorPath) -> Result<Self> {
        let (window, shape, axes) = (settings.window(grid), grid.shape(), 0..grid.dimensions());
        let cover: Vec<_> = axes
            .clone()
            .map(|axis| window[axis] + settings.offset.as_ref().map_or(0, |offset| offset[axis]))
            .collect();
        let output = settings.output.unwrap_or_default();
        let mut network =
            Network::load(onnx, Request { latent: settings.latent.as_deref(), cover: &cover, output }, path)?;
        let (latent, image) = (network.latent_shape(), network.image_shape().to_vec());
        if image.iter().zip(&cover).any(|(has, needs)| has < needs) {
            let pixel =
                axes.map(|axis| shape[axis] as f64 * grid.cell / image[axis] as f64).fold(0.0, f64::max);
            let others = match (&settings.latent, &settings.offset) {
                (None, None) => "this generator has that one size, so use a smaller grid",
                _ => "raise prior.latent, or lower the grid's size or any prior.offset",
            };
            let stretched = format!(
                ", or stretch its image and its bodies with prior.pixel = {}",
                significant(1.005 * pixel, 3)
            );
            let remedy = others.to_owned() + if settings.offset.is_none() { &stretched } else { "" };
            let (has, needs) = (describe(&image), describe(&cover));
            refuse!("a latent of {latent:?} gives an image of {has}, but the grid needs {needs}; {remedy}");
        }
        if let Some(classes) = network.classes().filter(|&classes| classes != settings.facies()) {
            refuse!(
                "its softmax chooses among {classes} facies; give it as many velocities, in prior.velocities"
            );
        }
        let latents = latent.iter().product();
        if latents > MAX_PARAMETERS {
            refuse!(
                "a latent of {latent:?} has more than {MAX_PARAMETERS} values; use a coarser grid, or a larger prior.pixel"
            );
        }
        let centred = || axes.clone().map(|axis| (image[axis] - window[axis]).div_ceil(2)).collect();
        let offset: Vec<usize> = settings.offset.clone().unwrap_or_else(centred);
        let distribution = settings.latent_distribution.or(Metadata::read(onnx)?.distribution);
        let settings = SganSpec {
            output: settings.output.filter(|&output| output != network::Output::Tanh),
            latent: Some(latent.to_vec()),
            latent_distribution: distribution.filter(|&distribution| distribution != Distribution::Uniform),
            offset: Some(offset.clone()),
            ..settings.clone()
        };
        network.crop(&Vec::from_iter(axes.clone().map(|axis| offset[axis]..offset[axis] + window[axis])));
        let sides = settings.pixel_sides(grid);
        let centres = |axis: usize| {
            let pixel = |cell| ((cell as f64 + 0.5) * grid.cell / sides[axis] + 1e-6) as usize;
            Vec::from_iter((0..shape[axis]).map(|cell| offset[axis] + pixel(cell).min(window[axis] - 1)))
        };
        let (mut row_starts, last) = (vec![0], axes.end - 1);
        for axis in 0..last {
            let (pixels, step) = (centres(axis), image[axis + 1..].iter().product::<usize>());
            row_starts = row_starts
                .iter()
                .flat_map(|start| pixels.iter().map(move |pixel| start + pixel * step))
                .collect();
        }
        let columns = centres(last);
        Ok(Self { network, path, grid, settings, latents, row_starts, columns })
    }

    /// The image's value in each cell, row by row.
    fn crop<'a>(
        &self,
        values: &[f64],
        network: &mut network::Workspace,
        cells: &'a mut Vec<f32>,
    ) -> Result<&'a [f32]> {
        let image = self.network.generate(&values[..self.latents], network)?;
        cells.clear();
        for row in self.row_starts.iter().map(|&start| &image[start..]) {
            match self.settings.pixel {
                None => cells.extend_from_slice(&row[self.columns[0]..][..self.grid.nx]),
                Some(_) => cells.extend(self.columns.iter().map(|&column| row[column])),
            }
        }
        if cells.iter().fold(false, |any, value| any | value.is_nan()) {
            return Err(Error::failure("the generator's image holds NaN"));
        }
        Ok(cells)
    }

    /// Each cell's velocity, with the image's range of -1 to 1 mapped linearly on to `first` to `last`.
    fn continuous<'a>(
        &self,
        values: &[f64],
        [first, last, ..]: [f64; MAX_FACIES],
        workspace: &'a mut Workspace,
    ) -> Result<impl Iterator<Item = f64> + use<'a>> {
        let cells = self.crop(values, &mut workspace.network, &mut workspace.field)?.iter();
        Ok(cells.map(move |value| first + 0.5 * (last - first) * (1.0 + f64::from(value.clamp(-1.0, 1.0)))))
    }
}

/// An image's shape in words.
fn describe(shape: &[usize]) -> String {
    let layers = if let [layers, _, _] = shape { format!("{layers} layers, ") } else { String::new() };
    format!("{layers}{} rows and {} columns", shape[shape.len() - 2], shape[shape.len() - 1])
}

impl Prior for Sgan {
    fn settings(&self) -> super::PriorSpec {
        super::PriorSpec::Sgan(self.settings.clone())
    }

    fn velocity_range(&self) -> [f64; 2] {
        let velocity =
            |end: f64| self.settings.porosities.as_ref().map_or(end, |crim| crim.velocity(end.min(1.0)));
        range_of(self.settings.levels().iter().flat_map(Scalar::range).map(velocity))
    }

    fn section(&self, values: &[f64], workspace: &mut Workspace, section: &mut Section) -> Result<bool> {
        let Some(levels) = self.settings.velocities_at(&values[self.latents..]) else { return Ok(false) };
        section.slowness.resize(self.grid.cells(), 0.0);
        if self.settings.facies() == 0 {
            let cells = section.slowness.iter_mut().zip(self.continuous(values, levels, workspace)?);
            cells.for_each(|(cell, velocity)| *cell = slowness(velocity));
        } else {
            let levels = &levels.map(slowness)[..self.settings.facies()];
            self.path.run(Assign {
                facies: self.facies(values, workspace)?,
                levels,
                cells: &mut section.slowness,
            });
            section.facies.clone_from(&workspace.facies);
        }
        Ok(true)
    }

    fn velocities(&self, values: &[f64], workspace: &mut Workspace) -> Result<Option<Vec<f64>>> {
        let Some(levels) = self.settings.velocities_at(&values[self.latents..]) else { return Ok(None) };
        Ok(Some(match self.settings.facies() {
            0 => self.continuous(values, levels, workspace)?.collect(),
            _ => self.facies(values, workspace)?.iter().map(|&facies| levels[usize::from(facies)]).collect(),
        }))
    }

    fn facies_velocities(&self, inferred: &[f64]) -> Vec<f64> {
        self.settings.velocities_at(inferred).into_iter().flatten().take(self.settings.facies()).collect()
    }

    fn facies<'a>(&self, values: &[f64], workspace: &'a mut Workspace) -> Result<&'a [u8]> {
        let cells = self.crop(values, &mut workspace.network, &mut workspace.field)?;
        workspace.facies.resize(self.grid.cells(), 0);
        self.path.run(Threshold { cells, count: self.settings.facies(), facies: &mut workspace.facies });
        Ok(&workspace.facies)
    }

    fn warnings(&self) -> Result<Vec<String>> {
        Ok(self
            .resized_latent()
            .into_iter()
            .chain(self.unused_range()?)
            .map(|warning| format!("{}: {warning}", self.settings.generator))
            .collect())
    }

    fn network(&self) -> Option<&Network> {
        Some(&self.network)
    }
}
