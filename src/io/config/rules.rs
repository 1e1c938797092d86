//! The kinds of value that a key may take, each with the words that describe it in a message.

use crate::geophysics::{Covariance, Scalar};
use crate::inference::{Family, Parameter, Role};
use std::marker::PhantomData;
use std::time::Duration;
use toml::Value;

pub trait Rule {
    type Value: Clone;

    /// It completes "it must be".
    fn expected() -> String;

    fn read(value: &Value) -> Option<Self::Value>;

    /// It completes "a list of 3".
    fn plural() -> String {
        format!("values, each {}", Self::expected())
    }
}

/// A range of numbers.
pub trait Bounds {
    /// It completes "a number".
    const WORDS: &str;

    fn allow(number: f64) -> bool;
}

/// Declares a `Rule` by its name, the type of its value, its words and the function that reads it.
macro_rules! rule {
    ($name:ident, $value:ty, $expected:expr, $read:expr) => {
        pub struct $name;
        impl $crate::io::config::rules::Rule for $name {
            type Value = $value;
            fn expected() -> String {
                $expected.into()
            }
            fn read(value: &toml::Value) -> Option<$value> {
                let read: fn(&toml::Value) -> Option<$value> = $read;
                read(value)
            }
        }
    };
}

/// Declares a `Rule` that looks a word up, in any case, in a list of `(word, value)`.
macro_rules! choice {
    ($name:ident, $value:ty, $options:expr) => {
        $crate::io::config::rules::rule!(
            $name,
            $value,
            $options.into_iter().map(|(word, _)| format!("{word:?}")).collect::<Vec<_>>().join(" or "),
            |value| $crate::io::config::rules::look_up(value.as_str()?, $options)
        );
    };
}

macro_rules! bounds {
    ($name:ident, $words:expr, $allow:expr) => {
        pub struct $name;
        impl $crate::io::config::rules::Bounds for $name {
            const WORDS: &str = $words;
            fn allow(number: f64) -> bool {
                let allow: fn(f64) -> bool = $allow;
                allow(number)
            }
        }
    };
}
pub(super) use {bounds, choice, rule};

bounds!(Any, "of at most 1e9 in size", |x| x.abs() <= 1e9);
bounds!(Positive, "from 1e-9 to 1e9", |x| (1e-9..=1e9).contains(&x));
// For times and what is made of them, whose size depends on their unit.
bounds!(AnyPositive, "above 0, from 1e-15 to 1e15", |x| (1e-15..=1e15).contains(&x));
bounds!(ZeroOrMore, "of zero or more", |x| x == 0.0 || AnyPositive::allow(x));
bounds!(Share, "from 0 to 1", |x| (0.0..=1.0).contains(&x));

rule!(Unchecked, Value, "TOML", |value| Some(value.clone()));
rule!(Flag, bool, "true or false", Value::as_bool);
rule!(Text, String, "a name in quotes, with / in paths", |value| {
    value.as_str().filter(|text| !text.is_empty() && !text.contains(char::is_control)).map(String::from)
});
rule!(Period, Duration, "a duration such as \"5m\", \"90s\" or \"1h30m\"", |value| {
    humantime::parse_duration(value.as_str()?).ok()
});
choice!(Correlation, Covariance, {
    use Covariance::{Exponential, Gaussian, Spherical};
    [("exponential", Exponential), ("spherical", Spherical), ("gaussian", Gaussian)]
});

impl<B: Bounds> Rule for B {
    type Value = f64;

    fn expected() -> String {
        format!("a number {}", B::WORDS)
    }

    fn read(value: &Value) -> Option<f64> {
        value.as_float().or(value.as_integer().map(|whole| whole as f64)).filter(|&number| B::allow(number))
    }

    fn plural() -> String {
        format!("numbers {}", B::WORDS)
    }
}

pub struct Count<const LEAST: usize, const MOST: usize>;

impl<const LEAST: usize, const MOST: usize> Rule for Count<LEAST, MOST> {
    type Value = usize;

    fn expected() -> String {
        format!("a whole number from {}", span(LEAST, MOST))
    }

    fn read(value: &Value) -> Option<usize> {
        let from_float = || value.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 1e15).map(|x| x as i64);
        let count = usize::try_from(value.as_integer().or_else(from_float)?).ok()?;
        (LEAST..=MOST).contains(&count).then_some(count)
    }

    fn plural() -> String {
        format!("whole numbers from {}", span(LEAST, MOST))
    }
}

pub struct List<R, const FEWEST: usize, const MOST: usize>(PhantomData<R>);

impl<R: Rule, const FEWEST: usize, const MOST: usize> Rule for List<R, FEWEST, MOST> {
    type Value = Vec<R::Value>;

    fn expected() -> String {
        format!("a list of {} {}", span(FEWEST, MOST), R::plural())
    }

    fn read(value: &Value) -> Option<Self::Value> {
        list(value, R::read).filter(|items| (FEWEST..=MOST).contains(&items.len()))
    }
}

/// A number, or a prior that `named` has yet to name. Its bounds must be allowed, or its mean if it has none.
pub struct Inferable<B>(PhantomData<B>);

const PRIORS: &str = "{ uniform = [low, high] }, { log_uniform = [low, high] } or { normal = [mean, sd] }";

impl<B: Bounds> Rule for Inferable<B> {
    type Value = Scalar;

    fn expected() -> String {
        format!("{}, or a prior for one: {PRIORS}", B::expected())
    }

    fn read(value: &Value) -> Option<Scalar> {
        let is_allowed = |&Parameter { family, numbers: [first, second], .. }: &Parameter| {
            B::allow(first) && (family == Family::Normal || B::allow(second))
        };
        B::read(value).map(Scalar::Fixed).or(as_parameter("", value).filter(is_allowed).map(Scalar::Inferred))
    }

    fn plural() -> String {
        format!("{}, each of which may be a prior: {PRIORS}", B::plural())
    }
}

pub fn named(scalar: Scalar, name: &str, role: Role) -> Scalar {
    match scalar {
        Scalar::Inferred(prior) => Scalar::Inferred(Parameter { name: name.into(), role, ..prior }),
        fixed => fixed,
    }
}

pub fn as_parameter(name: &str, value: &Value) -> Option<Parameter> {
    let (family, numbers) = value.as_table().filter(|table| table.len() == 1)?.iter().next()?;
    let numbers = Vec::<f64>::try_into(numbers.clone().try_into().ok()?).ok()?;
    Some(Parameter::new(name, look_up(family, Family::ALL)?, numbers)).filter(Parameter::is_proper)
}

/// A value as a table's cell would spell it.
pub fn as_word(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(_) | Value::Table(_) => None,
        other => Some(other.to_string()),
    }
}

pub fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}

/// A list, or its one item with no brackets.
pub fn one_or_more<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(item).collect()
}

pub fn look_up<'a, T>(word: &str, options: impl IntoIterator<Item = (&'a str, T)>) -> Option<T> {
    options.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(word)).map(|(_, option)| option)
}

fn span(least: usize, most: usize) -> String {
    if least == most { least.to_string() } else { format!("{least} to {most}") }
}
