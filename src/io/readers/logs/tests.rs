use super::*;

const POINTS: &str = "x,z,facies\n0.5,1.25,0\n0.5,1.75,1\n0.5,2.25,1\n";
const LAS: &str = "# A comment\n~Version\nVERS. 2.0 : CWLS\nWRAP. NO :\n~Well\nNULL. -999.25 : null\nDATE. 12:30:00 : time\n\
                   ~Curve\nDEPT.M : depth\nGR  .API : gamma\nFACIES. : code\n~A DEPT GR FACIES\n";

fn reading(x: Option<f64>) -> LogReading {
    let grid = Grid { nx: 4, ny: None, nz: 4, cell: 0.5, origin: [0.0, 0.0, 1.0] };
    let (codes, curve, sheet, holes, z, has_elevations, boreholes) = Default::default();
    let place = Place { collar: [x, None], elevation: None };
    LogReading { grid, facies: 2, codes, curve, sheet, place, holes, z, has_elevations, boreholes }
}

fn read(reading: &LogReading, text: &str) -> Result<(Vec<(usize, u8)>, String)> {
    let (rows, notes) = reading.parse(text.as_bytes(), Path::new("l"))?;
    Ok((rows.iter().map(|row| (reading.grid.cell_at(row.place), row.facies)).collect(), notes.join("\n")))
}

