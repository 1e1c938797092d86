//! Typed, range-checked values from a document.

use super::Document;
use crate::geophysics::{Covariance, Grid, Scalar};
use crate::inference::{Family, Parameter, Role};
use crate::support::Result;
use std::ops::RangeInclusive;
use toml::Value;

/// A range of numbers, and its description.
pub struct Allowed(pub &'static str, pub fn(f64) -> bool);

pub const ANY: Allowed = Allowed("of at most 1e9 in size", |x| x.abs() <= 1e9);
pub const POSITIVE: Allowed = Allowed("from 1e-9 to 1e9", |x| (1e-9..=1e9).contains(&x));
/// For times and what is made of them, whose size depends on their unit.
pub const ANY_POSITIVE: Allowed = Allowed("above 0, from 1e-15 to 1e15", |x| (1e-15..=1e15).contains(&x));
pub const ZERO_OR_MORE: Allowed = Allowed("of zero or more", |x| x == 0.0 || ANY_POSITIVE.1(x));
pub const SHARE: Allowed = Allowed("from 0 to 1", |x| (0.0..=1.0).contains(&x));

pub fn as_number(value: &Value, allowed: &Allowed) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64)).filter(|&number| allowed.1(number))
}

fn as_count(value: &Value, range: &RangeInclusive<usize>) -> Option<usize> {
    let from_float = || value.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 1e15).map(|x| x as i64);
    usize::try_from(value.as_integer().or_else(from_float)?).ok().filter(|count| range.contains(count))
}

fn as_list<T>(
    value: &Value,
    lengths: &RangeInclusive<usize>,
    item: impl Fn(&Value) -> Option<T>,
) -> Option<Vec<T>> {
    value.as_array().filter(|items| lengths.contains(&items.len()))?.iter().map(item).collect()
}

pub fn as_parameter(name: &str, value: &Value) -> Option<Parameter> {
    let (kind, numbers) = value.as_table().filter(|table| table.len() == 1)?.iter().next()?;
    let (_, family) = Family::ALL.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(kind))?;
    let numbers = Vec::<f64>::try_into(numbers.clone().try_into().ok()?).ok()?;
    Some(Parameter::new(name, family, numbers)).filter(Parameter::is_proper)
}

/// A prior's bounds must be allowed, or its mean if it has none.
fn as_scalar(value: &Value, name: &str, role: Role, allowed: &Allowed) -> Option<Scalar> {
    let is_allowed = |prior: &Parameter| {
        allowed.1(prior.numbers[0]) && (prior.family == Family::Normal || allowed.1(prior.numbers[1]))
    };
    let inferred = || {
        as_parameter(name, value)
            .filter(is_allowed)
            .map(|prior| Scalar::Inferred(Parameter { role, ..prior }))
    };
    as_number(value, allowed).map(Scalar::Fixed).or_else(inferred)
}

const INFERRED: &str = "{ uniform = [low, high] }, { log_uniform = [low, high] } or { normal = [mean, sd] }";

/// The inverse of `as_parameter`.
pub fn prior_value(parameter: &Parameter) -> Value {
    Value::Table(
        [(parameter.family.name().to_owned(), parameter.numbers.to_vec().into())].into_iter().collect(),
    )
}

fn axes_in_words(grid: Grid) -> &'static str {
    if grid.is_3d() { "x, y and z" } else { "x and z" }
}

fn describe(range: &RangeInclusive<usize>) -> String {
    if range.start() == range.end() {
        range.start().to_string()
    } else {
        format!("{} to {}", range.start(), range.end())
    }
}

impl Document {
    pub(super) fn number(&self, key: &str, allowed: Allowed) -> Result<Option<f64>> {
        self.get(key, &format!("a number {}", allowed.0), |value| as_number(value, &allowed))
    }

    pub(super) fn count(&self, key: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        self.get(key, &format!("a whole number from {}", describe(&range)), |value| as_count(value, &range))
    }

    pub(super) fn numbers(
        &self,
        key: &str,
        lengths: RangeInclusive<usize>,
        allowed: Allowed,
    ) -> Result<Option<Vec<f64>>> {
        let expected = format!("a list of {} numbers {}", describe(&lengths), allowed.0);
        self.get(key, &expected, |value| as_list(value, &lengths, |item| as_number(item, &allowed)))
    }

