//! Facies that were logged in boreholes, as data.

use super::observations::{ForwardModel, NoiseModel, Observations, Predictor, Scorer};
use super::{Grid, Point};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoggedFacies {
    pub place: Point,
    /// Zero is the generator's lowest output.
    pub facies: u8,
}

/// Many samples of one cell are no more evidence than one, so a cell takes the one nearest to its centre.
pub fn one_for_each_cell(samples: impl Iterator<Item = LoggedFacies>, grid: Grid) -> Vec<LoggedFacies> {
    let mut by_cell = BTreeMap::new();
    for sample in samples {
        let cell = grid.cell_at(sample.place);
        let (kept, centre) = (by_cell.entry(cell).or_insert(sample), grid.centre(grid.place(cell)).z);
        // Of two that are equally near, the deeper counts, whichever way the file runs.
        if (sample.place.z - centre - 1e-7).abs() < (kept.place.z - centre - 1e-7).abs() {
            *kept = sample;
        }
    }
    by_cell.into_values().collect()
}

/// The forward model reads each row's cell. A row matches with the probability `1 - error`, and shows each of the other
/// facies with an equal share of `error`.
pub fn observations(rows: &[LoggedFacies], error: f64, facies: usize, grid: Grid) -> Observations {
    let noise = Misclassification {
        logged: rows.iter().map(|row| row.facies.into()).collect(),
        log_match: libm::log1p(-error),
        log_mismatch: libm::log(error / (facies - 1) as f64),
    };
    let cells = FaciesOfCells(rows.iter().map(|row| grid.cell_at(row.place)).collect());
    Observations { forward: Arc::new(cells), noise: Arc::new(noise), noise_parameters: 0..0 }
}

struct FaciesOfCells(Vec<usize>);

impl ForwardModel for FaciesOfCells {
    fn predictor(&self) -> Predictor<'_> {
        Box::new(|sections, predicted, _| {
            predicted.clear();
            predicted.extend(self.0.iter().map(|&cell| f64::from(sections[0].facies[cell])));
            Ok(true)
        })
    }
}

struct Misclassification {
    logged: Vec<f64>,
    log_match: f64,
    log_mismatch: f64,
}

impl NoiseModel for Misclassification {
    fn scorer(&self) -> Scorer<'_> {
        Box::new(|predicted, _, _| {
            let matches =
                self.logged.iter().zip(predicted).filter(|(logged, predicted)| logged == predicted).count();
            matches as f64 * self.log_match + (self.logged.len() - matches) as f64 * self.log_mismatch
        })
    }
}

/// The mean of that likelihood over the prior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EvidenceOfLogs {
    pub log_evidence: f64,
    pub log_evidence_sd: f64,
    /// Whether its run checked itself, and found it still moving.
    pub is_lower_bound: bool,
}

#[test]
fn the_likelihoods_of_all_possible_logs_add_up_to_one() {
    let grid = Grid { nx: 2, ny: None, nz: 2, cell: 1.0, origin: [0.0; 3] };
    let likelihood = |facies: [u8; 2]| {
        let places = [[2.0, 0.0, 0.5], [0.0, 0.0, 1.0]].map(Point::from);
        let rows = [0, 1].map(|row| LoggedFacies { place: places[row], facies: facies[row] });
        let (set, mut predicted) = (observations(&rows, 0.2, 3, grid), Vec::new());
        let section = super::Section { slowness: Vec::new(), facies: vec![0, 1, 2, 0] };
        set.forward.predictor()(&[section], &mut predicted, &mut |_, _| true).unwrap();
        set.noise.scorer()(&predicted, &[], None).exp()
    };
    assert!((likelihood([1, 2]) - 0.64).abs() < 1e-15 && (likelihood([1, 0]) - 0.08).abs() < 1e-15);
    assert!(((0..9).map(|both| likelihood([both / 3, both % 3])).sum::<f64>() - 1.0).abs() < 1e-15);
}
