//! The true model behind synthetic picks.

use crate::geophysics::Grid;
use crate::geophysics::borehole::Borehole;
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

/// The picks hold their sensors' true places, so the courses of any deviated holes go here, for logs to follow.
pub fn receipt(picks: &[u8], velocities: &[u8], grid: &Grid, boreholes: &[Borehole]) -> String {
    let mut receipt = json!({ "picks_crc32": crc32fast::hash(picks), "velocity_crc32": crc32fast::hash(velocities), "grid": grid });
    if !boreholes.is_empty() {
        receipt["boreholes"] = json!(boreholes);
    }
    format!("{receipt}\n")
}

fn vouches(receipt: &Value, field: &str, file: &Path) -> bool {
    // A pipe can be read only once.
    file.is_file() && read_limited(file, 1 << 28).is_ok_and(|bytes| receipt[field] == crc32fast::hash(&bytes))
}

/// If `simulate` wrote these very picks.
fn receipt_of(picks: &Path) -> Option<Value> {
    let receipt =
        serde_json::from_slice(&read_limited(&picks.with_file_name(RECEIPT_FILE), 1 << 26).ok()?).ok()?;
    vouches(&receipt, "picks_crc32", picks).then_some(receipt)
}

pub fn boreholes_if_simulated(picks: &Path) -> Option<Vec<Borehole>> {
    let boreholes: Vec<Borehole> =
        serde_json::from_value(receipt_of(picks)?["boreholes"].take()).unwrap_or_default();
    Some(boreholes.into_iter().filter(|hole| hole.track.len() > 1).collect())
}

/// The model that `data.true_model` names, or the one that `simulate` made these very picks from, or nothing.
pub fn find(config: &Document, grid: &Grid) -> Result<Vec<f64>> {
    if let Some(path) = config.true_model()? {
        return config.grid_reading(*grid)?.read(&path);
    }
    let picks = config.data_file()?;
    let velocities = picks.with_file_name(velocity_file(grid));
    if receipt_of(&picks).is_some_and(|receipt| {
        receipt["grid"] == json!(grid) && vouches(&receipt, "velocity_crc32", &velocities)
    }) {
        GridReading { quantity: Some(Quantity::Velocity), ..config.grid_reading(*grid)? }.read(&velocities)
    } else {
        Ok(Vec::new())
    }
}
