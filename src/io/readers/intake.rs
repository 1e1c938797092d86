//! Turns the rows of any format into picks, and accounts for those that it leaves out.

use super::checks;
use super::columns::{Layout, Row};
use super::conventions::Table;
use super::formats::Format;
use super::headings::{Heading, Role};
use super::notes::Notes;
use super::selection::Selection;
use super::settings::Reading;
use super::table::cells::{Numbers, at_line, cell, is_blank, to_number};
use crate::geophysics::TimeUnit;
use crate::support::text::some_lines;
use crate::support::{Error, Result, refuse, refuse_at};
use std::borrow::Cow;
use std::collections::BTreeMap;

pub struct Intake<'a> {
    reading: &'a Reading,
    format: Format,
    headings: &'a [Heading],
    layout: Layout,
    scales: [f64; 6],
    /// Even where the times are not read.
    time_place: Option<usize>,
    selection: Selection<'a>,
    numbers: Numbers,
    rows: Vec<Row>,
    met: usize,
    /// Lines, by the reason.
    dropped: BTreeMap<&'static str, Vec<usize>>,
    without_sigma: Vec<usize>,
    /// What is wrong with the first of those.
    sigma_fault: Option<Error>,
    has_relative_sigmas: bool,
}

impl<'a> Intake<'a> {
    pub fn new(
        reading: &'a Reading,
        format: Format,
        headings: &'a [Heading],
        notes: &mut Notes,
    ) -> Result<Self> {
        let layout = reading.layout(headings, notes)?;
        Ok(Self {
            reading,
            format,
            headings,
            scales: layout.scales()?,
            time_place: layout
                .place(Role::Time)
                .or_else(|| headings.iter().position(|heading| heading.role == Some(Role::Time))),
            has_relative_sigmas: layout.has_sigma_in_percent(),
            layout,
            selection: Selection::new(&reading.select, headings)?,
            numbers: Numbers::default(),
            rows: Vec::new(),
            met: 0,
            dropped: BTreeMap::new(),
            without_sigma: Vec::new(),
            sigma_fault: None,
        })
    }

    /// Whether a row that is one cell short has lost its time, if anything. It is dropped, so nothing can be misread.
    pub fn ends_in_time(&self) -> bool {
        self.layout.place(Role::Time) == Some(self.headings.len() - 1)
    }

    /// A row that holds its own coordinates.
    pub fn take(&mut self, line: usize, cells: &[Cow<str>]) -> Result<()> {
        let (places, scales) =
            ([0, 1, 2, 3, 4, 5].map(|index| self.layout.place(Role::ALL[index])), self.scales);
        let mut ends = [0.0, 0.0, 0.0, self.reading.holes.distance.unwrap_or_default(), 0.0, 0.0];
        self.take_with(line, cells, |numbers| {
            for (index, place) in places.into_iter().enumerate() {
                let Some(place) = place else { continue };
                ends[index] = scales[index] * numbers.at(cells, place, Role::ALL[index].name())?;
            }
            Ok(ends)
        })
    }

    /// `ends` gives the source's x, y and z, and then the receiver's.
    pub fn take_with(
        &mut self,
        line: usize,
        cells: &[Cow<str>],
        ends: impl FnOnce(&mut Numbers) -> Result<[f64; 6]>,
    ) -> Result<()> {
        self.met += 1;
        if !self.selection.admits(line, cells) {
            return Ok(());
        }
        if self.format == Format::Srv
            && self.headings[4].role == Some(Role::Sigma)
            && to_number(&cells[4]).is_some_and(|sd| sd <= 0.0)
        {
            self.dropped.entry("switched off by an sd of 0 or less").or_default().push(line);
            return Ok(());
        }
        let (text, has_times) =
            (self.time_place.map_or("", |place| cell(cells, place)), self.layout.has(Role::Time));
        let missing = &self.reading.missing;
        // A row with no number at all is no trace, and may say something that matters.
        if has_times && is_blank(text) && cells.iter().any(|cell| to_number(cell).is_some())
            || !missing.is_empty() && to_number(text).is_some_and(|time| missing.contains(&time))
        {
            self.dropped.entry("with no pick").or_default().push(line);
            return Ok(());
        }
        let mut row = Row { line, values: [0.0; 8] };
        row.values[..6].copy_from_slice(&ends(&mut self.numbers)?);
        // A time that is not needed may still tell the unit of the errors.
        let unneeded = || to_number(text).filter(|time| (0.0..1e12).contains(time)).unwrap_or(0.0);
        let time = if has_times {
            self.numbers.parse(text).map_err(|error| error.within("time"))?
        } else {
            unneeded()
        };
        if row.values[..3] == row.values[3..6] && (self.format == Format::Sgt || has_times && time <= 0.0) {
            self.dropped.entry("with the source on the receiver").or_default().push(line);
            return Ok(());
        }
        row.values[Role::Time as usize] = time;
        if let Some(place) = self.layout.place(Role::Sigma) {
            row.values[Role::Sigma as usize] = self.sigma(cell(cells, place), text).unwrap_or_else(|fault| {
                self.without_sigma.push(line);
                self.sigma_fault.get_or_insert(fault);
                f64::NAN
            });
        }
        checks::require_sound(&row, &self.layout, &self.reading.missing)?;
        self.selection.watch(cells, &row);
        self.rows.push(row);
        Ok(())
    }

    fn sigma(&mut self, text: &str, time: &str) -> Result<f64> {
        let percent = text.strip_suffix('%').map(str::trim_end);
        if text.is_empty() {
            refuse!("this row has no sigma; fill it in or delete the row");
        }
        let number = self.numbers.parse(percent.unwrap_or(text)).map_err(|error| error.within("sigma"))?;
        if percent.is_none() && !self.layout.has_sigma_in_percent() {
            return checks::positive_sigma(number);
        }
        self.has_relative_sigmas = true;
        match to_number(time).filter(|time| time.is_finite()) {
            Some(time) => checks::positive_sigma(number / 100.0 * time),
            None => {
                refuse!("this row's sigma is a share of a time that it lacks; fill that in or delete the row")
            }
        }
    }

    /// `line` is that of the headings.
    pub fn finish(self, line: usize, notes: &mut Notes) -> Result<Table> {
        let Self { mut layout, rows, format, has_relative_sigmas, without_sigma, .. } = self;
        self.selection.finish(self.met, layout.has(Role::Time), notes).map_err(at_line(line))?;
        self.dropped.iter().for_each(|(reason, lines)| notes.count_dropped(lines, reason));
        if let Some(fault) = self.sigma_fault {
            let (count, lines) = (without_sigma.len(), some_lines(&without_sigma));
            if count < rows.len() && !self.reading.has_sigma {
                refuse_at!(without_sigma[0], "{fault}, or set noise.sigma, which then holds for all picks");
            }
            notes.push(format!("its column of errors is left out, since {count} of its {} cells hold no positive number ({lines})", rows.len()));
            layout.leave_out(Role::Sigma);
        }
        let unread = self.headings.iter().filter(|heading| heading.role == Some(Role::Time));
        let named_unit = match layout.has(Role::Time) {
            true => layout.time_unit(Role::Time).map_err(at_line(line))?,
            false => unread.into_iter().find_map(|heading| TimeUnit::from_heading(&heading.unit)),
        };
        Ok(Table { format, layout, named_unit, has_relative_sigmas, line, rows })
    }
}
