//! The sections `[data]` and `[noise]`.

use super::values::{ANY_POSITIVE, Allowed};
use super::{Document, own_model};
use crate::error::Result;
use crate::noise::{Sharing, Sigma};
use crate::sampler::{Family, Parameter};
use crate::survey::{Columns, Format, Heading, Reading, Survey, TimeUnit, Vertical};
use std::path::PathBuf;
use toml::Value;

impl Document {
    pub fn data_file(&self) -> Result<PathBuf> {
        self.resolve("data.file", &self.required("data.file", self.text("data.file")?, "\"picks.csv\"")?)
    }

    pub fn true_model(&self) -> Result<Option<PathBuf>> {
        self.text("data.true_model")?.map(|name| self.resolve("data.true_model", &name)).transpose()
    }

    fn stated_time_unit(&self) -> Result<Option<TimeUnit>> {
        self.get("data.time_unit", "\"ns\", \"us\", \"ms\" or \"s\"", |value| {
            TimeUnit::from_heading(&value.as_str()?.to_lowercase())
        })
    }

    /// Of the picks' file, and of every time and velocity in the config and the results.
    pub fn time_unit(&self) -> Result<TimeUnit> {
        self.stated_time_unit().map(Option::unwrap_or_default)
    }

    pub fn reading(&self, needs: Columns) -> Result<Reading> {
        use Format::{BhTomo, Csv, Eas, Sgt, Tom};
        let heading = |value: &Value| {
            let name = value.as_str()?;
            Some(Heading::parse(name))
                .filter(|heading| heading.role.is_some() || name.eq_ignore_ascii_case("skip"))
        };
        let expected = "a list that names each column as \"sx\", \"sy\", \"sz\", \"rx\", \"ry\", \"rz\", \"time\", \"sigma\" or \"skip\"";
        Ok(Reading {
            format: self.choice(
                "data.format",
                &[("csv", Csv), ("eas", Eas), ("sgt", Sgt), ("tom", Tom), ("bh_tomo", BhTomo)],
            )?,
            columns: self
                .get("data.columns", expected, |value| value.as_array()?.iter().map(heading).collect())?,
            time_unit: self.stated_time_unit()?,
            z: self.choice("data.z", &[("depth", Vertical::Depth), ("elevation", Vertical::Elevation)])?,
            max_angle: self.number(
                "data.max_angle",
                Allowed("from 0 to 90, in degrees from the horizontal", |x| (0.0..=90.0).contains(&x)),
            )?,
            needs,
            has_sigma: self.has("noise.sigma"),
            grid: self.stated_grid()?,
        })
    }

    /// An external model's data are a plain table, with independent errors of known size.
    pub fn refuse_keys_for_picks(&self) -> Result<()> {
        self.only("data.format", "csv")?;
        self.only("data.time_unit", "ns")?;
        self.only("data.z", "depth")?;
        self.number("noise.sigma", ANY_POSITIVE)?;
        let keys = [
            "data.columns",
            "data.max_angle",
            "noise.source_sigma",
            "noise.receiver_sigma",
            "noise.offset_sigma",
        ];
        keys.into_iter().find(|key| self.has(key)).map_or(Ok(()), |key| {
            Err(self
                .error(key, format!("{key} is for travel times, and does not go with [model]; remove it")))
        })
    }

    /// The prior of a sigma that is inferred.
    pub fn inferred_sigma(&self) -> Result<Option<Parameter>> {
        let is_usable = |prior: &Parameter| {
            prior.family != Family::Normal && prior.numbers.into_iter().all(ANY_POSITIVE.1)
        };
        let prior = |value: &Value| match value {
            Value::Table(_) => own_model::parameter("sigma", value)
                .filter(is_usable)
                .map(|prior| Some(Parameter { is_noise_level: true, ..prior })),
            _ => Some(None),
        };
        self.get("noise.sigma", "a number, or { log_uniform = [low, high] } with 0 < low < high", prior)
            .map(Option::flatten)
    }

    /// The setting, or else the survey's column. `None` if there is neither.
    pub fn stated_sigma(&self, survey: &Survey) -> Result<Option<Sigma>> {
        if let Some(prior) = self.inferred_sigma()? {
            return Ok(Some(Sigma::Inferred(prior)));
        }
        let fixed = self
            .number("noise.sigma", ANY_POSITIVE)?
            .map(|sigma| vec![sigma; survey.rays.len().max(survey.times.len())]);
        Ok(fixed.or((!survey.sigmas.is_empty()).then(|| survey.sigmas.clone())).map(Sigma::Known))
    }

    pub fn sigma(&self, survey: &Survey) -> Result<Sigma> {
        self.required("noise.sigma", self.stated_sigma(survey)?, "1.0, or give the data a sigma column")
    }

    pub fn sharing(&self) -> Result<Sharing> {
        let sigma = |key| {
            Ok(self
                .number(key, Allowed("of zero or more", |x| x == 0.0 || ANY_POSITIVE.1(x)))?
                .filter(|&sigma| sigma > 0.0))
        };
        Ok(Sharing {
            source_sigma: sigma("noise.source_sigma")?,
            receiver_sigma: sigma("noise.receiver_sigma")?,
            offset_sigma: sigma("noise.offset_sigma")?,
        })
    }
}
