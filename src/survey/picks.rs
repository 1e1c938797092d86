//! First-arrival picks and their table.

use super::table::{Delimiter, Numbers, at_line, filled_lines, is_comment};
use super::{Grid, SPEED_OF_LIGHT};
use crate::error::{Error, Result, refuse};
use crate::files::read_text;
use serde::{Deserialize, Serialize};
use std::fmt::Write;
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;
const MAX_PICKS: usize = 1_000_000;
const MAX_SOURCES: usize = 5000;
/// How far down the header row is looked for.
const MAX_TITLE_LINES: usize = 100;
const NAMES: [&str; 6] = ["sx", "sz", "rx", "rz", "time", "sigma"];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub z: f64,
}

impl Point {
    pub fn distance(self, other: Self) -> f64 {
        libm::hypot(self.x - other.x, self.z - other.z)
    }

    /// Equal for equal positions.
    pub fn key(self) -> [u64; 2] {
        [self.x, self.z].map(|coordinate| (coordinate + 0.0).to_bits())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ray {
    pub source: Point,
    pub receiver: Point,
}

impl Ray {
    pub fn length(&self) -> f64 {
        self.source.distance(self.receiver)
    }
}

/// The columns that a command needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Columns {
    /// Positions only; times are not read.
    Geometry,
    Times,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub rays: Vec<Ray>,
    /// One a ray, or none.
    pub times: Vec<f64>,
    /// One a ray, or none.
    pub sigmas: Vec<f64>,
}

impl Survey {
    /// With a `grid`, every sensor must lie in it.
    pub fn read(path: &Path, columns: Columns, grid: Option<&Grid>) -> Result<Self> {
        Self::parse(&read_text(path, MAX_BYTES)?, path, columns, grid)
    }

    pub(super) fn parse(text: &str, path: &Path, columns: Columns, grid: Option<&Grid>) -> Result<Self> {
        let mut lines = filled_lines(text);
        let mut candidates = lines.by_ref().take(MAX_TITLE_LINES);
        let Some((line, header)) = candidates.find_map(|(line, text)| Some((line, Header::recognise(text)?)))
        else {
            refuse!(
                "{}: no header row names the columns sx, sz, rx and rz; add one, such as sx,sz,rx,rz,time",
                path.display()
            );
        };
        let mut header = header.map_err(at_line(path, line))?;
        match columns {
            Columns::Geometry => header.places[4] = None,
            Columns::Times if header.places[4].is_none() => {
                refuse!(
                    "{}:{line}: no column is named time; name the one that holds the travel times in ns",
                    path.display()
                )
            }
            Columns::Times => {}
        }
        let rows = lines.filter(|(_, text)| !is_comment(text));
        match rows.clone().count() {
            0 => refuse!("{}: there are no picks below the header on line {line}", path.display()),
            1..=MAX_PICKS => {}
            count => refuse!("{}: it has {count} picks, and the limit is {MAX_PICKS}", path.display()),
        }
        let (mut survey, mut numbers) = (Self::default(), Numbers::default());
        for (line, text) in rows {
            header
                .values(text, &mut numbers)
                .and_then(|values| survey.push(values, grid))
                .map_err(at_line(path, line))?;
        }
        if survey.distinct(|ray| ray.source) > MAX_SOURCES {
            refuse!(
                "{}: it has more than {MAX_SOURCES} distinct source positions, which is the limit",
                path.display()
            );
        }
        match survey.mean_velocity() {
            Some(velocity) if velocity > 1.05 * SPEED_OF_LIGHT => refuse!(
                "{}: the mean velocity is {velocity:.4} m/ns, faster than light; give positions in metres and times in ns",
                path.display()
            ),
            _ => Ok(survey),
        }
    }