#[test]
fn in_3d_a_hole_needs_its_y_from_a_column_a_header_or_the_config() {
    let in_3d = |collar| {
        let section = reading(None);
        LogReading {
            grid: Grid { ny: Some(3), ..section.grid },
            place: Place { collar, elevation: None },
            ..section
        }
    };
    let (unset, set) = (in_3d([None; 2]), in_3d([Some(0.5), Some(1.2)]));
    let samples = "1.25 7 0\n1.75 7 1\n";
    for (reading, text) in [
        (&unset, "x,y,z,facies\n0.5,1.2,1.25,0\n0.5,1.2,1.75,1".to_owned()),
        (&unset, "y (cm),x,top,bottom,facies\n120,0.5,1,1.5,0\n120,0.5,1.5,2,1".to_owned()),
        (&set, "depth,facies\n1.25,0\n1.75,1".to_owned()),
        (&set, LAS.to_owned() + samples),
        (&unset, LAS.replace("NULL.", "XCOORD.M 0.5 :\nYCOORD.M 1.2 :\nNULL.") + samples),
    ] {
        assert_eq!(read(reading, &text).unwrap().0, [(9, 0), (21, 1)], "{text}");
    }
    // Two holes at one x do not overlap.
    assert_eq!(read(&unset, "x,y,top,bottom,facies\n0,0,1,1.5,0\n0,1,1,1.5,1").unwrap().0, [(0, 0), (8, 1)]);
    for (reading, text, cause) in [
        (&unset, POINTS.to_owned(), "l:1: it does not say where its hole is; add a column y"),
        (
            &unset,
            "x,y,z,facies\n0.5,1.6,1.25,0".to_owned(),
            "l:2: the log at x = 0.5, y = 1.6, depth 1.25 lies outside",
        ),
        (&in_3d([Some(0.5), None]), LAS.to_owned() + samples, "as in y = 0.0"),
    ] {
        let message = read(reading, &text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn every_form_gives_the_same_rows() {
    let (x_in_file, hole) = (reading(None), reading(Some(0.5)));
    let named = LogReading { codes: vec!["Clay".into(), "30000".into()], ..reading(None) };
    let upwards = LogReading { z: Some(Vertical::Elevation), has_elevations: true, ..reading(None) };
    let sample = |cm: u32| {
        format!(
            "{} 7 {}\n",
            f64::from(cm) / 100.0,
            if cm < 160 {
                0.0
            } else if cm < 250 {
                1.0
            } else {
                -999.25
            }
        )
    };
    let dense: String = (0..300).rev().map(sample).collect();
    let wrapped =
        LAS.replace("NO", "YES").replace("DEPT.M", "DEPT.F").replace("NULL.", "XCOORD.M 0.5 :\nNULL.");
    for (reading, text, note) in [
        (&x_in_file, POINTS, ""),
        (&x_in_file, "Hole 1\nFacies;Depth (cm);X\n0,0;125;0,5\n\n# sand\n1;175;0,5\n1;225;0,5", ""),
        (&hole, "elevation facies\n-1.25 0\n-1.75 1\n-2.25 1", ""),
        (&named, "x,z,facies\n0.5,1.25,clay\n0.5,1.75,30000.0\n0.5,2.25,30000\n", ""),
        (&x_in_file, "hole,x,top,bottom,facies\nB,0.5,1.75,2.75,1\nB,0.5,1,1.75,0\n", ""),
        (&upwards, "x,top,bottom,facies\n0.5,0,-1.5,0\n0.5,-1.5,-2.5,1", "reach past the grid (line 2)"),
        (&hole, "from,to,facies\n1,1.4,0\n1.4,1.6,0\n1.6,2.5,1", "no cell's centre (line 3)"),
        (&hole, &format!("{LAS}{dense}"), "left out 100 samples"),
        (&x_in_file, &format!("{wrapped}4.1\n7 0\n5.74\n-999.25\n1\n7.4\n7 1"), "x is taken from line 6"),
    ] {
        let (rows, notes) = read(reading, text).unwrap();
        assert_eq!(rows, [(1, 0), (5, 1), (9, 1)], "{text}");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{notes}");
    }
}

#[test]
fn mistakes_name_the_line_and_the_remedy() {
    let with_row = |row: &str| format!("{POINTS}{row}");
    for (x, text, message) in [
        (None, with_row("0.5,3.5,0"), "l:5: the log at x = 0.5, depth 3.5 lies outside the grid"),
        (None, with_row("0.5,2,2"), "l:5: the facies \"2\" is unknown"),
        (None, with_row("0.5,2,0.5"), "l:5: the facies \"0.5\" is unknown"),
        (None, with_row("0.5,2,sand"), "logs.codes"),
        (None, with_row("0.5,2,"), "l:5: this row has no facies"),
        (None, with_row("0,5,2,1"), "l:5: this row has 4 cells"),
        (None, with_row("nan,2,1"), "l:5: x: \"nan\" is not a finite number"),
        (None, "0.5,1.25,0".into(), "no header row"),
        (None, "x,z,facies".into(), "no rows of numbers"),
        (None, "z,facies\n1,0".into(), "l:1: it does not say where its hole is; add a column x"),
        (Some(0.0), POINTS.into(), "logs.x is set too"),
        (None, "x,top,facies\n0,1,0".into(), "both top and bottom"),
        (None, "x,top,bottom,facies\n0,2,1,0".into(), "l:2: this interval's bottom"),
        (
            None,
            "x,top,bottom,facies\n0,1,2,0\n0,1.5,3,1".into(),
            "l:3: this interval overlaps that on line 2",
        ),
        (None, "x,top,bottom,facies\n0,1,2,0\n1,4,5,1".into(), "l:3: the log at x = 1, depth 4 lies outside"),
        (None, "x,top,bottom,facies\n0,0,0.5,0".into(), "l:2: the log at x = 0, depth 0.5 lies outside"),
        (None, format!("{LAS}1.5 7 0"), "as in x = 0.0"),
        (Some(9.0), format!("{LAS}1.5 7 0"), "l:13: the log at x = 9"),
        (Some(0.0), format!("{LAS}1.5 7 0\n2 1"), "l:14: this depth has 2 values"),
        (Some(0.0), format!("{LAS}1.5 7 -999"), "l:13: the facies \"-999\" is unknown"),
        (Some(0.0), LAS.replace("FACIES.", "ROCK."), "l:9: its curves are [\"GR\", \"ROCK\"]"),
        (Some(0.0), LAS.replace("DEPT.M", "TIME.S"), "l:9: TIME is in \"S\""),
        (Some(0.0), LAS.replace("2.0", "3.0"), "l:3: this is LAS 3.0"),
    ] {
        let error = read(&reading(x), &text).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
