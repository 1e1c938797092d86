//! Settles what each column of a table of picks holds, from the file's names and the config's.

use super::columns::Layout;
use super::conventions::Notes;
use super::formats::{self, Format, Head, NO_GEOMETRY};
use super::headings::{Heading, Role, is_unit};
use super::settings::{Columns, Reading};
use super::suggestions::suggest;
use super::table::{Delimiter, at_line, is_comment, to_number};
use crate::support::{Error, Result, refuse};
use std::path::Path;

impl Reading {
    pub(super) fn head(&self, text: &str, format: Format, path: &Path, notes: &mut Notes) -> Result<Head> {
        let mut head = self.own_head(text, format, path)?;
        let width = head.headings.len();
        match &self.columns {
            Some(columns) if columns.len() != width => refuse!(
                "{}:{}: it has {width} columns, but data.columns lists {}; list each, with \"skip\" for those to leave out",
                path.display(),
                head.line,
                columns.len()
            ),
            Some(columns) => {
                let pairs = || columns.iter().zip(&head.headings);
                let contradicts =
                    |(ours, its): (&Heading, &Heading)| ours.role.zip(its.role).is_some_and(|(a, b)| a != b);
                if format != Format::Eas && pairs().any(contradicts) {
                    notes.push(format!("data.columns overrides other names on line {}", head.line));
                }
                // Geo-EAS names that need overruling have wrong units too.
                let overruled = |(ours, its): (&Heading, &Heading)| match format {
                    Format::Eas => Heading { text: its.text.clone(), ..ours.clone() },
                    _ => ours.in_place_of(its),
                };
                head.headings = pairs().map(overruled).collect();
            }
            None if head.has(Role::Sx) => {}
            None => {
                let fixed = formats::fixed_headings(format, width).map_err(at_line(path, head.line))?;
                head.headings = fixed.unwrap_or(head.headings);
            }
        }
        self.require_roles(&mut head, text, format, notes).map_err(at_line(path, head.line))?;
        Ok(head)
    }

    /// With the names that the file gives.
    fn own_head(&self, text: &str, format: Format, path: &Path) -> Result<Head> {
        let bare = || formats::bare(text).map_err(|error| error.within(path.display()));
        let is_as_listed =
            |head: &Head| self.columns.as_ref().is_none_or(|all| all.len() == head.headings.len());
        match format {
            Format::Csv => {
                let named = formats::picks_header(text).or_else(|| formats::partial_header(text).filter(is_as_listed));
                let mut head = match named {
                    Some(head) => head,
                    None => bare().map(|bare| formats::unknown_header(text, &bare).unwrap_or(bare))?,
                };
                take_units(&mut head, text, path).map(|()| head)
            }
            Format::Eas => formats::geo_eas(text).ok_or_else(|| {
                Error::input("a Geo-EAS file starts with a title, the number of columns and a line for each name, and its rows have that many cells; correct it or data.format").within(path.display())
            }),
            Format::GeoTom => match formats::picks_header(text) {
                Some(mut head) => take_units(&mut head, text, path).map(|()| head),
                None => formats::geotom(text).map_or_else(bare, Ok),
            },
            _ => bare(),
        }
    }

    fn require_roles(&self, head: &mut Head, text: &str, format: Format, notes: &mut Notes) -> Result<()> {
        if !head.has(Role::Sz) && !head.has(Role::Rz) {
            notes.add(find_vertical(head));
        }
        // A Geo-EAS header with no time may have its other names wrong too.
        let needs_time = self.needs == Columns::Times || format == Format::Eas && self.columns.is_none();
        let has_either = |a, b| head.has(a) || head.has(b);
        let is_needed = |role: &Role| match role {
            Role::Sx | Role::Rx => self.holes.distance.is_none() || has_either(Role::Sx, Role::Rx),
            Role::Sy | Role::Ry => has_either(Role::Sy, Role::Ry),
            Role::Sz | Role::Rz => true,
            Role::Time => needs_time,
            Role::Sigma => false,
        };
        let missing: Vec<_> =
            Role::ALL.into_iter().filter(|role| is_needed(role) && !head.has(*role)).collect();
        let names = missing.iter().map(|role| role.name()).collect::<Vec<_>>().join(" or ");
        if missing.is_empty() {
            return Ok(());
        }
        if self.columns.is_some() && missing != [Role::Sx, Role::Rx] {
            refuse!("data.columns has no {names}; add it");
        }
        let (width, has_names) = (head.headings.len(), Role::ALL.into_iter().any(|role| head.has(role)));
        let cause = match &missing[..] {
            _ if !has_names && head.last_line < head.line => {
                "no header row names the columns, and their number does not tell the format".into()
            }
            _ if !has_names => "none of the columns has a name that asmc knows".into(),
            [_] => format!("no {names} column is among the names, and {names} alone is missing"),
            _ => format!("no {names} column is among the names"),
        };
        match suggest(head, text, format).filter(|_| self.columns.is_none()) {
            Some(remedy) => refuse!("{cause}. {remedy}"),
            None if missing == [Role::Sx, Role::Rx] => refuse!(
                "{cause}; for two holes, give the metres between them as data.hole_distance, or else add those columns"
            ),
            None if width == 3 && !has_names => refuse!(
                "{NO_GEOMETRY}. If they are two depths and the time, list them in data.columns, and set data.hole_distance"
            ),
            None if has_names => {
                refuse!("{cause}; add it, or rename its column, or list all {width} columns in data.columns")
            }
            None => refuse!(
                "{cause}; add a row with the names sx, sz, rx, rz and time in their places, or list all {width} columns in data.columns"
            ),
        }
    }

