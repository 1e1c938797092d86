//! Values at places of their own: Surfer's ASCII grid, or rows of x, z and value. They are interpolated to the cells.

use super::headings::Vertical;
use super::notes::Notes;
use super::table::cells::{Delimiter, Numbers, at_line, filled_lines, is_comment};
use super::table::{Head, Source};
use crate::geophysics::interpolation::{brackets, on_cells};
use crate::geophysics::{Grid, MAX_CELLS};
use crate::support::{Result, refuse, refuse_at};

/// Surfer marks a node that has no value with this or more.
const BLANKED: f64 = 1.7e38;

pub struct Lattice {
    /// The places along x and z, rising.
    axes: [Vec<f64>; 2],
    /// With x fastest, each with its line. NaN where there is none.
    pub values: Vec<(f64, usize)>,
    /// What the file says of z, and else what its format suggests.
    stated: Option<Vertical>,
    usual: Vertical,
}

pub fn is_surfer(text: &str) -> bool {
    text.trim_start().trim_start_matches('"').starts_with("DSAA")
}

impl Lattice {
    pub fn of_surfer(text: &str) -> Result<Self> {
        let mut numbers = Numbers::default();
        let lines = filled_lines(text).skip(1).filter(|(_, text)| !is_comment(text));
        let delimiter = lines
            .clone()
            .next()
            .and_then(|(_, text)| Delimiter::of_row(text))
            .map_or(Delimiter::Blanks, |(delimiter, _)| delimiter);
        let cells =
            lines.flat_map(|(line, text)| delimiter.split(text).into_iter().map(move |cell| (line, cell)));
        let mut all =
            cells.map(|(line, cell)| numbers.parse(&cell).map(|value| (value, line)).map_err(at_line(line)));
        let head: Vec<_> = all.by_ref().take(8).map(|cell| Ok(cell?.0)).collect::<Result<_>>()?;
        let is_count = |count: f64| count >= 2.0 && count.fract() == 0.0;
        let (counts, spans) = match head[..] {
            [nx, ny, left, right, low, high, _, _]
                if is_count(nx)
                    && is_count(ny)
                    && nx * ny <= MAX_CELLS as f64
                    && left < right
                    && low < high =>
            {
                ([nx as usize, ny as usize], [[left, right], [low, high]])
            }
            _ => refuse_at!(
                2,
                "below DSAA a Surfer grid has its counts of columns and rows, with at most {MAX_CELLS} nodes, and then the least \
                 and greatest x, y and value; export it again"
            ),
        };
        let count = counts[0] * counts[1];
        let blanked = |(value, line): (f64, usize)| (if value >= BLANKED { f64::NAN } else { value }, line);
        let values: Vec<_> = all.take(count + 1).map(|cell| cell.map(blanked)).collect::<Result<_>>()?;
        if values.len() != count {
            let (found, line) =
                (if values.len() < count { "fewer" } else { "more" }, values.last().map_or(5, |last| last.1));
            refuse_at!(
                line,
                "it has {found} values than its {} x {} nodes; copy or export it again",
                counts[0],
                counts[1]
            );
        }
        let axes = [0, 1].map(|axis| {
            let [low, high] = spans[axis];
            (0..counts[axis])
                .map(|node| low + (high - low) * node as f64 / (counts[axis] - 1) as f64)
                .collect()
        });
        Ok(Self { axes, values, stated: None, usual: Vertical::Elevation })
    }

    /// `places` are the columns of x, z and the value.
    pub fn of_rows(source: &Source, head: &Head, places: [usize; 3], notes: &mut Notes) -> Result<Self> {
        let (mut points, mut numbers) = (Vec::new(), Numbers::default());
        let scales = [head.metres(places[0])?, head.metres(places[1])?, 1.0];
        source.each_row(head, MAX_CELLS, notes, |line, cells| {
            let [x, z, value] = [0, 1, 2].map(|index| {
                numbers
                    .at(cells, places[index], ["x", "z", "value"][index])
                    .map(|value| scales[index] * value + 0.0)
            });
            points.push(([x?, z?], value?, line));
            Ok(())
        })?;
        let axes = [0, 1].map(|axis| {
            let mut all: Vec<f64> = points.iter().map(|point| point.0[axis]).collect();
            all.sort_by(f64::total_cmp);
            all.dedup();
            all
        });
        let [nx, nz] = axes.each_ref().map(Vec::len);
        if nx * nz != points.len() {
            refuse!(
                "as rows of x, z and value, its {} points do not fill the {nx} x {nz} places that they name; give each x with each z, \
                 once, or give a table of nz rows and nx columns",
                points.len()
            );
        }
        let mut values = vec![(f64::NAN, 0); nx * nz];
        for (place, value, line) in points {
            let [x, z] =
                [0, 1].map(|axis| axes[axis].partition_point(|&coordinate| coordinate < place[axis]));
            if let (_, earlier @ 1..) = std::mem::replace(&mut values[z * nx + x], (value, line)) {
                refuse_at!(line, "this place is also on line {earlier}; give each x with each z, once");
            }
        }
        Ok(Self { axes, values, stated: head.headings[places[1]].vertical, usual: Vertical::Depth })
    }

    /// The values must be velocities by now.
    pub fn on_cells(&self, grid: &Grid, notes: &mut Notes) -> Result<Vec<f64>> {
        let ways = [(Vertical::Depth, 1.0), (Vertical::Elevation, -1.0)]
            .into_iter()
            .filter(|(way, _)| self.stated.is_none_or(|stated| stated == *way));
        // Near the surface, a thin section fits both ways within the margin. The nearer fit wins.
        let [top, bottom] = grid.extents()[2];
        let misfit = |sign: f64| {
            (sign * (top + bottom) - self.axes[1][0] - self.axes[1][self.axes[1].len() - 1]).abs()
        };
        let fitting =
            ways.filter_map(|(way, sign)| Some((way, misfit(sign), brackets(&self.axes[1], grid, 2, sign)?)));
        let down =
            fitting.min_by(|a, b| a.1.total_cmp(&b.1).then((a.0 != self.usual).cmp(&(b.0 != self.usual))));
        let (Some(across), Some((way, _, down))) = (brackets(&self.axes[0], grid, 0, 1.0), down) else {
            let [[left, right], [low, high]] =
                self.axes.each_ref().map(|nodes| [nodes[0], nodes[nodes.len() - 1]]);
            refuse!(
                "its values reach from x = {left} to {right} m and from z = {low} to {high} m, which does not cover the grid ({grid}); \
                 extend it, or state a [grid] within it"
            );
        };
        if self.stated.is_none() && way != self.usual {
            let name = if way == Vertical::Depth { "a depth" } else { "an elevation" };
            notes.push(format!("its second coordinate is taken as {name}, since that fits the grid"));
        }
        if across.iter().chain(&down).any(|(_, share)| *share > 0.0) {
            notes.push("its places are not the centres of the grid's cells, so its slowness is interpolated");
        }
        on_cells(&across, &down, |column, row| {
            let (velocity, line) = self.values[row * self.axes[0].len() + column];
            if velocity.is_nan() {
                refuse_at!(
                    line,
                    "a node here is blanked, but lies in the grid; fill it in, or state a smaller [grid]"
                );
            }
            Ok(velocity)
        })
    }
}
