//! Blocks of latents that are neighbours in space. A move of one block changes only a part of the image, so it meets only
//! that part's roughness.

use crate::inference::BatchModel;
use crate::support::random::Stream;

/// How much of the latents' lattice a trajectory moves.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    All,
    /// These shares of its height and of each width, and at least one place of each, in all channels.
    Window([f64; 2]),
    /// Up to this many parameters, wherever they are.
    Scattered(usize),
}

impl Extent {
    /// The step sizes, with zeros outside a random block. The parameters that are no latents form a block of their own.
    pub fn restrict(self, step_sizes: &[f64], model: &dyn BatchModel, stream: &mut Stream) -> Vec<f64> {
        let [height, width] = match self {
            Self::All => return step_sizes.to_vec(),
            Self::Window(shares) => shares,
            Self::Scattered(count) => {
                let mut restricted = vec![0.0; step_sizes.len()];
                (0..count)
                    .map(|_| stream.below(step_sizes.len()))
                    .for_each(|index| restricted[index] = step_sizes[index]);
                return restricted;
            }
        };
        let [channels, rows, breadth, columns] = model.lattice();
        let latents = channels * rows * breadth * columns;
        let moves_others = latents == 0 || latents < step_sizes.len() && stream.below(6) == 0;
        let mut window = |count: usize, share: f64| {
            let length = ((share * count as f64).round() as usize).max(1);
            let first = stream.below((count + 1).saturating_sub(length));
            first..first + length
        };
        let (own_rows, own_columns) = (window(rows, height), window(columns, width));
        let own_breadth = if breadth > 1 { window(breadth, width) } else { 0..1 };
        let is_inside = |index: usize| match index < latents {
            true => {
                !moves_others
                    && own_rows.contains(&(index / (breadth * columns) % rows))
                    && own_breadth.contains(&(index / columns % breadth))
                    && own_columns.contains(&(index % columns))
            }
            false => moves_others,
        };
        step_sizes
            .iter()
            .enumerate()
            .map(|(index, &size)| if is_inside(index) { size } else { 0.0 })
            .collect()
    }
}
