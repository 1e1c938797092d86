//! Ordinary tables of picks, logs, deviations and velocities that are easy to misread, from `tests/data/tables`.

use crate::harness::{Outcome, Scratch, number};
use crate::support::{in_repository, rows};
use serde_json::Value;

fn with_tables() -> Scratch {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(in_repository("tests/data/tables")).unwrap().flatten() {
        std::fs::copy(entry.path(), scratch.path("").join(entry.file_name())).unwrap();
    }
    scratch
}

fn check(scratch: &Scratch, name: &str, more: &str) -> Outcome {
    scratch.asmc(&format!("check {name}.toml --json {more}"))
}

/// Each row's x, z and facies.
fn logs(report: &Value) -> Vec<[f64; 3]> {
    report["logs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| ["x", "z", "facies"].map(|field| number(row, field)))
        .collect()
}

#[track_caller]
fn assert_near(found: [f64; 3], expected: [f64; 3]) {
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{found:?} for {expected:?}");
}

#[test]
fn picks_give_their_count_and_velocity() {
    let scratch = with_tables();
    for (name, picks, dropped, velocity) in [
        ("one_list", 9, 0, 2e-6),
        ("two_lists", 9, 0, 2e-6),
        ("text_column", 9, 0, 0.1),
        ("notes_workbook", 9, 0, 0.1),
        ("two_line_note", 4, 0, 0.1),
        ("label", 4, 0, 2e-6),
        ("zero_offset", 4, 2, 8e-7),
    ] {
        let report = check(&scratch, name, "").json();
        assert!(report["picks"] == picks && report["dropped"] == dropped, "{name}: {report}");
        assert!((number(&report, "mean_velocity") / velocity - 1.0).abs() < 1e-4, "{name}: {report}");
    }
}

#[test]
fn deviation_tables_move_the_sensors() {
    let scratch = with_tables();
    // 7 m at 5 degrees; with a first metre that bends from upright, half a metre less.
    for (name, moved) in
        [("azimuth_grid", 0.610), ("remark", 0.610), ("footer", 0.610), ("blank_azimuth", 0.567)]
    {
        check(&scratch, &format!("dev_{name}"), "").exits(0).says(&format!("by up to {moved:.3} m"));
    }
    for name in ["dev_two_holes", "dev_two_holes_sorted"] {
        check(&scratch, name, "").exits(2).says("the column \"hole\"").says("name = \"A\"");
        let distance = |hole: &str| {
            let entry =
                format!("--set data.deviation={{hole=\"source\",file=\"{name}.csv\",name=\"{hole}\"}}");
            number(&check(&scratch, name, &entry).json(), "hole_distance")
        };
        // The sources lie 4 m down on average, and the two holes lean in opposite ways.
        let shift = 4.0 * 5f64.to_radians().sin();
        assert_near([distance("A"), distance("b"), 0.0], [5.0 - shift, 5.0 + shift, 0.0]);
    }
}

#[test]
fn logs_give_their_rows() {
    let scratch = with_tables();
    let upright = |counts: &[usize]| {
        let facies = counts.iter().zip([0.0, 1.0, 0.0]).flat_map(|(&count, facies)| vec![facies; count]);
        facies.zip(0..).map(|(facies, row)| [0.0, 0.25 + 0.5 * f64::from(row), facies]).collect::<Vec<_>>()
    };
    for name in ["top_base", "from_ft", "units_row_log", "log_workbook"] {
        assert_eq!(logs(&check(&scratch, name, "").json()), upright(&[6, 10]), "{name}");
    }
    assert_eq!(logs(&check(&scratch, "changes_only", "").json()), upright(&[7, 6, 3]));
    assert_eq!(logs(&check(&scratch, "index_first", "").json()), upright(&[3, 4]));
    let feet = logs(&check(&scratch, "unit_after_blank", "").json());
    assert_eq!([feet[0][1], feet[feet.len() - 1][1]], [0.3048, 2.1336]);
}

#[test]
fn logs_lie_down_their_holes_from_the_collar() {
    let scratch = with_tables();
    check(&scratch, "las_with_elevations", "").exits(2).says("logs.elevation");
    let raised = logs(&check(&scratch, "las_with_elevations", "--set logs.elevation=2").json());
    assert_eq!([raised[0][1], raised[15][1]], [-1.75, 5.75]);

    let (sin, cos) = 20f64.to_radians().sin_cos();
    let along = |depth: f64, facies| [depth * sin, depth * cos - 0.9, facies];
    scratch.asmc("simulate log_in_leaning_hole.toml --out s").exits(0);
    for more in ["", "--set data.file=s/picks.csv"] {
        assert_near(logs(&check(&scratch, "log_in_leaning_hole", more).json())[15], along(7.75, 1.0));
    }
    let with_log = |text: &str, more: &str| {
        scratch.write("l.csv", text);
        logs(&check(&scratch, "log_in_leaning_hole", &format!("--set logs.file=l.csv {more}")).json())
    };
    let [x, z, _] = along(6.0, 1.0);
    for (text, more) in [
        ("md,facies\n6,1".to_owned(), ""),
        ("x,z,facies\n0,6,1".to_owned(), "--set logs.x={}"),
        (format!("x,z,facies\n{x},{z},1"), "--set logs.x={}"),
        (format!("tvd,facies\n{},1", z + 0.9), ""),
        (format!("elevation,facies\n{},1", -z), ""),
    ] {
        assert_near(with_log(&text, more)[0], [x, z, 1.0]);
    }
    // The contact at 3 m along the hole lies at z = 1.92.
    for [x, z, facies] in with_log("top,bottom,facies\n0,3,0\n3,8,1", "") {
        assert_near([x, z, facies], along((z + 0.9) / cos, f64::from(z > 1.92)));
    }
    assert_eq!(with_log("depth,facies\n6,1", "--set logs.x=5"), [[5.0, 6.0, 1.0]]);
}

#[test]
fn each_hole_is_placed_by_its_name() {
    let scratch = with_tables();
    check(&scratch, "two_holes", "").exits(2).says("the column \"hole\"").says("logs.holes");
    let first = "--set logs.holes.B1={x=1}";
    let both =
        check(&scratch, "two_holes", &format!("{first} --set logs.holes.b2={{x=5,elevation=0.2}}")).json();
    assert_eq!(logs(&both), [[1.0, 1.2, 0.0], [1.0, 2.2, 0.0], [5.0, 1.0, 1.0], [5.0, 4.0, 1.0]]);
    assert_eq!(
        logs(&check(&scratch, "two_holes", first).says("left out the holes [\"B2\"]").json()).len(),
        2
    );
    // The name in a deviation's entry places that hole too.
    let entry =
        "--set data.azimuth=90 --set data.deviation={hole=\"source\",file=\"leaning.csv\",name=\"B1\"}";
    let leaning = logs(&check(&scratch, "two_holes", &format!("{entry} --set logs.holes.B2={{x=5}}")).json());
    assert_near(leaning[1], [0.7524, 2.0673, 0.0]);
}

#[test]
fn an_unknown_column_is_named() {
    let scratch = with_tables();
    for (name, file, text, status, cause) in [
        ("top_base", "top_base.csv", "oben,unten,facies\n0,3,0", 2, "[\"oben\", \"unten\"] are unknown"),
        ("top_base", "top_base.csv", "top,base,Gestein\n0,3,0", 2, "[\"Gestein\"] are unknown"),
        ("top_base", "top_base.csv", "Bohrung,depth,facies\nA,3,0\nB,3,1", 0, "[\"Bohrung\"] are not read"),
        ("dev_remark", "dev_remark.csv", "MD,Neigung,Azi\n0,5,90", 2, "[\"Neigung\"] are unknown"),
    ] {
        scratch.write(file, text);
        check(&scratch, name, "").exits(status).says(cause);
    }
}

#[test]
fn grids_are_read_or_refused_for_their_true_cause() {
    let scratch = with_tables();
    let forward = |model: &str| scratch.asmc(&format!("forward grid.toml --model {model}"));
    assert!(rows(&forward("int16.npy").exits(0).out).iter().map(|row| row[4]).eq([0.002; 2]));
    forward("grid.npz").exits(2).says("as .npy");
    forward("xyz_gap.csv").exits(2).says("xyz_gap.csv:2: this row has no value");
    forward("thousands.csv").exits(2).says("thousands separators");
}
