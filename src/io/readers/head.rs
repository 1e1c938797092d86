//! Settles what each column of a table of picks holds, from the file's names and the config's.

use super::columns::Layout;
use super::formats::{self, Format, NO_GEOMETRY, has};
use super::headings::{Heading, Role};
use super::notes::Notes;
use super::settings::{Columns, Reading};
use super::suggestions::suggest;
use super::table::cells::{Delimiter, MAX_TITLE_LINES, at_line, to_number};
use super::table::{COMPLETE, Head, Source};
use crate::support::{Error, Result, refuse, refuse_at};

impl Reading {
    pub(super) fn head(&self, source: &Source, format: Format, notes: &mut Notes) -> Result<Head> {
        let Source { text, .. } = source;
        let mut head = self.head_in_file(text, format)?;
        let width = head.headings.len();
        // The list need not reach to notes beside the table, and may reach to cells that the first rows leave empty.
        let may_list = |count: usize| {
            let rows = || head.data(text).take(MAX_TITLE_LINES).map(|row| head.delimiter.split(row));
            let are_notes = || rows().take(1).flatten().skip(count).all(|cell| to_number(&cell).is_none());
            let is_reached = head.delimiter != Delimiter::Blanks && rows().any(|cells| cells.len() >= count);
            count == width || if count < width { source.is_sheet || are_notes() } else { is_reached }
        };
        match &self.columns {
            Some(columns) if !may_list(columns.len()) => refuse_at!(
                head.line,
                "it has {width} columns, but data.columns lists {}; list each, with \"skip\" for those to leave out",
                columns.len()
            ),
            Some(columns) => {
                head.headings.resize(width.max(columns.len()), Heading::default());
                let skipped = Heading::default();
                let pairs = || columns.iter().chain(std::iter::repeat(&skipped)).zip(&head.headings);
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
            None if has(&head.headings, Role::Sx) => {}
            None => {
                let fixed = formats::fixed_headings(format, width).map_err(at_line(head.line))?;
                head.headings = fixed.unwrap_or(head.headings);
            }
        }
        self.require_roles(&mut head, text, format, notes).map_err(at_line(head.line))?;
        Ok(head)
    }

    /// With the names that the file gives.
    fn head_in_file(&self, text: &str, format: Format) -> Result<Head> {
        let bare = || Head::bare(text).map_or_else(|| Head::find(text, &|_| 0), Ok);
        let is_as_listed =
            |headings: &[Heading]| self.columns.as_ref().is_none_or(|all| all.len() == headings.len());
        let score = |headings: &[Heading]| {
            Some(formats::score(headings)).filter(|&score| score == COMPLETE || is_as_listed(headings))
        };
        match format {
            Format::Csv => Head::find(text, &|headings| score(headings).unwrap_or(0)),
            Format::Eas => formats::geo_eas(text).ok_or_else(|| {
                Error::input("a Geo-EAS file starts with a title, the number of columns and a line for each name, and its rows have that many cells; correct it or data.format")
            }),
            Format::GeoTom => match formats::picks_header(text) {
                Some(head) => head.with_units(text),
                None => formats::geotom(text).map_or_else(bare, Ok),
            },
            _ => bare(),
        }
    }

    fn require_roles(&self, head: &mut Head, text: &str, format: Format, notes: &mut Notes) -> Result<()> {
        if !has(&head.headings, Role::Sz) && !has(&head.headings, Role::Rz) {
            notes.add(find_vertical(head));
        }
        // A Geo-EAS header with no time may have its other names wrong too.
        let needs_time = self.needs == Columns::Times || format == Format::Eas && self.columns.is_none();
        let has_either = |a, b| has(&head.headings, a) || has(&head.headings, b);
        let is_needed = |role: &Role| match role {
            Role::Sx | Role::Rx => self.holes.distance.is_none() || has_either(Role::Sx, Role::Rx),
            Role::Sy | Role::Ry => has_either(Role::Sy, Role::Ry),
            Role::Sz | Role::Rz => true,
            Role::Time => needs_time,
            Role::Sigma => false,
        };
        let missing: Vec<_> =
            Role::ALL.into_iter().filter(|role| is_needed(role) && !has(&head.headings, *role)).collect();
        let names = missing.iter().map(|role| role.name()).collect::<Vec<_>>().join(" or ");
        if missing.is_empty() {
            return Ok(());
        }
        if self.columns.is_some() && missing != [Role::Sx, Role::Rx] {
            refuse!("data.columns has no {names}; add it");
        }
        let (width, has_names) =
            (head.headings.len(), Role::ALL.into_iter().any(|role| has(&head.headings, role)));
        let cause = match &missing[..] {
            _ if !has_names && head.last_line < head.line => {
                "no header row names the columns, and their number does not tell the format".into()
            }
            _ if !has_names => {
                format!("none of the columns {:?} has a name that asmc knows", head.unread(&[]))
            }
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
                let unknown: Vec<_> = head
                    .headings
                    .iter()
                    .filter(|heading| heading.role.is_none())
                    .map(|heading| &heading.text)
                    .take(30)
                    .collect();
                let unknown = if unknown.is_empty() {
                    String::new()
                } else {
                    format!(", and the names {unknown:?} are unknown")
                };
                refuse!(
                    "{cause}{unknown}; add it, or rename its column, or list all {width} columns in data.columns"
                )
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
            notes.push("noise.sigma overrides its column of errors; remove that setting to use the column");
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
        has(&head.headings, Role::Sy) && has(&head.headings, Role::Ry),
        head.headings.iter().filter(|heading| heading.role.is_none()).count(),
    );
    if has_y
        && unknown < 2
        && !head.headings.iter().any(|heading| heading.role.is_some() && heading.is_fallback)
    {
        for (y, z) in [(Role::Sy, Role::Sz), (Role::Ry, Role::Rz)] {
            head.headings
                .iter_mut()
                .filter(|heading| heading.role == Some(y))
                .for_each(|heading| heading.role = Some(z));
        }
        return Some("it has no z, so y is taken as the vertical".into());
    }
    let could_be_z = |heading: &&mut Heading| {
        let name = heading.text.to_lowercase();
        heading.role.is_none()
            && (heading.is_shared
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
