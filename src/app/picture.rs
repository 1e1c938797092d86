//! Velocity grids as a PNG, on one perceptually uniform colour scale.

use crate::geophysics::Grid;

const GAP: usize = 6;
/// Cells are enlarged until the sheet is about this wide or high.
const SIDE: usize = 1200;
/// A larger sheet shows every second cell or fewer.
const MAX_SIDE: usize = 8000;
/// White, after the colours of the scale.
pub const BACKGROUND: u8 = 255;

/// What a panel shows of a grid. In 3-D that is three slices through its middle: along x, along y to the right of that, and in
/// plan below.
struct Slices(Grid);

impl Slices {
    /// The width and the height, in cells.
    fn size(&self) -> [usize; 2] {
        [self.0.nx, self.0.nz].map(|cells| cells + self.0.ny.map_or(0, |ny| 1 + ny))
    }

    /// `None` between the slices.
    fn cell(&self, column: usize, row: usize) -> Option<usize> {
        let [nx, ny, nz] = self.0.counts();
        Some(self.0.index(match (column < nx, row < nz) {
            (true, true) => [column, ny / 2, row],
            (false, true) => [nx / 2, column.checked_sub(nx + 1)?, row],
            // y runs upwards, as on a map.
            (true, false) => [column, ny - 1 - row.checked_sub(nz + 1)?, nz / 2],
            (false, false) => return None,
        }))
    }
}

/// Panels side by side, from dark (slow) to yellow (fast).
pub struct Sheet {
    slices: Slices,
    gap: usize,
    range: [f64; 2],
    columns: usize,
    /// A panel's width and height.
    panel: [usize; 2],
    size: [usize; 2],
    pixels: Vec<u8>,
}

impl Sheet {
    /// The colour scale spans `velocities`.
    pub fn new(grid: Grid, panels: usize, velocities: &[f64]) -> Self {
        let (range, slices) = (range_of(velocities), Slices(grid));
        let [width, height] = slices.size();
        let rows = ((panels * width) as f64 / (1.5 * height as f64)).sqrt().round().clamp(1.0, panels as f64)
            as usize;
        let columns = panels.div_ceil(rows);
        let rows = panels.div_ceil(columns);
        let longest = (columns * width).max(rows * height);
        let (zoom, thinning) = ((SIDE / longest).clamp(1, 8), longest.div_ceil(MAX_SIDE));
        let panel = [width, height].map(|cells| (cells * zoom).div_ceil(thinning));
        // The slices of one volume should stand closer than two volumes.
        let gap = if grid.is_3d() { 6 * GAP } else { GAP };
        let size = [columns * (panel[0] + gap) + gap, rows * (panel[1] + gap) + gap];
        Self { gap, slices, range, columns, panel, size, pixels: vec![BACKGROUND; size[0] * size[1]] }
    }

    pub fn paint(&mut self, index: usize, velocities: &[f64]) {
        let ([width, height], [across, down]) = (self.panel, self.slices.size());
        let (left, top) = (
            self.gap + index % self.columns * (width + self.gap),
            self.gap + index / self.columns * (height + self.gap),
        );
        for y in 0..height {
            for (x, pixel) in self.pixels[(top + y) * self.size[0] + left..][..width].iter_mut().enumerate() {
                let cell = self.slices.cell(x * across / width, y * down / height);
                *pixel = cell.map_or(BACKGROUND, |cell| shade(velocities[cell], self.range));
            }
        }
    }

    pub fn to_png(&self) -> Vec<u8> {
        indexed_png(self.size, &self.pixels, colorous::VIRIDIS)
    }
}

/// The least and the greatest, set a little apart if they are equal.
pub fn range_of<'a>(velocities: impl IntoIterator<Item = &'a f64>) -> [f64; 2] {
    let [low, high] = crate::support::linear::range_of(velocities.into_iter().copied());
    if low < high { [low, high] } else { [0.95 * low, 1.05 * high] }
}

/// All but the highest and the lowest hundredth, which would take most of a colour scale.
pub fn central_range(mut velocities: Vec<f64>) -> [f64; 2] {
    velocities.sort_by(f64::total_cmp);
    [velocities[velocities.len() / 100], velocities[velocities.len() - 1 - velocities.len() / 100]]
}

/// A value's place on the colour scale.
pub fn shade(value: f64, [low, high]: [f64; 2]) -> u8 {
    (((value - low) / (high - low)).clamp(0.0, 1.0) * f64::from(BACKGROUND - 1)).round() as u8
}

pub fn indexed_png([width, height]: [usize; 2], shades: &[u8], colours: colorous::Gradient) -> Vec<u8> {
    let count = usize::from(BACKGROUND);
    let scale = (0..count).flat_map(|step| colours.eval_rational(step, count).into_array());
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(scale.chain([255; 3]).collect::<Vec<_>>());
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(shades));
    written.expect("the picture has its stated size, and memory takes any write");
    bytes
}
