//! The true model behind synthetic picks.

use crate::geophysics::Grid;
use crate::io::config::Document;
use crate::io::readers::{GridReading, Quantity};
use crate::support::Result;
use crate::support::files::read_limited;
use serde_json::{Value, json};
use std::path::Path;

/// `simulate` leaves this beside its picks, to vouch that they and the velocities belong together.
pub const RECEIPT_FILE: &str = "truth.json";

pub fn velocity_file(grid: &Grid) -> String {
    format!("velocity.{}", super::grid_files::extension(grid))
}

pub fn receipt(picks: &[u8], velocities: &[u8], grid: &Grid) -> Vec<u8> {
    let receipt = json!({ "picks_crc32": crc32fast::hash(picks), "velocity_crc32": crc32fast::hash(velocities), "grid": grid });
    format!("{receipt}\n").into()
}

/// Whether `simulate` wrote these very picks.
pub fn is_simulated(picks: &Path) -> bool {
    let matches = || {
        let receipt: Value =
            serde_json::from_slice(&read_limited(&picks.with_file_name(RECEIPT_FILE), 1 << 16).ok()?).ok()?;
        Some(receipt["picks_crc32"] == crc32fast::hash(&read_limited(picks, 1 << 28).ok()?))
    };
    // A pipe can be read only once.
    picks.is_file() && matches() == Some(true)
}

/// The model that `data.true_model` names, or the one that `simulate` made these very picks from, or nothing.
pub fn find(config: &Document, grid: &Grid) -> Result<Vec<f64>> {
    if let Some(path) = config.true_model()? {
        return config.grid_reading(*grid)?.read(&path);
    }
    let picks = config.data_file()?;
    let velocities = picks.with_file_name(velocity_file(grid));
    let is_vouched_for = || {
        let read = |path: &Path| read_limited(path, 1 << 28).ok();
        Some(read(&picks.with_file_name(RECEIPT_FILE))? == receipt(&read(&picks)?, &read(&velocities)?, grid))
    };
    if is_vouched_for() == Some(true) {
        GridReading { quantity: Some(Quantity::Velocity), ..config.grid_reading(*grid)? }.read(&velocities)
    } else {
        Ok(Vec::new())
    }
}
