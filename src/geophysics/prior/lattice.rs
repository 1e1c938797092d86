//! Where a prior's latents lie. Those at one site bear on one part of the section, so a move of neighbouring sites meets
//! only that part's roughness.

use crate::geophysics::Grid;
use crate::support::random::Stream;

/// One block in so many holds the parameters that are no latents.
const OTHERS: usize = 6;

/// Its channels, and its sites down and in two directions across.
pub struct Lattice([usize; 4]);

impl Lattice {
    pub fn new(latent_shape: &[usize], grid: Grid) -> Self {
        Self(match *latent_shape {
            [channels, nz, nx] => [channels, nz, 1, nx],
            [channels, nz, ny, nx] if grid.is_3d() => [channels, nz, ny, nx],
            _ => [1, latent_shape.iter().product(), 1, 1],
        })
    }

    /// A random window with about this `share` of the sites, in all channels; or the rest of so many `parameters`. It takes
    /// whole rows where it can, since data between boreholes tie a row together.
    pub fn block(&self, share: f64, parameters: usize, stream: &mut Stream) -> Vec<usize> {
        let ([_, nz, ny, nx], latents) = (self.0, self.0.iter().product());
        if latents == 0 || latents < parameters && stream.below(OTHERS) == 0 {
            return (latents..parameters).collect();
        }
        let rows = stream.run_within(nz, share);
        let across = (share * nz as f64).min(1.0);
        let [breadth, columns] =
            [ny, nx].map(|count| stream.run_within(count, if ny > 1 { across.sqrt() } else { across }));
        let is_inside = |index: &usize| {
            rows.contains(&(index / (ny * nx) % nz))
                && breadth.contains(&(index / nx % ny))
                && columns.contains(&(index % nx))
        };
        (0..latents).filter(is_inside).collect()
    }
}

#[test]
fn blocks_have_their_share_of_the_sites_and_reach_every_parameter() {
    let (lattice, mut stream) = (Lattice([3, 5, 1, 3]), Stream::for_test(1));
    for (share, sites) in [(0.4, 6), (0.2, 3), (0.03, 1)] {
        let blocks: Vec<_> = (0..500).map(|_| lattice.block(share, 47, &mut stream)).collect();
        assert!(blocks.iter().all(|block| *block == [45, 46] || block.len() == 3 * sites));
        assert!((0..47).all(|index| blocks.iter().any(|block| block.contains(&index))));
    }
}