    /// A number that may be inferred, as the parameter `name`.
    pub(super) fn scalar(
        &self,
        key: &str,
        name: &str,
        role: Role,
        allowed: Allowed,
    ) -> Result<Option<Scalar>> {
        let expected = format!("a number {}, or a prior for one: {INFERRED}", allowed.0);
        self.get(key, &expected, |value| as_scalar(value, name, role, &allowed))
    }

    /// Properties that may be inferred, as the parameters `name_0`, `name_1` and so on.
    pub(super) fn scalars(
        &self,
        key: &str,
        name: &str,
        lengths: RangeInclusive<usize>,
        allowed: Allowed,
    ) -> Result<Option<Vec<Scalar>>> {
        let expected = format!(
            "a list of {} numbers {}, each of which may be a prior: {INFERRED}",
            describe(&lengths),
            allowed.0
        );
        self.get(key, &expected, |value| {
            let items = value.as_array().filter(|items| lengths.contains(&items.len()))?.iter().enumerate();
            items
                .map(|(index, item)| as_scalar(item, &format!("{name}_{index}"), Role::Property, &allowed))
                .collect()
        })
    }

    /// A length along each of the grid's axes, or one for all.
    pub(super) fn lengths(&self, key: &str, grid: Grid) -> Result<Option<Vec<f64>>> {
        let expected = format!("a length above 0, or a list of them along {}", axes_in_words(grid));
        let lengths = self.get(key, &expected, |value| {
            let each = || as_list(value, &(2..=3), |item| as_number(item, &POSITIVE));
            as_number(value, &POSITIVE).map(|length| vec![length; grid.dimensions()]).or_else(each)
        })?;
        lengths.iter().try_for_each(|own| self.require_each_axis(key, own.len(), grid, "x"))?;
        Ok(lengths)
    }

    pub(super) fn range(&self, key: &str, grid: Grid) -> Result<Vec<f64>> {
        let example = format!("{:?}, in metres along {}", grid.listed([6.0, 6.0, 2.0]), axes_in_words(grid));
        self.required(key, self.lengths(key, grid)?, &example)
    }

    pub(super) fn covariance(&self, key: &str) -> Result<Covariance> {
        use Covariance::{Exponential, Gaussian, Spherical};
        let names = [("exponential", Exponential), ("spherical", Spherical), ("gaussian", Gaussian)];
        Ok(self.choice(key, &names)?.unwrap_or(Exponential))
    }

    pub(super) fn counts(
        &self,
        key: &str,
        lengths: RangeInclusive<usize>,
        range: RangeInclusive<usize>,
    ) -> Result<Option<Vec<usize>>> {
        let expected = format!("a list of {} whole numbers from {}", describe(&lengths), describe(&range));
        self.get(key, &expected, |value| as_list(value, &lengths, |item| as_count(item, &range)))
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<String>> {
        let is_text = |text: &&str| !text.is_empty() && !text.contains(char::is_control);
        self.get(key, "a name in quotes, with / in paths", |value| {
            value.as_str().filter(is_text).map(String::from)
        })
    }

    pub(super) fn choice<T: Copy>(&self, key: &str, options: &[(&str, T)]) -> Result<Option<T>> {
        let names: Vec<_> = options.iter().map(|(name, _)| format!("{name:?}")).collect();
        self.get(key, &names.join(" or "), |value| {
            let given = value.as_str()?;
            options.iter().find(|(name, _)| name.eq_ignore_ascii_case(given)).map(|&(_, option)| option)
        })
    }

    pub(super) fn duration(&self, key: &str) -> Result<Option<std::time::Duration>> {
        let expected = "a duration such as \"5m\", \"90s\" or \"1h30m\"";
        self.get(key, expected, |value| humantime::parse_duration(value.as_str()?).ok())
    }

    /// A key that has a single legal value.
    pub(super) fn only(&self, key: &str, value: &str) -> Result<()> {
        self.choice(key, &[(value, ())]).map(drop)
    }

    pub fn required<T>(&self, key: &str, value: Option<T>, example: &str) -> Result<T> {
        let (section, name) = key.rsplit_once('.').unwrap_or_default();
        value.ok_or_else(|| {
            self.error(key, format!("{key} is missing; under [{section}], add {name} = {example}"))
        })
    }
}
