//! From a file of picks in any format to a survey in the config's units.

use super::checks;
use super::columns::Row;
use super::conventions::{Notes, Table};
use super::formats::{self, Format};
use super::geometry::{Overview, require_picks};
use super::headings::{Role, Vertical};
use super::intake::Intake;
use super::settings::{Columns, Reading};
use super::table::{Delimiter, MAX_BYTES, at_line, each_row, is_comment};
use super::{e4d, unified, workbook};
use crate::geophysics::{Grid, Point, Ray, Survey, TimeUnit};
use crate::support::files::{decode, read_limited};
use crate::support::text::significant;
use crate::support::{Result, refuse};
use std::fmt::Write;
use std::path::Path;

#[derive(Debug)]
pub struct SurveyFile {
    pub survey: Survey,
    /// Each dropped row and each choice made.
    pub notes: Vec<String>,
    pub overview: Overview,
}

impl Reading {
    pub fn read(&self, path: &Path) -> Result<SurveyFile> {
        self.parse_bytes(read_limited(path, MAX_BYTES)?, path)
    }

    pub fn parse_bytes(&self, bytes: Vec<u8>, path: &Path) -> Result<SurveyFile> {
        if !workbook::is_workbook(&bytes) {
            if self.sheet.is_some() || self.format == Some(Format::Xlsx) {
                refuse!(
                    "{}: this is no workbook; remove data.sheet and data.format, or save it as .xlsx",
                    path.display()
                );
            }
            let text = decode(&bytes).map_err(|error| error.within(path.display()))?;
            drop(bytes);
            return self.parse(&text, path);
        }
        let sheet =
            workbook::read(&bytes, self.sheet.as_deref()).map_err(|error| error.within(path.display()))?;
        let label = format!("{}[{}]", path.display(), sheet.name.escape_debug());
        let reading = Self { format: self.format.or(Some(Format::Xlsx)), ..self.clone() };
        let mut file = reading.parse(&sheet.text, Path::new(&label))?;
        file.notes.extend(sheet.rivals.first().map(|next| {
            format!("{label}: the sheets {:?} hold picks too, and are not read; for one of those, set data.sheet = {next:?}", sheet.rivals)
        }));
        Ok(file)
    }

    pub fn parse(&self, text: &str, path: &Path) -> Result<SurveyFile> {
        let mut notes = Notes::default();
        let mut table = self.table(text, path, &mut notes)?;
        require_picks(&table.rows, path, &notes)?;
        let (vertical, mut overview) = self.place_sensors(&mut table, path, &mut notes)?;
        let mut survey = Survey { rays: table.rows.iter().map(Row::ray).collect(), ..Survey::default() };
        if let Some(grid) = &self.grid {
            let is_named = table.layout.vertical()?.is_some();
            checks::require_inside(&survey.rays, &table.rows, grid, vertical, is_named, path)?;
        }
        self.add_times(&mut survey, &table, path, &mut notes)?;
        overview.dropped = notes.dropped;
        let notes = notes.all.into_iter().map(|note| format!("{}: {note}", path.display())).collect();
        Ok(SurveyFile { survey, notes, overview })
    }

    fn add_times(&self, survey: &mut Survey, table: &Table, path: &Path, notes: &mut Notes) -> Result<()> {
        let column = |role: Role| {
            let rows = if table.layout.has(role) { &table.rows[..] } else { &[] };
            rows.iter().map(|row| row.values[role as usize]).collect::<Vec<_>>()
        };
        let (times, sigmas) = (column(Role::Time), column(Role::Sigma));
        let speeds: Vec<f64> =
            survey.rays.iter().zip(&times).map(|(ray, time)| ray.length() / time).collect();
        let speed = checks::median(&speeds);
        let unit = table.time_unit(self.time_unit, speed, notes);
        if let Some(speed) = speed {
            checks::require_a_wave(speed, unit).map_err(|error| error.within(path.display()))?;
            notes.add(checks::likelier_unit(speed, unit).filter(|_| self.time_unit.is_none()));
            notes.add(checks::odd_picks(&speeds, speed, &table.rows, unit, &self.missing));
        }
        let sigma_unit = table.sigma_unit(unit).map_err(at_line(path, table.line))?;
        (survey.times, survey.sigmas) = (self.convert(times, unit), self.convert(sigmas, sigma_unit));
        Ok(())
    }

    /// For what `to_csv` has written.
    pub fn of_own_table(self) -> Self {
        let Self { time_unit, z, max_angle, needs, has_sigma, grid, .. } = self;
        Self { time_unit, z, max_angle, needs, has_sigma, grid, ..Self::default() }
    }

