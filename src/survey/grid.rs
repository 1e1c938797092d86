//! The grid of square cells, and tables of velocities on it.

use super::columns::MAX_BYTES;
use super::table::{Delimiter, Numbers, at_line, filled_lines, is_comment, to_number};
use super::{Point, Ray, SPEED_OF_LIGHT};
use crate::error::{Result, refuse};
use crate::files::read_text;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Counted after refinement. The solver then needs 640 MB for each thread.
pub const MAX_CELLS: usize = 10_000_000;
/// In cells: a sensor this near to a grid line lies on it, whatever decimal fractions round to.
const SNAP: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub nx: usize,
    pub nz: usize,
    pub cell: f64,
    /// The top left corner.
    pub origin: [f64; 2],
}

impl Grid {
    /// In m/ns: from a third of a metre a second up to light.
    pub const VELOCITIES: std::ops::RangeInclusive<f64> = 1e-9 * SPEED_OF_LIGHT..=0.3;

    /// Covers the sensors with a cell to spare. The default cell is round and gives 100 to 250 along the longer side.
    pub fn covering(rays: &[Ray], cell: Option<f64>) -> Self {
        let sensors = || rays.iter().flat_map(|ray| [ray.source, ray.receiver]);
        let span = |along: fn(Point) -> f64| {
            sensors()
                .map(along)
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let spans = [span(|point| point.x), span(|point| point.z)];
        let longest = spans.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
        let round_sizes =
            (-3..5).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * libm::exp10(f64::from(power))));
        let cell = cell.or(round_sizes.take_while(|&size| size <= longest / 100.0).last()).unwrap_or(1e-3);
        let [(x, nx), (z, nz)] = spans.map(|(low, high)| {
            let (first, last) = ((low / cell + SNAP).floor() - 1.0, (high / cell - SNAP).ceil() + 1.0);
            ((first * cell * 1e9).round() / 1e9, (last - first) as usize)
        });
        Self { nx, nz, cell, origin: [x, z] }
    }

    pub fn cells(&self) -> usize {
        self.nx.saturating_mul(self.nz)
    }

    /// A position in units of cells, from the top left corner.
    pub fn locate(&self, point: Point) -> Point {
        let [x, z] = [point.x - self.origin[0], point.z - self.origin[1]].map(|offset| {
            let cells = offset / self.cell;
            if (cells - cells.round()).abs() < SNAP { cells.round() } else { cells }
        });
        Point { x, z }
    }

    pub fn require_inside(&self, sensor: &str, point: Point) -> Result<()> {
        let Point { x, z } = self.locate(point);
        if (0.0..=self.nx as f64).contains(&x) && (0.0..=self.nz as f64).contains(&z) {
            return Ok(());
        }
        refuse!(
            "the {sensor} at x = {}, z = {} lies outside the grid ({self}); enlarge [grid], and give z as depth",
            point.x,
            point.z
        )
    }
}

impl std::fmt::Display for Grid {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { nx, nz, cell, origin: [x, z] } = *self;
        let end = |start: f64, cells: usize| ((start + cells as f64 * cell) * 1e6).round() / 1e6;
        write!(
            formatter,
            "{nx} x {nz} cells of {cell} m, x {x} to {} m, z {z} to {} m",
            end(x, nx),
            end(z, nz)
        )
    }
}

/// Reads `nz` rows of `nx` velocities, from the top down.
pub fn read_velocities(path: &Path, grid: &Grid) -> Result<Vec<f64>> {
    parse_velocities(&read_text(path, MAX_BYTES)?, path, grid)
}

pub(super) fn parse_velocities(text: &str, path: &Path, grid: &Grid) -> Result<Vec<f64>> {
    let shape =
        format!("the grid has nz = {} rows of nx = {} values; correct the table or [grid]", grid.nz, grid.nx);
    let numbers_in =
        |delimiter: Delimiter, line| delimiter.split(line).iter().filter_map(|cell| to_number(cell)).count();
    let is_title = |line| {
        Delimiter::ALL.iter().all(|&delimiter| 2 * numbers_in(delimiter, line) <= delimiter.split(line).len())
    };
    let rows =
        filled_lines(text).filter(|(_, line)| !is_comment(line)).skip_while(|(_, line)| is_title(line));
    let first = rows.clone().next().map_or("", |(_, line)| line);
    let fitting = Delimiter::ALL.into_iter().find(|&delimiter| numbers_in(delimiter, first) == grid.nx);
    let likeliest = || Delimiter::ALL.into_iter().max_by_key(|&delimiter| numbers_in(delimiter, first));
    let delimiter = fitting.or_else(likeliest).unwrap_or(Delimiter::Comma);
    let (mut velocities, mut numbers) = (Vec::new(), Numbers::default());
    for (line, text) in rows {
        let cells = delimiter.split(text);
        if cells.len() != grid.nx {
            refuse!("{}:{line}: this row has {} values, but {shape}", path.display(), cells.len());
        }
        for cell in cells {
            let velocity = numbers.parse(&cell).map_err(at_line(path, line))?;
            if !Grid::VELOCITIES.contains(&velocity) {
                refuse!(
                    "{}:{line}: the velocity {velocity} is not between zero and light's; give it in m/ns",
                    path.display()
                );
            }
            velocities.push(velocity);
        }
    }
    if velocities.len() != grid.cells() {
        refuse!("{}: it has {} rows of numbers, but {shape}", path.display(), velocities.len() / grid.nx);
    }
    Ok(velocities)
}

pub fn velocities_to_csv(velocities: &[f64], grid: &Grid) -> String {
    let line = |row: &[f64]| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    velocities.chunks(grid.nx).map(line).collect()
}
