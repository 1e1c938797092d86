//! Feeds one reader, named by `READER`. An input's first two bytes choose the settings, and the rest is the file.

#![no_main]
#![allow(dead_code, unused_imports, unused_macros)]

#[path = "../src/support"]
mod support {
    mod error;
    pub mod files;
    pub mod linear;
    pub mod text;
    pub use error::{Error, Result};
    pub(crate) use error::{log, refuse, refuse_at};
}
#[path = "../src/geophysics"]
mod geophysics {
    pub mod borehole;
    mod grid;
    pub mod interpolation;
    pub mod logs;
    pub mod panels;
    pub mod plane;
    mod survey;
    mod units;
    pub use {grid::*, survey::*, units::*};
}
#[path = "../src/io/readers/mod.rs"]
mod readers;

use geophysics::{Grid, TimeUnit};
use readers::{
    Columns, Condition, Format, GridReading, Heading, Holes, LogReading, Place, Quantity, Reading, Vertical,
    deviation,
};
use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::LazyLock;

static READER: LazyLock<String> =
    LazyLock::new(|| std::env::var("READER").expect("scripts/fuzz.sh sets READER"));
const GRID: Grid = Grid { nx: 3, ny: None, nz: 2, cell: 2.0, origin: [0.0; 3] };

/// An archive's checksums would stop every change, so the input becomes one part of a whole workbook.
fn workbook_with(part: &[u8], which: usize) -> Vec<u8> {
    let replaced = ["sheet2.xml", "workbook.xml", "styles.xml", "workbook.xml.rels"][which];
    let mut whole =
        zip::ZipArchive::new(Cursor::new(include_bytes!("../tests/data/awkward/workbook.xlsx"))).unwrap();
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..whole.len() {
        let entry = whole.by_index(index).unwrap();
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if name.ends_with(replaced) {
            archive
                .start_file(
                    name,
                    zip::write::SimpleFileOptions::default()
                        .compression_method(zip::CompressionMethod::Stored),
                )
                .unwrap();
            archive.write_all(part).unwrap();
        } else if !name.contains("theme") {
            archive.raw_copy_file(entry).unwrap();
        }
    }
    archive.finish().unwrap().into_inner()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&settings, bytes)) = input.split_first_chunk() else { return };
    let settings = u16::from_le_bytes(settings);
    let is_on = |bit: u8| settings >> bit & 1 == 1;
    let grid = Grid { ny: is_on(13).then_some(2), ..GRID };
    let format = match READER.as_str() {
        "table" => Format::Csv,
        "eas" => Format::Eas,
        "sgt" => Format::Sgt,
        "srv" => Format::Srv,
        "3dd" => Format::GeoTom,
        "xlsx" | "sheet" => Format::Xlsx,
        "deviation" => {
            let hole = deviation::parse(bytes, Path::new("d"), None, is_on(0).then_some("A"));
            return assert!(
                hole.iter().flat_map(|(hole, _)| hole.place_at(f64::from(settings))).all(f64::is_finite)
            );
        }
        "logs" => {
            let codes = if is_on(0) { vec!["sand".into(), "7".into()] } else { Vec::new() };
            let (x, z) = (is_on(1).then_some(1.0), is_on(2).then_some(Vertical::Elevation));
            let track = vec![[1.0, 0.0, 0.0].into(), [1.5, 0.0, 0.8].into()];
            let leaning = geophysics::borehole::Borehole {
                name: "B".into(),
                listed_at: [1.0, 0.0],
                track,
                spacing: 1.0,
            };
            let place = Place { collar: [x; 2], elevation: is_on(4).then_some(0.5) };
            let reading = LogReading {
                grid,
                facies: 2,
                codes,
                curve: is_on(3).then(|| "gr".into()),
                sheet: None,
                place,
                holes: Vec::from_iter(is_on(5).then(|| ("A".into(), place))),
                z,
                has_elevations: z.is_some(),
                boreholes: Vec::from_iter(is_on(6).then_some(leaning)),
            };
            let rows = reading.parse(bytes, Path::new("l"));
            return assert!(
                rows.iter().flat_map(|(rows, _)| rows).all(|row| row.facies < 2 && grid.contains(row.place))
            );
        }
        "headerless" => [Format::Tom, Format::BhTomo][usize::from(is_on(7))],
        _ => {
            let velocities = GridReading {
                grid,
                unit: TimeUnit::Nanosecond,
                quantity: is_on(0).then_some(Quantity::Slowness),
            }
            .parse(bytes, Path::new("v"));
            return assert!(
                velocities.iter().all(
                    |(values, _)| values.len() == grid.cells() && values.iter().all(|value| *value > 0.0)
                )
            );
        }
    };
    let reading = Reading {
        format: (!is_on(0)).then_some(format),
        columns: is_on(1).then(|| ["sx", "sz", "rx", "rz", "time", "sigma"].map(Heading::parse).to_vec()),
        time_unit: is_on(2).then_some(TimeUnit::Millisecond),
        z: is_on(3).then_some(Vertical::Elevation),
        max_angle: is_on(4).then_some(20.0),
        needs: if is_on(5) { Columns::Geometry } else { Columns::Times },
        has_sigma: is_on(7),
        grid: is_on(6).then_some(grid),
        sheet: (is_on(8) && format == Format::Xlsx).then(|| "2".into()),
        select: Vec::from_iter(
            is_on(9).then(|| Condition { column: "6".into(), values: vec!["1".into(), "P".into()] }),
        ),
        missing: Vec::from_iter(is_on(10).then_some(-1.0)),
        panel: is_on(11).then_some(2),
        holes: Holes { distance: is_on(12).then_some(5.0), ..Holes::default() },
    };
    let bytes =
        if *READER == "sheet" { workbook_with(bytes, usize::from(settings >> 14)) } else { bytes.to_vec() };
    if let Ok(readers::SurveyFile { survey, .. }) = reading.parse(bytes, Path::new("p")) {
        assert!(survey.times.len() == if is_on(5) { 0 } else { survey.rays.len() });
        assert!(survey.times.iter().chain(&survey.sigmas).all(|value| value.is_finite() && *value > 0.0));
        assert!(
            survey.rays.iter().all(|ray| ray.length().is_finite())
                && Grid::covering(&survey.rays, None).cells() > 0
        );
    }
});
