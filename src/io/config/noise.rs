//! The section `[noise]`.

use super::Document;
use super::values::{ANY_POSITIVE, ZERO_OR_MORE, as_parameter};
use crate::geophysics::noise::{NoiseSpec, Sharing, Sigma};
use crate::inference::{Family, Parameter, Role};
use crate::support::Result;

impl Document {
    pub fn noise(&self) -> Result<NoiseSpec> {
        let shared = |key| -> Result<_> {
            let sigma = self.number(key, ZERO_OR_MORE)?;
            Ok(sigma.filter(|&sigma| sigma > 0.0))
        };
        let sharing = Sharing {
            source_sigma: shared("noise.source_sigma")?,
            receiver_sigma: shared("noise.receiver_sigma")?,
            offset_sigma: shared("noise.offset_sigma")?,
            dip_sigma: shared("noise.dip_sigma")?,
            angle_sigma: shared("noise.angle_sigma")?,
        };
        Ok(NoiseSpec { sigma: self.sigma()?.unwrap_or(Sigma::OfEachPick), sharing })
    }

    fn sigma(&self) -> Result<Option<Sigma>> {
        if !self.entries().get("noise.sigma").is_some_and(|entry| entry.value.is_table()) {
            return Ok(self.number("noise.sigma", ANY_POSITIVE)?.map(Sigma::Fixed));
        }
        let is_usable = |prior: &Parameter| {
            prior.family != Family::Normal && prior.numbers.into_iter().all(ANY_POSITIVE.1)
        };
        self.get("noise.sigma", "a number, or { log_uniform = [low, high] } with 0 < low < high", |value| {
            Some(Sigma::Inferred(Parameter {
                role: Role::Noise,
                ..as_parameter("sigma", value).filter(is_usable)?
            }))
        })
    }
}
