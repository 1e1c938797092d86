//! The planes on which a report shows a grid: a section whole, and a volume along its panels and at some depths.

use super::canvas::Axis;
use super::map::{Map, Marks, Scale};
use super::page::Figure;
use crate::geophysics::logs::LoggedFacies;
use crate::geophysics::panels::Panel;
use crate::geophysics::{Grid, Point, Ray, Survey};
use crate::support::linear::range_of;
use crate::support::{Result, refuse};

/// These bound the page's size.
pub const MAX_PANELS: usize = 6;
const MAX_DEPTHS: usize = 12;
/// Across an upright cut. It may run obliquely, so it is sampled more finely than the cells.
const SAMPLES_PER_CELL: f64 = 4.0;
const MAX_SAMPLES: usize = 300;
/// A log is shown on an upright cut if it lies within this share of the cut's width from it.
const NEAR: f64 = 0.1;

enum Plane {
    /// All of a 2-D grid.
    Section,
    /// Through this place in plan, in this direction.
    Upright { start: [f64; 2], direction: [f64; 2] },
    /// Through this layer of cells.
    Level(usize),
}

pub struct Cut {
    grid: Grid,
    plane: Plane,
    /// Such as `panel 1`. Empty for a section.
    pub label: String,
    /// From left to right, and from the bottom to the top.
    extents: [[f64; 2]; 2],
    /// The cell at each pixel, in rows from the top.
    cells: Vec<usize>,
    columns: usize,
    sensors: Marks,
}

pub fn require_depths(depths: &[f64], grid: Option<Grid>) -> Result<()> {
    let Some(grid) = grid.filter(Grid::is_3d) else {
        return if depths.is_empty() {
            Ok(())
        } else {
            refuse!("this run has no 3-D grid, so leave out --depths")
        };
    };
    if depths.len() > MAX_DEPTHS {
        refuse!("--depths takes at most {MAX_DEPTHS}; for more, use asmc export --format vtk");
    }
    match depths.iter().find(|&&z| !grid.contains(Point { z, ..grid.origin.into() })) {
        Some(depth) => refuse!("the depth {depth} lies outside the grid ({grid}); correct --depths"),
        None => Ok(()),
    }
}

/// The upright cuts come first. `of_ray` has each ray's panel.
pub fn of(grid: Grid, survey: &Survey, (panels, of_ray): (&[Panel], &[usize]), depths: &[f64]) -> Vec<Cut> {
    let [[left, right], [near, far], [top, bottom]] = grid.extents();
    if !grid.is_3d() {
        let whole = Cut::new(
            grid,
            Plane::Section,
            String::new(),
            [[left, right], [bottom, top]],
            grid.nx,
            |cell| cell,
            grid.cells(),
        );
        return vec![whole.with_sensors(&survey.rays)];
    }
    let along = |(index, panel): (usize, &Panel)| {
        let rays: Vec<_> = survey
            .rays
            .iter()
            .zip(of_ray)
            .filter(|(_, its_panel)| **its_panel == index)
            .map(|(ray, _)| *ray)
            .collect();
        // One that data.panel has chosen has lost its number.
        let label = if panels.len() == 1 { "the panel".into() } else { format!("panel {}", index + 1) };
        Cut::upright(grid, label, panel.ends).with_sensors(&rays)
    };
    let mut cuts: Vec<_> = panels.iter().enumerate().take(MAX_PANELS).map(along).collect();
    if cuts.is_empty() {
        let Point { x, y, .. } = grid.centre(grid.counts().map(|count| count / 2));
        cuts.push(Cut::upright(grid, format!("y = {y} m"), [[left, y], [right, y]]));
        cuts.push(Cut::upright(grid, format!("x = {x} m"), [[x, near], [x, far]]));
    }
    let [shallowest, deepest] = survey.depths();
    let defaults = [0.25, 0.5, 0.75].map(|share| shallowest + share * (deepest - shallowest));
    let layer_at = |&z: &f64| grid.place(grid.cell_at(Point { z, ..grid.origin.into() }))[2];
    let mut layers: Vec<_> =
        if depths.is_empty() { &defaults } else { depths }.iter().map(layer_at).collect();
    layers.sort_unstable();
    layers.dedup();
    cuts.extend(layers.into_iter().map(|layer| {
        let (label, [nx, ny, _]) = (format!("depth {} m", grid.centre([0, 0, layer]).z), grid.counts());
        let cell = |pixel: usize| grid.index([pixel % nx, ny - 1 - pixel / nx, layer]);
        Cut::new(grid, Plane::Level(layer), label, [[left, right], [near, far]], nx, cell, nx * ny)
            .with_sensors(&survey.rays)
    }));
    cuts
}

impl Cut {
    fn new(
        grid: Grid,
        plane: Plane,
        label: String,
        extents: [[f64; 2]; 2],
        columns: usize,
        cell: impl Fn(usize) -> usize,
        pixels: usize,
    ) -> Self {
        Self {
            grid,
            plane,
            label,
            extents,
            cells: (0..pixels).map(cell).collect(),
            columns,
            sensors: Marks::default(),
        }
    }

