//! The SGAN prior: latent vector, image, crop, facies, velocities.

use crate::error::{Error, Result, refuse};
use crate::network::{self, Network};
use crate::sampler::Parameter;
use crate::simd::VectorPath;
use crate::survey::{Grid, SPEED_OF_LIGHT};
use serde::Serialize;

/// The DREAM archive starts with ten states for each, so it grows with the square.
pub const MAX_PARAMETERS: usize = 2000;
/// Each one's name, ONNX file and number of facies.
pub const BUILT_IN: [(&str, &[u8], usize); 2] = [
    ("channels", include_bytes!("../models/channels.onnx"), 2),
    ("braided", include_bytes!("../models/braided.onnx"), 3),
];

/// The fields are keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
pub struct Settings {
    pub generator: String,
    pub latent: Option<Vec<usize>>,
    pub offset: Option<[usize; 2]>,
    pub velocities: Vec<f64>,
}

/// The velocity of a saturated medium by the complex refractive index method, from relative permittivities.
pub fn crim_velocity(porosity: f64, water: f64, solid: f64) -> f64 {
    SPEED_OF_LIGHT / (porosity * water.sqrt() + (1.0 - porosity) * solid.sqrt())
}

/// Named `z0`, `z1` and so on: channel by channel, then row by row.
pub fn latent_parameters(shape: &[usize]) -> Vec<Parameter> {
    (0..shape.iter().product())
        .map(|index: usize| Parameter::uniform(format!("z{index}"), -1.0, 1.0))
        .collect()
}

pub struct Sgan {
    network: Network,
    grid: Grid,
    /// With the defaults filled in.
    settings: Settings,
    offset: [usize; 2],
    parameters: Vec<Parameter>,
}

#[derive(Default)]
pub struct Workspace {
    network: network::Workspace,
    facies: Vec<u8>,
}

impl Sgan {
    pub fn new(onnx: &[u8], settings: &Settings, grid: Grid, path: VectorPath) -> Result<Self> {
        let [top, left] = settings.offset.unwrap_or_default();
        let cover = [top + grid.nz, left + grid.nx];
        let network = Network::load(onnx, settings.latent.as_deref(), cover, path)?;
        let (latent, image) = (network.latent_shape(), network.image_shape());
        if image[0] < cover[0] || image[1] < cover[1] {
            refuse!(
                "a latent of {latent:?} gives an image of {} rows and {} columns, but the grid needs {} and {} with its \
                 offset; raise prior.latent, or lower prior.offset or the grid's size",
                image[0],
                image[1],
                cover[0],
                cover[1]
            );
        }
        if latent.iter().product::<usize>() > MAX_PARAMETERS {
            refuse!("a latent of {latent:?} has more than {MAX_PARAMETERS} values; use a coarser grid");
        }
        let offset =
            settings.offset.unwrap_or([(image[0] - grid.nz).div_ceil(2), (image[1] - grid.nx).div_ceil(2)]);
        let settings = Settings { latent: Some(latent.to_vec()), offset: Some(offset), ..settings.clone() };
        let parameters = latent_parameters(latent);
        Ok(Self { network, grid, settings, offset, parameters })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    pub fn notice(&self) -> Option<String> {
        self.network.library_reason().map(|reason| {
            format!(
                "the generator runs on the library runtime (rten), since {reason}. That is slower than the tuned \
                 kernels, and its last bits may differ between kinds of processor"
            )
        })
    }

    /// Each cell's facies, in rows from the top: the image's range of -1 to 1 is cut into equal parts.
    pub fn facies<'a>(&self, latent: &[f64], workspace: &'a mut Workspace) -> Result<&'a [u8]> {
        let image = self.network.generate(latent, &mut workspace.network)?;
        let ([top, left], count) = (self.offset, self.settings.velocities.len());
        let rows = image.chunks_exact(self.network.image_shape()[1]).skip(top);
        let crop = rows.take(self.grid.nz).map(|row| &row[left..][..self.grid.nx]);
        if image.iter().fold(false, |any, value| any | value.is_nan()) {
            return Err(Error::failure("the generator's image holds NaN"));
        }
        workspace.facies.clear();
        workspace.facies.resize(self.grid.cells(), 0);
        for cut in (1..count).map(|part| 2.0 * part as f32 / count as f32 - 1.0) {
            for (facies, row) in workspace.facies.chunks_exact_mut(self.grid.nx).zip(crop.clone()) {
                facies.iter_mut().zip(row).for_each(|(facies, &value)| *facies += u8::from(value >= cut));
            }
        }
        Ok(&workspace.facies)
    }

    pub fn velocities(&self, latent: &[f64], workspace: &mut Workspace) -> Result<Vec<f64>> {
        Ok(self
            .facies(latent, workspace)?
            .iter()
            .map(|&facies| self.settings.velocities[usize::from(facies)])
            .collect())
    }
}
