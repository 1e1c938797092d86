//! Which rows count: those that `data.select` asks for and that the file does not mark as invalid. It also watches the
//! columns that are not read, for signs that the rows are of several kinds.

use super::columns::Row;
use super::headings::{Heading, Role, name_and_unit};
use super::notes::Notes;
use super::table::cells::{cell, is_same, to_number};
use crate::support::text::some_lines;
use crate::support::{Result, refuse};
use std::borrow::Cow;

/// Names of columns whose yes keeps a row, and of those whose yes drops it, and words that may stand beside them.
const KEEPING: &str = "valid isvalid use used useflag active enabled keep ok good include included accept accepted picked ispicked";
const DROPPING: &str = "invalid bad isbad reject rejected exclude excluded ignore ignored mute muted dead disabled omit outlier skip skipped drop dropped remove removed delete deleted unused";
const FILLERS: &str = "is in to for pick picks flag row trace ray data time inversion";
const YES: &str = "true t yes y x ok ja wahr oui vrai";
const NO: &str = "false f no n nein falsch non faux";
const PHASES: &str = "phase phases phasename phaseid wave wavetype";
/// Columns that may stand for those, or for anything else.
const VAGUE: &str = "type kind mode code class arrivaltype picktype";
/// Columns that often part a file into sets which do not belong in one inversion.
const DOUBTFUL: &str =
    "flag flags quality qc status weight survey campaign date epoch timestep component frequency freq";
/// A column with more values than this holds no kinds.
const MAX_KINDS: usize = 24;
/// Kinds whose slownesses differ by this factor are not one wave in one ground.
const MAX_CONTRAST: f64 = 1.3;

/// An entry of `data.select`: a column's name or number, and the values to keep.
#[derive(Clone, Debug)]
pub struct Condition {
    pub column: String,
    pub values: Vec<String>,
}

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed.eq_ignore_ascii_case(word))
}

/// The words of a column's name that say something.
fn words(heading: &Heading) -> Vec<String> {
    let name = name_and_unit(&heading.text).0;
    let all: Vec<_> = name
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect();
    let telling: Vec<_> = all.iter().filter(|word| !is_among(FILLERS, word)).cloned().collect();
    if telling.is_empty() { all } else { telling }
}

/// A column's distinct values, each with its rows' count and the sum of their slownesses.
#[derive(Default)]
struct Kinds {
    all: Vec<(String, f64, f64)>,
    latest: usize,
}

impl Kinds {
    /// Tells whether they are still few.
    fn add(&mut self, value: &str, slowness: f64) -> bool {
        if self.all.get(self.latest).is_none_or(|kind| kind.0 != value) {
            self.latest = match self.all.iter().position(|kind| kind.0.eq_ignore_ascii_case(value)) {
                Some(place) => place,
                None if self.all.len() == MAX_KINDS => return false,
                None => {
                    self.all.push((value.to_owned(), 0.0, 0.0));
                    self.all.len() - 1
                }
            };
        }
        let (_, count, sum) = &mut self.all[self.latest];
        (*count, *sum) = (*count + 1.0, *sum + slowness);
        true
    }

    fn listed(&self) -> String {
        let shown =
            |(value, ..): &(String, f64, f64)| format!("{:?}", value.chars().take(30).collect::<String>());
        let more = if self.all.len() > 6 { " and more" } else { "" };
        self.all.iter().take(6).map(shown).collect::<Vec<_>>().join(", ") + more
    }

    /// As P, Pg or P-wave begins with a p.
    fn has_phase(&self, letter: char) -> bool {
        self.all.iter().any(|(value, ..)| {
            let value = value.to_lowercase();
            let rest = value.trim_end_matches("wave").trim_end_matches([' ', '-', '_']).strip_prefix(letter);
            rest.is_some_and(|rest| ["", "g", "n", "b", "h", "v"].contains(&rest))
        })
    }

    fn differ_in_speed(&self) -> bool {
        let [least, most] =
            crate::support::linear::range_of(self.all.iter().map(|(_, count, sum)| sum / count));
        most > MAX_CONTRAST * least
    }
}

struct Flag {
    place: usize,
    keeps: bool,
    /// The lines where it is neither yes nor no.
    unclear: Vec<usize>,
}

pub struct Selection<'a> {
    headings: &'a [Heading],
    /// With each one's column, and the values met there.
    conditions: Vec<(&'a Condition, usize, Kinds)>,
    flags: Vec<Flag>,
    watched: Vec<(usize, Kinds)>,
    unselected: Vec<usize>,
    invalid: Vec<usize>,
}