    pub(super) fn layout(&self, headings: &[Heading], notes: &mut Notes) -> Result<Layout> {
        let layout = Layout::new(headings, |heading| match heading.role {
            Some(Role::Time) => self.needs == Columns::Times,
            Some(Role::Sigma) => heading.is_exact || !self.has_sigma,
            _ => true,
        })?;
        notes.add(layout.rivals(headings));
        let has_errors = headings.iter().any(|heading| heading.role == Some(Role::Sigma));
        if has_errors && !layout.has(Role::Sigma) && self.needs == Columns::Times {
            notes.push(
                "noise.sigma overrides its column of errors; remove that setting to use the column".into(),
            );
        }
        if self.holes.distance.is_some() && (layout.has(Role::Sx) || layout.has(Role::Sy)) {
            refuse!(
                "it gives the sensors' places, and data.hole_distance is set too; remove that key, or skip those columns in data.columns"
            );
        }
        Ok(layout)
    }
}

/// For a table that names no sensor's z. It takes y, or a depth for both sensors, unless other columns could be those z.
fn find_vertical(head: &mut Head) -> Option<String> {
    let (has_y, unknown) = (
        head.has(Role::Sy) && head.has(Role::Ry),
        head.headings.iter().filter(|own| own.role.is_none()).count(),
    );
    if has_y && unknown < 2 && !head.headings.iter().any(|own| own.role.is_some() && own.is_fallback) {
        for (y, z) in [(Role::Sy, Role::Sz), (Role::Ry, Role::Rz)] {
            head.headings.iter_mut().filter(|own| own.role == Some(y)).for_each(|own| own.role = Some(z));
        }
        return Some("it has no z, so y is taken as the vertical".into());
    }
    let could_be_z = |own: &&mut Heading| {
        let name = own.text.to_lowercase();
        own.role.is_none()
            && (own.is_shared
                || name.starts_with('z')
                || ["dep", "pos", "elev"].iter().any(|part| name.contains(part)))
    };
    match &mut head.headings.iter_mut().filter(could_be_z).collect::<Vec<_>>()[..] {
        [only] if only.is_shared => {
            only.role = Some(Role::Sz);
            Some(format!(
                "the column {:?} is taken for both the source and the receiver, as in a zero-offset profile",
                only.text
            ))
        }
        _ => None,
    }
}

/// Moves the units from a row of their own below the names into the headings. That row may be a comment.
pub fn take_units(head: &mut Head, text: &str, path: &Path) -> Result<()> {
    let Some((line, row)) = head.rows(text).next() else { return Ok(()) };
    let units = |delimiter: Delimiter| {
        let cells = delimiter.split(row.trim_start().trim_start_matches(['#', '%']));
        let units: Vec<_> =
            cells.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']', ' ']).to_lowercase()).collect();
        let fits = delimiter.require_width(units.len(), head.headings.len()).is_ok();
        let is_dash = |unit: &String| unit.bytes().all(|byte| byte == b'-');
        // A comment may be a sentence, so it must have a unit in the place of each quantity.
        let is_plain = |(place, own): (usize, &Heading)| {
            own.role.is_none() || units.get(place).is_some_and(|unit| is_unit(unit) || is_dash(unit))
        };
        let is_sound = !is_comment(row) || head.headings.iter().enumerate().all(is_plain);
        let has_units = units.iter().any(|unit| is_unit(unit)) || units.iter().all(is_dash);
        (fits && is_sound && has_units && units.iter().all(|unit| to_number(unit).is_none())).then_some(units)
    };
    let Some(units) = units(head.delimiter).or_else(|| units(Delimiter::Blanks)) else { return Ok(()) };
    for (heading, unit) in
        head.headings.iter_mut().zip(units).filter(|(_, unit)| !unit.trim_matches('-').is_empty())
    {
        if heading.role.is_some() && is_unit(&heading.unit) && heading.unit != unit {
            refuse!(
                "{}:{line}: the column {:?} has the unit {unit:?} here; keep one of the two",
                path.display(),
                heading.text
            );
        }
        heading.unit = unit.chars().take(40).collect();
    }
    head.last_line = line;
    Ok(())
}
