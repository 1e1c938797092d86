//! A count and then so many rows, as the formats with a list of sensors have them.

use super::headings::{Heading, Role};
use super::intake::Intake;
use super::table::cells::{
    Cells, Delimiter, Line, MAX_ROWS, MAX_TITLE_LINES, Numbers, at_line, filled_lines,
};
use super::table::places;
use crate::support::{Result, refuse, refuse_at};

pub struct CountedRows<'a> {
    /// Of the count.
    pub line: usize,
    /// Of the columns; empty if the file gives none.
    pub headings: Vec<Heading>,
    pub rows: Vec<Line<'a>>,
    /// Whether anything may follow a row's named cells.
    pub is_open_ended: bool,
}

pub fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or_default().trim()
}

/// From the count of sensors on, which `count` reads.
pub fn body(text: &str, count: fn(&str) -> Option<usize>) -> impl Iterator<Item = Line<'_>> + Clone {
    let is_title =
        |text| count(without_comment(text)).is_none() && Delimiter::of_row(without_comment(text)).is_none();
    let titles = filled_lines(text).take(MAX_TITLE_LINES).take_while(|(_, text)| is_title(text)).count();
    filled_lines(text).skip(titles)
}

/// The width of the row that follows a first count, if the text starts so.
pub fn first_width(text: &str, count: fn(&str) -> Option<usize>) -> Option<usize> {
    let lines = body(text, count).take(MAX_TITLE_LINES).map(|(_, text)| without_comment(text));
    let mut lines = lines.filter(|text| !text.is_empty());
    lines.next().and_then(count)?;
    lines.next().and_then(Delimiter::of_row).map(|(_, width)| width)
}

impl<'a> CountedRows<'a> {
    /// A comment names the columns if it holds one of the `keys`.
    pub fn read(
        lines: &mut impl Iterator<Item = Line<'a>>,
        count_in: fn(&str) -> Option<usize>,
        what: &str,
        keys: &str,
    ) -> Result<Self> {
        let Some((line, text)) = lines.find(|(_, text)| !without_comment(text).is_empty()) else {
            refuse!("it ends before the number of {what}; copy or export it again");
        };
        let count = match count_in(without_comment(text)) {
            Some(count @ 1..=MAX_ROWS) => count,
            Some(count) => refuse_at!(
                line,
                "it states {count} {what}, but there must be 1 to {MAX_ROWS}; correct or thin them"
            ),
            None => refuse_at!(
                line,
                "the number of {what} should stand here alone; correct it, or any count above it"
            ),
        };
        let mut list = Self { line, headings: Vec::new(), rows: Vec::new(), is_open_ended: false };
        while list.rows.len() < count {
            let Some((row, text)) =
                lines.next().filter(|(_, text)| count_in(without_comment(text)).is_none())
            else {
                refuse_at!(
                    line,
                    "it states {count} {what}, but only {} follow; correct the count, or copy the file again",
                    list.rows.len()
                );
            };
            if !without_comment(text).is_empty() {
                list.rows.push((row, without_comment(text)));
            } else if list.rows.is_empty() {
                let names = Delimiter::Blanks.split_headings(&text.replace(['#', ',', ';', '"'], " "));
                let headings: Vec<_> = names.iter().map(|name| Heading::parse(name)).collect();
                if places(&headings, [keys])[0].is_some() {
                    list.headings = headings;
                }
            }
        }
        Ok(list)
    }

    /// Only another count may follow.
    pub fn require_end(
        &self,
        lines: impl Iterator<Item = Line<'a>>,
        count_in: fn(&str) -> Option<usize>,
    ) -> Result<()> {
        let mut rest =
            lines.map(|(line, text)| (line, without_comment(text))).filter(|(_, text)| !text.is_empty());
        match rest.next().filter(|(_, text)| count_in(text).is_none()) {
            Some((line, _)) => {
                refuse_at!(line, "there are more picks than line {} states; correct the count", self.line)
            }
            None => Ok(()),
        }
    }

    pub fn delimiter(&self) -> Delimiter {
        match Delimiter::of_row(self.rows[0].1) {
            None | Some((Delimiter::Tab, _)) => Delimiter::Blanks,
            Some((delimiter, _)) => delimiter,
        }
    }

    /// Calls `take` with each row's line and cells, which are as many as the names.
    pub fn each_row(&self, mut take: impl FnMut(usize, &Cells) -> Result<()>) -> Result<()> {
        let (delimiter, width, mut cells) = (self.delimiter(), self.headings.len(), Vec::new());
        for &(line, text) in &self.rows {
            delimiter.split_into(text, &mut cells);
            if cells.len() < width || cells.len() > width && !self.is_open_ended {
                refuse_at!(
                    line,
                    "this row has {} cells, but the table has {width} columns; correct it",
                    cells.len()
                );
            }
            take(line, &cells).map_err(at_line(line))?;
        }
        Ok(())
    }
}

/// Each one's number, in rising order, with its x, y and elevation.
pub type Sensors = Vec<(f64, [f64; 3])>;

/// Picks that point into lists of sensors.
pub struct Indexed<'a> {
    /// For the sources, and for the receivers.
    pub sensors: [Sensors; 2],
    pub picks: CountedRows<'a>,
    /// The columns of the source, of the receiver, and of any time and error.
    pub ends: [usize; 2],
    pub measured: [Option<usize>; 2],
}

impl Indexed<'_> {
    /// The sensors' coordinates count as columns, after the file's own.
    pub fn headings(&self) -> Vec<Heading> {
        let role = |place| {
            self.measured
                .into_iter()
                .zip([Role::Time, Role::Sigma])
                .find(|(at, _)| *at == Some(place))
                .map(|(_, role)| role)
        };
        let listed = self.picks.headings.iter().enumerate();
        let listed =
            listed.map(|(place, heading)| Heading { role: role(place), is_exact: false, ..heading.clone() });
        listed.chain(Role::ALL[..6].iter().copied().map(Heading::of)).collect()
    }

    pub fn read(&self, intake: &mut Intake) -> Result<()> {
        self.picks.each_row(|line, cells| {
            intake.take_with(line, cells, |numbers| {
                let [source, receiver] = [0, 1].map(|side| self.sensor(numbers, cells, side));
                let ([sx, sy, sz], [rx, ry, rz]) = (source?, receiver?);
                Ok([sx, sy, sz, rx, ry, rz])
            })
        })
    }

    fn sensor(&self, numbers: &mut Numbers, cells: &Cells, side: usize) -> Result<[f64; 3]> {
        let (sensors, place) = (&self.sensors[side], self.ends[side]);
        let number = numbers.at(cells, place, &self.picks.headings[place].text)?;
        match sensors.binary_search_by(|sensor| sensor.0.total_cmp(&number)) {
            Ok(index) => Ok(sensors[index].1),
            Err(_) => refuse!(
                "there is no sensor {number}; the sensors' numbers run from {} to {}",
                sensors[0].0,
                sensors[sensors.len() - 1].0
            ),
        }
    }
}
