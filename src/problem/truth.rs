//! The true model behind synthetic picks.

use crate::config::Document;
use crate::error::Result;
use crate::files::read_limited;
use crate::survey::{Grid, read_velocities};
use serde_json::json;

pub const VELOCITY_FILE: &str = "velocity.csv";
/// `simulate` leaves this beside its picks, to vouch that they and the velocities belong together.
pub const RECEIPT_FILE: &str = "truth.json";

pub fn receipt(picks: &[u8], velocities: &[u8], grid: &Grid) -> Vec<u8> {
    let receipt = json!({ "picks_crc32": crc32fast::hash(picks), "velocity_crc32": crc32fast::hash(velocities), "grid": grid });
    format!("{receipt}\n").into()
}

/// The model that `data.true_model` names, or the one that `simulate` made these very picks from, or nothing.
pub fn find(config: &Document, grid: &Grid) -> Result<Vec<f64>> {
    if let Some(path) = config.true_model()? {
        return read_velocities(&path, grid, config.time_unit()?);
    }
    let picks = config.data_file()?;
    let velocities = picks.with_file_name(VELOCITY_FILE);
    let is_vouched_for = || {
        let read = |path: &std::path::Path| read_limited(path, 1 << 28).ok();
        Some(read(&picks.with_file_name(RECEIPT_FILE))? == receipt(&read(&picks)?, &read(&velocities)?, grid))
    };
    if is_vouched_for() == Some(true) {
        read_velocities(&velocities, grid, config.time_unit()?)
    } else {
        Ok(Vec::new())
    }
}