impl<'a> Selection<'a> {
    pub fn new(conditions: &'a [Condition], headings: &'a [Heading]) -> Result<Self> {
        let located = |condition: &'a Condition| {
            let wanted = condition.column.trim().to_lowercase();
            let is_named = |heading: &Heading| {
                heading.text.to_lowercase() == wanted || name_and_unit(&heading.text).0 == wanted
            };
            let numbered =
                wanted.parse::<usize>().ok().filter(|number| (1..=headings.len()).contains(number));
            let Some(place) = headings.iter().position(is_named).or(numbered.map(|number| number - 1)) else {
                let names: Vec<_> = headings
                    .iter()
                    .take(30)
                    .map(|heading| &heading.text)
                    .filter(|text| !text.is_empty())
                    .collect();
                refuse!(
                    "data.select names a column {:?}, but the names are {names:?}; give one of those, or the column's number",
                    condition.column
                );
            };
            Ok((condition, place, Kinds::default()))
        };
        let conditions: Vec<_> = conditions.iter().map(located).collect::<Result<_>>()?;
        let is_free = |place: &usize| {
            headings[*place].role.is_none() && conditions.iter().all(|condition| condition.1 != *place)
        };
        let (mut flags, mut watched) = (Vec::new(), Vec::new());
        for place in (0..headings.len()).filter(is_free) {
            match [KEEPING, DROPPING].map(|list| is_among(list, &words(&headings[place]).concat())) {
                [false, false] => watched.push((place, Kinds::default())),
                [keeps, _] => flags.push(Flag { place, keeps, unclear: Vec::new() }),
            }
        }
        Ok(Self { headings, conditions, flags, watched, unselected: Vec::new(), invalid: Vec::new() })
    }

    pub fn admits(&mut self, line: usize, cells: &[Cow<str>]) -> bool {
        for (condition, place, met) in &mut self.conditions {
            let text = cell(cells, *place);
            met.add(text, 0.0);
            if !condition.values.iter().any(|value| is_same(value, text)) {
                self.unselected.push(line);
                return false;
            }
        }
        for Flag { place, keeps, unclear } in &mut self.flags {
            let text = cell(cells, *place);
            let is_yes = match text.parse().ok().or_else(|| to_number(text)) {
                Some(number @ (0.0 | 1.0)) => Some(number == 1.0),
                _ if is_among(YES, text) => Some(true),
                _ => (is_among(NO, text) || text.is_empty() && !*keeps).then_some(false),
            };
            if is_yes == Some(!*keeps) {
                self.invalid.push(line);
                return false;
            }
            unclear.extend(is_yes.is_none().then_some(line));
        }
        true
    }

    /// With each row that is kept.
    pub fn watch(&mut self, cells: &[Cow<str>], row: &Row) {
        if !self.watched.is_empty() {
            let slowness = row.values[Role::Time as usize] / row.length().max(1e-9);
            self.watched.retain_mut(|(place, kinds)| kinds.add(cell(cells, *place), slowness));
        }
    }

    /// After so many `rows`. Without times, kinds of wave make no difference.
    pub fn finish(self, rows: usize, has_times: bool, notes: &mut Notes) -> Result<()> {
        let last_tried = self.conditions.iter().rfind(|(.., met)| !met.all.is_empty());
        if let Some((condition, _, met)) = last_tried.filter(|_| self.unselected.len() == rows) {
            refuse!("no row passes data.select; the column {:?} holds {}", condition.column, met.listed());
        }
        notes.count_dropped(&self.unselected, "that data.select leaves out");
        notes.count_dropped(&self.invalid, "marked as not valid");
        for Flag { place, unclear, .. } in self.flags.iter().filter(|flag| !flag.unclear.is_empty()) {
            notes.push(format!(
                "{} is neither yes nor no in {} rows, which are kept ({}); write 1 or 0 there, or name the values to keep in data.select",
                self.describe(*place),
                unclear.len(),
                some_lines(unclear)
            ));
        }
        for (place, kinds) in self.watched.iter().filter(|(_, kinds)| has_times && kinds.all.len() > 1) {
            let is_named = |list| words(&self.headings[*place]).iter().any(|word| is_among(list, word));
            let (column, values, remedy) =
                (self.describe(*place), kinds.listed(), self.remedy(*place, &kinds.all[0].0));
            let is_phase = is_named(PHASES);
            if kinds.has_phase('p') && kinds.has_phase('s') && (is_phase || kinds.differ_in_speed())
                || is_phase && kinds.differ_in_speed()
            {
                refuse!(
                    "{column} holds several kinds of wave ({values}), which no one model can fit; choose one, as with {remedy}"
                );
            }
            let are_words = kinds.all.iter().all(|kind| to_number(&kind.0).is_none());
            if is_phase
                || is_named(DOUBTFUL)
                || (are_words || is_named(VAGUE)) && kinds.all.len() <= 3 && kinds.differ_in_speed()
            {
                notes.push(format!("{column} has several values ({values}), and all their rows are used; to keep some only, set {remedy} or the like"));
            }
        }
        Ok(())
    }

    fn describe(&self, place: usize) -> String {
        match self.headings[place].text.as_str() {
            "" => format!("column {}", place + 1),
            name => format!("the column {name:?}"),
        }
    }

    /// The line of a config that adds one condition to those that there are.
    fn remedy(&self, place: usize, value: &str) -> String {
        let key = |place: usize| {
            let name = &self.headings[place].text;
            let is_bare = name.starts_with(char::is_alphabetic)
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            let is_first = self.headings.iter().position(|heading| heading.text.eq_ignore_ascii_case(name))
                == Some(place);
            if is_bare && is_first { name.clone() } else { (place + 1).to_string() }
        };
        let earlier = self
            .conditions
            .iter()
            .map(|(condition, place, _)| format!("{} = {:?}, ", key(*place), condition.values));
        format!("data.select = {{ {}{} = {value:?} }}", earlier.collect::<String>(), key(place))
    }
}
