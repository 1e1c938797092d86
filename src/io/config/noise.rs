//! The section `[noise]`.

use super::Document;
use super::key::{Key, stored, table};
use super::rules::{AnyPositive, Bounds, ZeroOrMore, as_parameter};
use crate::geophysics::Scalar;
use crate::geophysics::noise::{NoiseSpec, Sharing, Sigma};
use crate::inference::{Family, Parameter, Role};
use crate::support::Result;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

#[derive(Default, Deserialize, Serialize)]
pub struct NoiseKeys {
    sigma: Key,
    source_sigma: Key<ZeroOrMore>,
    receiver_sigma: Key<ZeroOrMore>,
    offset_sigma: Key<ZeroOrMore>,
    dip_sigma: Key<ZeroOrMore>,
    angle_sigma: Key<ZeroOrMore>,
}

impl Document {
    pub fn noise(&self) -> Result<NoiseSpec> {
        let keys: NoiseKeys = self.section("noise")?;
        let shared = |key: Key<ZeroOrMore>| key.value.filter(|&sigma| sigma > 0.0);
        let sharing = Sharing {
            source_sigma: shared(keys.source_sigma),
            receiver_sigma: shared(keys.receiver_sigma),
            offset_sigma: shared(keys.offset_sigma),
            dip_sigma: shared(keys.dip_sigma),
            angle_sigma: shared(keys.angle_sigma),
        };
        Ok(NoiseSpec { sigma: sigma(&keys.sigma)?.unwrap_or(Sigma::OfEachPick), sharing })
    }
}

fn sigma(key: &Key) -> Result<Option<Sigma>> {
    if !key.value.as_ref().is_some_and(Value::is_table) {
        return Ok(key.read_as::<AnyPositive>()?.map(Sigma::Fixed));
    }
    let is_usable = |prior: &Parameter| {
        prior.family != Family::Normal && prior.numbers.into_iter().all(AnyPositive::allow)
    };
    key.convert("a number, or { log_uniform = [low, high] } with 0 < low < high", |value| {
        let prior = as_parameter("sigma", value).filter(is_usable)?;
        Some(Sigma::Inferred(Parameter { role: Role::Noise, ..prior }))
    })
}

pub fn noise_table(noise: &NoiseSpec) -> Table {
    let sigma = match noise.sigma.clone() {
        Sigma::OfEachPick => Key::default(),
        Sigma::Fixed(sigma) => stored(sigma),
        Sigma::Inferred(prior) => stored(Scalar::Inferred(prior)),
    };
    table(noise.sharing).into_iter().chain(table(NoiseKeys { sigma, ..NoiseKeys::default() })).collect()
}
