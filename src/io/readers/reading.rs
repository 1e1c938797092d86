//! From a file of picks in any format to a survey in the config's units.

use super::checks;
use super::columns::rays;
use super::conventions::Table;
use super::formats::{self, Format};
use super::geometry::{Overview, require_picks};
use super::headings::Role;
use super::intake::Intake;
use super::notes::Notes;
use super::settings::{Columns, Reading};
use super::table::cells::{MAX_BYTES, MAX_ROWS, at_line};
use super::table::{Sheet, Source};
use super::{e4d, unified};
use crate::geophysics::{Survey, TimeUnit};
use crate::support::files::read_limited;
use crate::support::linear::median;
use crate::support::{Result, refuse};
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
        self.parse(read_limited(path, MAX_BYTES)?, path)
    }

    pub fn parse(&self, bytes: impl AsRef<[u8]>, path: &Path) -> Result<SurveyFile> {
        let source =
            Source::new(bytes.as_ref(), path, Sheet(self.sheet.as_deref(), "data.sheet"), &formats::score)?;
        drop(bytes);
        let ((survey, overview), notes) = Notes::of_file(&source.path, |notes| self.survey(&source, notes))?;
        Ok(SurveyFile { survey, notes, overview })
    }

    fn survey(&self, source: &Source, notes: &mut Notes) -> Result<(Survey, Overview)> {
        if self.format == Some(Format::Xlsx) && !source.is_sheet {
            refuse!("this is no workbook; remove data.format, or save it as .xlsx");
        }
        notes.add(source.rivals.first().map(|next| {
            format!("the sheets {:?} hold picks too, and are not read; for one of those, set data.sheet = {next:?}", source.rivals)
        }));
        let mut table = self.table(source, notes)?;
        require_picks(&table.rows, notes)?;
        checks::require_few_sensors(&table.rows)?;
        let (vertical, mut overview) = self.place_sensors(&mut table, notes)?;
        let mut survey = Survey { rays: rays(&table.rows), ..Survey::default() };
        if let Some(grid) = &self.grid {
            let is_named = table.layout.vertical()?.is_some();
            checks::require_inside(&survey.rays, &table.rows, grid, vertical, is_named)?;
        }
        self.add_times(&mut survey, &table, notes)?;
        overview.dropped = notes.dropped;
        Ok((survey, overview))
    }

    fn add_times(&self, survey: &mut Survey, table: &Table, notes: &mut Notes) -> Result<()> {
        let column = |role: Role| {
            let rows = if table.layout.has(role) { &table.rows[..] } else { &[] };
            rows.iter().map(|row| row.values[role as usize]).collect::<Vec<_>>()
        };
        let (times, sigmas) = (column(Role::Time), column(Role::Sigma));
        let speeds: Vec<f64> =
            survey.rays.iter().zip(&times).map(|(ray, time)| ray.length() / time).collect();
        let speed = median(&speeds);
        let unit = table.time_unit(self.time_unit, speed, notes);
        if let Some(speed) = speed {
            checks::require_a_wave(speed, unit)?;
            notes.add(checks::likelier_unit(speed, unit).filter(|_| self.time_unit.is_none()));
            notes.add(checks::odd_picks(&speeds, speed, &table.rows, unit, &self.missing));
        }
        let sigma_unit = table.sigma_unit(unit).map_err(at_line(table.line))?;
        (survey.times, survey.sigmas) = (self.convert(times, unit), self.convert(sigmas, sigma_unit));
        Ok(())
    }

    /// For the table that `asmc simulate` writes.
    pub fn of_simulated_table(self) -> Self {
        let Self { time_unit, z, max_angle, needs, has_sigma, grid, .. } = self;
        Self { time_unit, z, max_angle, needs, has_sigma, grid, ..Self::default() }
    }

    /// The run's unit.
    pub fn unit(&self) -> TimeUnit {
        self.time_unit.unwrap_or_default()
    }

    fn convert(&self, times: Vec<f64>, unit: TimeUnit) -> Vec<f64> {
        times.into_iter().map(|time| time * (unit.in_nanoseconds() / self.unit().in_nanoseconds())).collect()
    }

    fn table(&self, source: &Source, notes: &mut Notes) -> Result<Table> {
        let Source { text, path, .. } = source;
        let format =
            self.format.filter(|&format| format != Format::Xlsx).unwrap_or_else(|| self.detect(text, path));
        let indexed = match format {
            Format::Sgt | Format::Srv if self.columns.is_some() => {
                refuse!("this format has its own columns; remove data.columns")
            }
            Format::Sgt => unified::parse(text, self.needs == Columns::Times)?,
            Format::Srv => e4d::parse(text)?,
            _ => return self.plain_table(source, format, notes),
        };
        let (headings, line) = (indexed.headings(), indexed.picks.line);
        let mut intake = Intake::new(self, format, &headings, notes).map_err(at_line(line))?;
        indexed.read(&mut intake)?;
        intake.finish(line, notes)
    }

    fn plain_table(&self, source: &Source, format: Format, notes: &mut Notes) -> Result<Table> {
        let mut head = self.head(source, format, notes)?;
        let headings = head.headings.clone();
        let mut intake = Intake::new(self, format, &headings, notes).map_err(at_line(head.line))?;
        head.may_lack_last = intake.ends_in_time();
        source.each_row(&head, MAX_ROWS, notes, |line, cells| intake.take(line, cells))?;
        intake.finish(head.line, notes)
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
