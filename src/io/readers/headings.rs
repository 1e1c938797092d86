//! What a column's heading says: its role, its unit, and which way z points.

use crate::geophysics::TimeUnit;
use crate::support::{Result, refuse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Sx,
    Sy,
    Sz,
    Rx,
    Ry,
    Rz,
    Time,
    Sigma,
}

impl Role {
    pub const ALL: [Self; 8] =
        [Self::Sx, Self::Sy, Self::Sz, Self::Rx, Self::Ry, Self::Rz, Self::Time, Self::Sigma];

    pub fn name(self) -> &'static str {
        ["sx", "sy", "sz", "rx", "ry", "rz", "time", "sigma"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Vertical {
    Depth,
    Elevation,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Heading {
    /// As the file spells it.
    pub text: String,
    /// Its words in lower case, joined, and without a unit.
    pub name: String,
    /// Among picks.
    pub role: Option<Role>,
    /// Whether it is the role's own name, which outranks any other.
    pub is_exact: bool,
    /// Whether it yields to any usual name for its axis, as an easting does to an x.
    pub is_fallback: bool,
    /// Whether it names a z but no sensor. Both may have that z, as in a zero-offset profile.
    pub is_shared: bool,
    /// In lower case; empty if none is stated.
    pub unit: String,
    pub vertical: Option<Vertical>,
}

const SOURCES: [&str; 10] =
    ["s", "t", "tx", "src", "source", "shot", "sht", "trans", "transmitter", "sender"];
const RECEIVERS: [&str; 9] = ["r", "rx", "rec", "rcv", "recv", "rcvr", "receiver", "geo", "geophone"];
/// The first six are the usual names.
const AXES: [(&str, usize, Option<Vertical>); 18] = [
    ("x", 0, None),
    ("y", 1, None),
    ("z", 2, None),
    ("depth", 2, Some(Vertical::Depth)),
    ("elev", 2, Some(Vertical::Elevation)),
    ("elevation", 2, Some(Vertical::Elevation)),
    ("easting", 0, None),
    ("east", 0, None),
    ("utmx", 0, None),
    ("northing", 1, None),
    ("north", 1, None),
    ("utmy", 1, None),
    ("md", 2, Some(Vertical::Depth)),
    ("tvd", 2, Some(Vertical::Depth)),
    ("rl", 2, Some(Vertical::Elevation)),
    ("height", 2, Some(Vertical::Elevation)),
    ("altitude", 2, Some(Vertical::Elevation)),
    ("alt", 2, Some(Vertical::Elevation)),
];
const TIMES: [&str; 11] = [
    "t",
    "tt",
    "time",
    "times",
    "traveltime",
    "traveltimes",
    "arrival",
    "arrivaltime",
    "picktime",
    "tobs",
    "firstbreak",
];
const SIGMAS: [&str; 9] =
    ["sigma", "err", "error", "std", "stdev", "stddev", "sd", "uncertainty", "standarddeviation"];
/// Words that may stand beside those without changing the meaning, as "zero" or "static" would.
const FILLERS: [&str; 13] = [
    "data",
    "travel",
    "first",
    "break",
    "pick",
    "picked",
    "obs",
    "observed",
    "measured",
    "standard",
    "dev",
    "deviation",
    "of",
];
/// What a column may be called that names the holes.
pub const HOLE: &str = "hole holeid holename holeno bhid bh dhid borehole boreholeid boreholename drillhole boring well wellid wellname uwi locaid";
const LONGEST: usize = 100;

impl Heading {
    pub fn of(role: Role) -> Self {
        Self { role: Some(role), is_exact: true, ..Self::default() }
    }

    /// This heading, with whatever unit and direction the one that it replaces states and it does not.
    pub fn in_place_of(&self, other: &Self) -> Self {
        let unit = if self.unit.is_empty() && is_unit(&other.unit) { &other.unit } else { &self.unit };
        Self {
            text: other.text.clone(),
            name: other.name.clone(),
            unit: unit.clone(),
            vertical: self.vertical.or(other.vertical),
            ..*self
        }
    }

    /// In the unit of a column of lengths.
    pub fn metres(&self) -> Result<f64> {
        let Some(metres) = metres_in(&self.unit) else {
            refuse!("the column {:?} is in {:?}; convert it to m", self.text, self.unit)
        };
        Ok(metres)
    }

    pub fn parse(text: &str) -> Self {
        if text.len() > LONGEST {
            return Self::default();
        }
        let (name, mut unit) = name_and_unit(text);
        let spaced = name.replace('%', " %");
        let is_gap = |letter: char| letter.is_whitespace() || "_-.()".contains(letter);
        let mut words: Vec<&str> = spaced.split(is_gap).filter(|word| !word.is_empty()).collect();
        let telling = words.iter().enumerate().filter(|(index, word)| *index == 0 || !is_unit(word));
        let (joined, mut meant) = (telling.map(|(_, word)| *word).collect(), meaning(&words));
        // As in t_ms.
        if let (None, true, Some(last)) =
            (meant.role, unit.is_empty(), words.pop().filter(|last| is_unit(last) && !words.is_empty()))
        {
            (meant, unit) = (meaning(&words), last.to_owned());
        }
        let is_exact = meant.role.is_some_and(|role| role.name() == name);
        Self { text: text.trim().to_owned(), name: joined, is_exact, unit, ..meant }
    }
}

/// Takes their roles from the fallbacks that are not needed.
pub fn settle(headings: &mut [Heading]) {
    for rivals in [&[Role::Sx, Role::Sy, Role::Rx, Role::Ry][..], &[Role::Sz, Role::Rz]] {
        let is_rival = |heading: &Heading| heading.role.is_some_and(|role| rivals.contains(&role));
        let has_usual = headings.iter().any(|heading| is_rival(heading) && !heading.is_fallback);
        for heading in
            headings.iter_mut().filter(|heading| has_usual && heading.is_fallback && is_rival(heading))
        {
            heading.role = None;
        }
    }
}

fn meaning(words: &[&str]) -> Heading {
    let joined = words.concat();
    for (rank, (axis, index, vertical)) in AXES.into_iter().enumerate() {
        for sensor in [joined.strip_suffix(axis), joined.strip_prefix(axis)].into_iter().flatten() {
            if let Some(side) = [&SOURCES[..], &RECEIVERS].iter().position(|names| names.contains(&sensor)) {
                let role = Some(Role::ALL[3 * side + index]);
                return Heading { role, is_fallback: rank >= 6, vertical, ..Heading::default() };
            } else if sensor.is_empty() && index == 2 {
                return Heading { is_shared: true, vertical, ..Heading::default() };
            }
        }
    }
    let has =
        |names: &[&str]| names.contains(&joined.as_str()) || words.iter().any(|word| names.contains(word));
    let is_known = |word: &&str| TIMES.contains(word) || SIGMAS.contains(word) || FILLERS.contains(word);
    let role = if has(&SIGMAS) { Some(Role::Sigma) } else { has(&TIMES).then_some(Role::Time) };
    // A name that we do not know may still say which way z points, for `data.columns`.
    let vertical = AXES.iter().find_map(|(axis, _, vertical)| vertical.filter(|_| words.contains(axis)));
    Heading { role: role.filter(|_| words.iter().all(is_known)), vertical, ..Heading::default() }
}

pub fn is_percent(unit: &str) -> bool {
    matches!(unit, "%" | "percent" | "pct")
}

/// In lower case.
pub fn is_unit(word: &str) -> bool {
    !word.is_empty()
        && (metres_in(word).or(degrees_in(word)).is_some()
            || TimeUnit::from_heading(word).is_some()
            || is_percent(word))
}

/// Parts a heading such as `Time (ns)` or `t/ms`, in lower case.
pub fn name_and_unit(heading: &str) -> (String, String) {
    let heading = heading.trim().to_lowercase();
    let bracketed =
        heading.strip_suffix([')', ']', '）']).and_then(|rest| rest.rsplit_once(['(', '[', '（']));
    let (name, unit) = bracketed.or_else(|| heading.split_once('/')).unwrap_or((&heading, ""));
    (name.trim().to_owned(), unit.trim().to_owned())
}

pub fn metres_in(unit: &str) -> Option<f64> {
    match unit {
        "" | "m" | "metres" | "meters" | "metre" | "meter" | "masl" | "m asl" | "mbgl" | "m bgl" => Some(1.0),
        "cm" => Some(0.01),
        "mm" => Some(0.001),
        "km" => Some(1000.0),
        "ft" | "f" | "feet" => Some(0.3048),
        _ => None,
    }
}

pub fn degrees_in(unit: &str) -> Option<f64> {
    match unit {
        "" | "deg" | "dega" | "degree" | "degrees" | "°" | "º" => Some(1.0),
        "rad" => Some(1f64.to_degrees()),
        _ => None,
    }
}
