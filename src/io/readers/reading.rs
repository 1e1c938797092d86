//! From a file of picks in any format to a survey in the config's units.

use super::checks;
use super::columns::Row;
use super::conventions::Table;
use super::formats::{self, Format};
use super::geometry::{Overview, require_picks};
use super::headings::{Role, Vertical};
use super::intake::Intake;
use super::notes::Notes;
use super::settings::{Columns, Reading};
use super::table::cells::{MAX_BYTES, MAX_ROWS, at_line};
use super::table::{Sheet, Source};
use super::{e4d, unified};
use crate::geophysics::{Grid, Point, Ray, Survey, TimeUnit};
use crate::support::files::read_limited;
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
        self.parse(read_limited(path, MAX_BYTES)?, path)
    }

    pub fn parse(&self, bytes: impl AsRef<[u8]>, path: &Path) -> Result<SurveyFile> {
        let source =
            Source::new(bytes.as_ref(), path, Sheet(self.sheet.as_deref(), "data.sheet"), &formats::score)?;
        drop(bytes);
        let (path, mut notes) = (&source.path, Notes::default());
        if self.format == Some(Format::Xlsx) && !source.is_sheet {
            refuse!("{}: this is no workbook; remove data.format, or save it as .xlsx", path.display());
        }
        notes.add(source.rivals.first().map(|next| {
            format!("the sheets {:?} hold picks too, and are not read; for one of those, set data.sheet = {next:?}", source.rivals)
        }));
        let mut table = self.table(&source, &mut notes)?;
        require_picks(&table.rows, path, &notes)?;
        let (vertical, mut overview) = self.place_sensors(&mut table, path, &mut notes)?;
        let mut survey = Survey { rays: table.rows.iter().map(Row::ray).collect(), ..Survey::default() };
        if let Some(grid) = &self.grid {
            let is_named = table.layout.vertical()?.is_some();
            checks::require_inside(&survey.rays, &table.rows, grid, vertical, is_named, path)?;
        }
        self.add_times(&mut survey, &table, path, &mut notes)?;
        overview.dropped = notes.dropped;
        Ok(SurveyFile { survey, notes: notes.of_file(path), overview })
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

    fn table(&self, source: &Source, notes: &mut Notes) -> Result<Table> {
        let Source { text, path, .. } = source;
        let format =
            self.format.filter(|&own| own != Format::Xlsx).unwrap_or_else(|| self.detect(text, path));
        let indexed = match format {
            Format::Sgt | Format::Srv if self.columns.is_some() => {
                refuse!("{}: this format has its own columns; remove data.columns", path.display())
            }
            Format::Sgt => unified::parse(text, self.needs == Columns::Times, path)?,
            Format::Srv => e4d::parse(text, path)?,
            _ => return self.plain_table(source, format, notes),
        };
        let (headings, line) = (indexed.headings(), indexed.picks.line);
        let mut intake = Intake::new(self, format, &headings, notes).map_err(at_line(path, line))?;
        indexed.read(&mut intake, path)?;
        intake.finish(path, line, notes)
    }

    fn plain_table(&self, source: &Source, format: Format, notes: &mut Notes) -> Result<Table> {
        let (mut head, path) = (self.head(source, format, notes)?, &source.path);
        let headings = head.headings.clone();
        let mut intake = Intake::new(self, format, &headings, notes).map_err(at_line(path, head.line))?;
        head.may_lack_last = intake.ends_in_time();
        source.each_row(&head, MAX_ROWS, notes, |line, cells| intake.take(line, cells))?;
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