    /// The run's unit.
    pub fn unit(&self) -> TimeUnit {
        self.time_unit.unwrap_or_default()
    }

    /// A table that reads back with the same `data.time_unit` and `data.z`.
    pub fn to_csv(&self, survey: &Survey, grid: &Grid) -> String {
        let mut text = format!(
            "{},time{}\n",
            grid.ray_columns().join(","),
            if survey.sigmas.is_empty() { "" } else { ",sigma" }
        );
        let as_read = |point: Point| {
            if self.z == Some(Vertical::Elevation) { Point { z: 0.0 - point.z, ..point } } else { point }
        };
        for (index, (ray, &time)) in survey.rays.iter().zip(&survey.times).enumerate() {
            for position in
                grid.positions(&Ray { source: as_read(ray.source), receiver: as_read(ray.receiver) })
            {
                let _ = write!(text, "{position},");
            }
            let time =
                if self.unit() == TimeUnit::Nanosecond { format!("{time:.5}") } else { significant(time, 7) };
            let sigma = survey.sigmas.get(index).map(|sigma| format!(",{sigma}")).unwrap_or_default();
            let _ = writeln!(text, "{time}{sigma}");
        }
        text
    }

    fn convert(&self, times: Vec<f64>, unit: TimeUnit) -> Vec<f64> {
        times.into_iter().map(|time| time * (unit.in_nanoseconds() / self.unit().in_nanoseconds())).collect()
    }

    fn table(&self, text: &str, path: &Path, notes: &mut Notes) -> Result<Table> {
        let format =
            self.format.filter(|&own| own != Format::Xlsx).unwrap_or_else(|| self.detect(text, path));
        let indexed = match format {
            Format::Sgt | Format::Srv if self.columns.is_some() => {
                refuse!("{}: this format has its own columns; remove data.columns", path.display())
            }
            Format::Sgt => unified::parse(text, self.needs == Columns::Times, path)?,
            Format::Srv => e4d::parse(text, path)?,
            _ => return self.plain_table(text, format, path, notes),
        };
        let (headings, line) = (indexed.headings(), indexed.picks.line);
        let mut intake = Intake::new(self, format, &headings, notes).map_err(at_line(path, line))?;
        indexed.read(&mut intake, path)?;
        intake.finish(path, line, notes)
    }

    fn plain_table(&self, text: &str, format: Format, path: &Path, notes: &mut Notes) -> Result<Table> {
        let head = self.head(text, format, path, notes)?;
        let mut intake =
            Intake::new(self, format, &head.headings, notes).map_err(at_line(path, head.line))?;
        let (width, mut cells) = (head.headings.len(), Vec::new());
        let (is_sheet, mut commented) =
            (self.format == Some(Format::Xlsx) && head.delimiter == Delimiter::Tab, Vec::new());
        let is_row = |text| {
            is_comment(text)
                && head.delimiter.numbers_in(text) >= 3
                && head.delimiter.split(text).len() + 1 >= width
        };
        let lines = head.rows(text).inspect(|&(line, text)| commented.extend(is_row(text).then_some(line)));
        each_row(lines, path, |(line, text)| {
            head.delimiter.split_into(text, &mut cells);
            // A sheet's cells cannot slip, so those beside the table are notes.
            cells.truncate(if is_sheet { width } else { usize::MAX });
            if cells.len() + 1 != width || !intake.ends_in_time() {
                head.delimiter.require_width(cells.len(), width)?;
            }
            intake.take(line, &cells)
        })?;
        notes.count_dropped(&commented, "with # or % in front, as a comment has");
        intake.finish(path, head.line, notes)
    }

    /// Only a file's structure or its extension tells the format; the number of columns never does.
    fn detect(&self, text: &str, path: &Path) -> Format {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match extension.as_str() {
            _ if formats::geo_eas(text).is_some() => Format::Eas,
            "3dd" => Format::GeoTom,
            _ if formats::picks_header(text).is_some() => Format::Csv,
            _ if unified::is_unified(text) && (extension != "srv" || text.contains('#')) => Format::Sgt,
            "eas" => Format::Eas,
            "sgt" => Format::Sgt,
            "tom" => Format::Tom,
            _ if self.columns.is_some() => Format::Csv,
            _ if extension == "srv" || e4d::is_survey(text) => Format::Srv,
            _ => Format::Csv,
        }
    }
}
