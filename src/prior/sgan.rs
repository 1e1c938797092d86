//! The SGAN prior: latent vector, image, crop, and then facies or a range of velocities.

use super::{Distribution, MAX_PARAMETERS, Metadata};
use crate::error::{Error, Result, refuse};
use crate::network::{self, Network};
use crate::simd::VectorPath;
use crate::survey::{Grid, SPEED_OF_LIGHT};
use serde::Serialize;

/// Each one's name and ONNX file.
pub static BUILT_IN: [(&str, &[u8]); 3] = [
    ("channels", include_bytes!("../../models/channels.onnx")),
    ("channels-rich", include_bytes!("../../models/channels-rich.onnx")),
    ("braided", include_bytes!("../../models/braided.onnx")),
];

pub fn built_in(name: &str) -> Option<&'static [u8]> {
    BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, onnx)| onnx)
}

/// The fields are keys of `[prior]`.
#[derive(Clone, Debug, Serialize)]
pub struct Settings {
    pub generator: String,
    pub latent: Option<Vec<usize>>,
    /// A run stores it only if it is not uniform.
    pub latent_distribution: Option<Distribution>,
    pub offset: Option<[usize; 2]>,
    /// Empty for a continuous generator.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub velocities: Vec<f64>,
    /// The velocities at outputs of -1 and 1.
    pub velocity_range: Option<[f64; 2]>,
}

/// The velocity of a saturated medium by the complex refractive index method, from relative permittivities.
pub fn crim_velocity(porosity: f64, water: f64, solid: f64) -> f64 {
    SPEED_OF_LIGHT / (porosity * water.sqrt() + (1.0 - porosity) * solid.sqrt())
}

pub struct Sgan {
    network: Network,
    grid: Grid,
    /// With the defaults filled in.
    settings: Settings,
    offset: [usize; 2],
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
        let mut network = Network::load(onnx, settings.latent.as_deref(), cover, path)?;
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
        let distribution = settings.latent_distribution.or(Metadata::read(onnx)?.distribution);
        let settings = Settings {
            latent: Some(latent.to_vec()),
            latent_distribution: distribution.filter(|&distribution| distribution != Distribution::Uniform),
            offset: Some(offset),
            ..settings.clone()
        };
        network.crop([offset[0]..offset[0] + grid.nz, offset[1]..offset[1] + grid.nx]);
        Ok(Self { network, grid, settings, offset })
    }

    pub fn multiply_adds(&self, latent: &[f64]) -> Option<u64> {
        self.network.multiply_adds(latent)
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn velocity_range(&self) -> [f64; 2] {
        let velocities = self.settings.velocities.iter().chain(self.settings.velocity_range.iter().flatten());
        velocities.fold([f64::MAX, 0.0], |[low, high], &velocity| [low.min(velocity), velocity.max(high)])
    }

    pub fn notice(&self) -> Option<String> {
        self.network.library_reason().map(|reason| {
            format!(
                "the generator runs on the library runtime (rten), since {reason}. That is slower than the tuned \
                 kernels, and its last bits may differ between kinds of processor"
            )
        })
    }

    /// The image's rows within the grid.
    fn crop<'a>(
        &self,
        latent: &[f64],
        workspace: &'a mut network::Workspace,
    ) -> Result<impl Iterator<Item = &'a [f32]> + Clone + use<'a>> {
        let image = self.network.generate(latent, workspace)?;
        if image.iter().fold(false, |any, value| any | value.is_nan()) {
            return Err(Error::failure("the generator's image holds NaN"));
        }
        let ([top, left], Grid { nx, nz, .. }) = (self.offset, self.grid);
        Ok(image
            .chunks_exact(self.network.image_shape()[1])
            .skip(top)
            .take(nz)
            .map(move |row| &row[left..][..nx]))
    }

    /// Each cell's facies, in rows from the top: the image's range of -1 to 1 is cut into equal parts.
    pub fn facies<'a>(&self, latent: &[f64], workspace: &'a mut Workspace) -> Result<&'a [u8]> {
        let (crop, count) = (self.crop(latent, &mut workspace.network)?, self.settings.velocities.len());
        workspace.facies.clear();
        workspace.facies.resize(self.grid.cells(), 0);
        for cut in (1..count).map(|part| 2.0 * part as f32 / count as f32 - 1.0) {
            for (facies, row) in workspace.facies.chunks_exact_mut(self.grid.nx).zip(crop.clone()) {
                facies.iter_mut().zip(row).for_each(|(facies, &value)| *facies += u8::from(value >= cut));
            }
        }
        Ok(&workspace.facies)
    }

    /// Each cell's velocity, with the image's range of -1 to 1 mapped linearly on to `velocity_range`.
    pub fn continuous<'a>(
        &self,
        latent: &[f64],
        workspace: &'a mut Workspace,
    ) -> Result<impl Iterator<Item = f64> + use<'a>> {
        let [first, last] = self.settings.velocity_range.unwrap_or_default();
        let values = self.crop(latent, &mut workspace.network)?.flatten();
        Ok(values.map(move |value| first + 0.5 * (last - first) * (1.0 + f64::from(value.clamp(-1.0, 1.0)))))
    }
}