    fn push(&mut self, values: [Option<f64>; 6], grid: Option<&Grid>) -> Result<()> {
        let [sx, sz, rx, rz, ..] = values.map(Option::unwrap_or_default);
        let ray = Ray { source: Point { x: sx, z: sz }, receiver: Point { x: rx, z: rz } };
        if let Some(grid) = grid {
            grid.require_inside("source", ray.source)?;
            grid.require_inside("receiver", ray.receiver)?;
        }
        if let Some(place) = (4..6).find(|&place| values[place].is_some_and(|value| value <= 0.0)) {
            refuse!("{} must be above zero; correct it or delete the row", NAMES[place]);
        }
        self.rays.push(ray);
        self.times.extend(values[4]);
        self.sigmas.extend(values[5]);
        Ok(())
    }

    pub fn distinct(&self, sensor: fn(&Ray) -> Point) -> usize {
        self.rays.iter().map(|ray| sensor(ray).key()).collect::<std::collections::HashSet<_>>().len()
    }

    /// The mean over picks of distance over time.
    pub fn mean_velocity(&self) -> Option<f64> {
        let sum: f64 = self.rays.iter().zip(&self.times).map(|(ray, time)| ray.length() / time).sum();
        (!self.times.is_empty()).then(|| sum / self.times.len() as f64)
    }

    pub fn to_csv(&self) -> String {
        let mut text = NAMES[..if self.sigmas.is_empty() { 5 } else { 6 }].join(",") + "\n";
        for (index, (Ray { source, receiver }, time)) in self.rays.iter().zip(&self.times).enumerate() {
            let sigma = self.sigmas.get(index).map(|sigma| format!(",{sigma}")).unwrap_or_default();
            let _ =
                writeln!(text, "{},{},{},{},{time:.5}{sigma}", source.x, source.z, receiver.x, receiver.z);
        }
        text
    }
}

struct Header {
    delimiter: Delimiter,
    width: usize,
    /// The cell of each of `NAMES`.
    places: [Option<usize>; 6],
}

impl Header {
    /// `None` unless the line names all four positions.
    fn recognise(line: &str) -> Option<Result<Self>> {
        let line = line.trim_start_matches(['#', '%']);
        Delimiter::ALL.into_iter().find_map(|delimiter| {
            let cells: Vec<_> = delimiter.split(line).iter().map(|cell| name_and_unit(cell)).collect();
            let places = NAMES.map(|wanted| cells.iter().position(|(name, _)| name == wanted));
            let header = Self { delimiter, width: cells.len(), places };
            places[..4].iter().all(Option::is_some).then(|| header.checked(&cells))
        })
    }

    fn checked(self, cells: &[(String, String)]) -> Result<Self> {
        for (index, (name, unit)) in cells.iter().enumerate() {
            let Some(column) = NAMES.iter().position(|known| known == name) else { continue };
            if self.places[column] != Some(index) {
                refuse!("two columns are named {name}; rename one");
            }
            let expected = if column < 4 { "m" } else { "ns" };
            if !unit.is_empty() && unit != expected {
                refuse!("the column {name} is in {unit:?}; convert it to {expected}");
            }
        }
        Ok(self)
    }

    fn values(&self, line: &str, numbers: &mut Numbers) -> Result<[Option<f64>; 6]> {
        let cells = self.delimiter.split(line);
        if cells.len() > self.width {
            refuse!(
                "this row has {} cells and the header {}; with decimal commas, part the cells by semicolons",
                cells.len(),
                self.width
            );
        }
        let mut values = [None; 6];
        for ((value, place), name) in values.iter_mut().zip(self.places).zip(NAMES) {
            let Some(place) = place else { continue };
            let Some(cell) = cells.get(place).filter(|cell| !cell.is_empty()) else {
                refuse!("this row has no {name}; fill it in or delete the row");
            };
            *value = Some(numbers.parse(cell).map_err(|error: Error| error.within(name))?);
        }
        Ok(values)
    }
}

/// Parts a heading such as `Time (ns)`, in lower case.
fn name_and_unit(heading: &str) -> (String, String) {
    let heading = heading.to_lowercase();
    let (name, unit) = heading.split_once(['(', '[', '/']).unwrap_or((&heading, ""));
    (name.trim().to_owned(), unit.trim_end_matches([')', ']']).trim().to_owned())
}