    /// Through both `ends`, and on for up to a cell beyond each.
    fn upright(grid: Grid, label: String, [start, end]: [[f64; 2]; 2]) -> Self {
        let length = libm::hypot(end[0] - start[0], end[1] - start[1]);
        let direction =
            if length > 0.0 { [0, 1].map(|axis| (end[axis] - start[axis]) / length) } else { [1.0, 0.0] };
        let [first, last] = (0..2).filter(|&axis| direction[axis].abs() > 1e-9).fold(
            [-grid.cell, length + grid.cell],
            |span, axis| {
                let [enters, leaves] = range_of(
                    grid.extents()[axis].into_iter().map(|edge| (edge - start[axis]) / direction[axis]),
                );
                [span[0].max(enters), span[1].min(leaves)]
            },
        );
        let columns = (((last - first) / grid.cell * SAMPLES_PER_CELL) as usize).clamp(1, MAX_SAMPLES);
        let cell = |pixel: usize| {
            let along = first + ((pixel % columns) as f64 + 0.5) / columns as f64 * (last - first);
            let [x, y] = [0, 1].map(|axis| start[axis] + along * direction[axis]);
            grid.cell_at(Point { x, y, ..grid.centre([0, 0, pixel / columns]) })
        };
        let [top, bottom] = grid.extents()[2];
        Self::new(
            grid,
            Plane::Upright { start, direction },
            label,
            [[first, last], [bottom, top]],
            columns,
            cell,
            columns * grid.nz,
        )
    }

    pub fn is_level(&self) -> bool {
        matches!(self.plane, Plane::Level(_))
    }

    /// Where a point lies in the picture, if it is near enough to be shown.
    fn place(&self, point: Point) -> Option<(f64, f64)> {
        match self.plane {
            Plane::Section => Some((point.x, point.z)),
            Plane::Upright { start, direction: [cos, sin] } => {
                let (x, y, [first, last]) = (point.x - start[0], point.y - start[1], self.extents[0]);
                ((cos * y - sin * x).abs() <= NEAR * (last - first))
                    .then(|| ((cos * x + sin * y).clamp(first, last), point.z))
            }
            Plane::Level(layer) => {
                (self.grid.place(self.grid.cell_at(point))[2] == layer).then_some((point.x, point.y))
            }
        }
    }

    /// On a level cut, those within a tenth of the grid's height show where the holes are.
    fn with_sensors(self, rays: &[Ray]) -> Self {
        let positions = |sensor: fn(&Ray) -> Point| {
            let shown = |point: Point| match self.plane {
                Plane::Level(layer) => {
                    let height = (point.z - self.grid.centre([0, 0, layer]).z).abs();
                    (height <= NEAR * self.grid.nz as f64 * self.grid.cell).then_some((point.x, point.y))
                }
                _ => self.place(point),
            };
            let mut points: Vec<_> = rays.iter().map(sensor).filter_map(shown).collect();
            points.sort_by(|a, b| a.1.total_cmp(&b.1).then(a.0.total_cmp(&b.0)));
            points.dedup();
            points
        };
        let sensors = Marks {
            sources: positions(|ray| ray.source),
            receivers: positions(|ray| ray.receiver),
            logs: Vec::new(),
        };
        Self { sensors, ..self }
    }

    /// Of `values` on the whole grid. `logs` come with their values on the scale.
    pub fn figure(
        &self,
        [name, title]: [&str; 2],
        values: &[f64],
        scale: Scale,
        logs: &[(LoggedFacies, f64)],
    ) -> Result<Figure> {
        let [across, up] = match self.plane {
            Plane::Section => ["x (m)", "depth (m)"],
            Plane::Upright { .. } => ["distance (m)", "depth (m)"],
            Plane::Level(_) => ["x (m)", "y (m)"],
        };
        let [[left, right], [bottom, top]] = self.extents;
        let logs = logs.iter().filter_map(|(row, value)| Some((self.place(row.place)?, *value))).collect();
        let map = Map {
            title,
            x: Axis::linear(across).spanning(left, right),
            y: Axis::linear(up).spanning(bottom, top),
            values: &self.cells.iter().map(|&cell| values[cell]).collect::<Vec<_>>(),
            columns: self.columns,
            scale,
            marks: &Marks { logs, ..self.sensors.clone() },
            widest: if self.grid.is_3d() { 220.0 } else { Map::WIDEST },
        };
        let words = self.label.split([' ', '=']).filter(|word| !["", "m", "the"].contains(word));
        let name = words.fold(name.to_owned(), |name, word| name + "-" + word);
        Ok(Figure::new(name, self.caption(title), map.draw()?))
    }

    pub fn caption(&self, subject: &str) -> String {
        if self.label.is_empty() { subject.to_owned() } else { format!("{subject}, {}", self.label) }
    }
}
