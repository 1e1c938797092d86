//! Surveys as they come from the field.

use super::*;
use crate::geophysics::borehole::Trajectory;
use crate::geophysics::panels::panels_of;

fn trajectory(text: &str, name: Option<&str>) -> Result<Trajectory> {
    Ok(deviation::parse(text.as_bytes(), Path::new("d"), None, name)?.0)
}

fn read(reading: &Reading, text: &str) -> SurveyFile {
    reading.parse(text, Path::new("p")).unwrap_or_else(|error| panic!("{error} in {text}"))
}

fn plain(text: &str) -> SurveyFile {
    read(&Reading::default(), text)
}

#[test]
fn every_spelling_of_a_row_that_does_not_count_is_dropped() {
    let clean = picks(CLEAN).unwrap();
    for (name, good, bad) in [
        ("Valid", "1", "0"),
        ("use", "yes", "No"),
        ("is_valid", "TRUE", "FALSE"),
        ("ok", "1.0", "0.0"),
        ("rejected", "", "x"),
        ("bad", "0", "1"),
        ("Pick OK", "1", "0"),
        ("in_use", "y", "n"),
        ("skip", "0", "1"),
    ] {
        let file = plain(&format!(
            "sx,sz,rx,rz,time,{name}\n0.1,0.5,5.9,1,70.25,{good}\n0,0,9,,-1,{bad}\n0.1,1.5,5.9,4,80,{good}"
        ));
        assert!(file.survey == clean && file.overview.dropped == 1 && file.notes.len() == 1, "{name}");
    }
    for row in
        ["0,1,5,1,", "0,1,5,1", "0,1,5,1,nan", "0,1,5,1,NA", "0,1,5,1,#N/A", "0,1,5,1,-", "0,1,5,1,-999.0"]
    {
        for delimiter in [",", " "] {
            let file = read(
                &Reading { missing: vec![-999.0], ..Reading::default() },
                &format!("{CLEAN}{row}").replace(',', delimiter),
            );
            assert!(
                file.survey == clean && file.notes == ["p: dropped 1 row with no pick (line 4)"],
                "{row}"
            );
        }
    }
    assert_eq!(plain("id,sx,sz,rx,rz,t\n1,0,1,5,1,50\n# 2 of 3, a note\n#3,0,2,5,2,50").overview.dropped, 1);
    let unclear = plain("sx,sz,rx,rz,time,valid\n0.1,0.5,5.9,1,70.25,1\n0.1,1.5,5.9,4,80,maybe");
    assert!(
        unclear.survey == clean
            && unclear.notes[0].contains("neither yes nor no in 1 rows, which are kept (line 3)")
    );
}

#[test]
fn rows_of_several_kinds_are_refused_or_reported() {
    let parse = |name: &str, [first, second]: [&str; 2], time: f64| {
        Reading::default().parse(
            format!("sx,sz,rx,rz,time,{name}\n0,1,5,1,50,{first}\n0,2,5,2,{time},{second}"),
            Path::new("p"),
        )
    };
    for (name, kinds, time) in [
        ("Wave type", ["P-wave", "S wave"], 51.0),
        ("x1", ["Pg", "SH"], 90.0),
        ("phase_id", ["1", "2"], 90.0),
    ] {
        assert!(
            parse(name, kinds, time).unwrap_err().to_string().contains("several kinds of wave"),
            "{name}"
        );
    }
    for (name, kinds, time, notes) in [
        ("phase", ["Pg", "Pn"], 51.0, 1),
        ("quality", ["1", "3"], 51.0, 1),
        ("mode", ["auto", "manual"], 90.0, 1),
        ("type", ["1", "2"], 90.0, 1),
        ("QC flag", ["0", "1"], 51.0, 1),
        ("state", ["dry", "wet"], 90.0, 1),
        ("phase", ["P", "p"], 90.0, 0),
        ("picker", ["P", "S"], 51.0, 0),
        ("trace", ["1", "2"], 90.0, 0),
    ] {
        assert_eq!(parse(name, kinds, time).unwrap().notes.len(), notes, "{name}");
    }
}

#[test]
fn units_and_errors_are_read_wherever_they_stand() {
    for head in [
        "sx,sz,rx,rz,t,err\nm,cm,m,cm,us,%",
        "sx,sz,rx,rz,t,err\n# [m] [cm] [m] [cm] [us] [%]",
        "sx,sz [cm],rx,rz_cm,t,err%\n,,,,(µs),",
        "sx,sz/cm,rx,rz/cm,t/us,error_pct",
    ] {
        let survey = plain(&format!("{head}\n0,100,5,100,5.0D-02,2")).survey;
        assert_eq!(
            (in_section(&survey.rays[0]), survey.times, survey.sigmas),
            ([0.0, 1.0, 5.0, 1.0], vec![50.0], vec![1.0]),
            "{head}"
        );
    }
    assert_eq!(plain("sx,sz,rx,rz,t (us),err (ns)\n0,1,5,1,0.05,2 %").survey.sigmas, [1.0]);
    let zeros = plain("2\n0 0\n5 0\n1\n# s g t err\n1 2 0.0025 0");
    assert!(zeros.survey.sigmas.is_empty() && zeros.notes[0].contains("errors is left out"));
    assert!(
        picks("sx,sz,rx,rz,t (ns)\nm,m,m,m,ms\n0,1,5,1,50")
            .unwrap_err()
            .to_string()
            .contains("p.csv:2: the column")
    );
}

#[test]
fn places_are_read_from_whatever_the_file_has() {
    let by_distance =
        Reading { holes: Holes { distance: Some(5.0), ..Holes::default() }, ..Reading::default() };
    for (reading, text) in [
        (&by_distance, "Tx depth;Rx depth;Time\n1;1;50\n3;3;50"),
        (&by_distance, "Zero-offset profile\ndepth (m) t\n1 50\n3 50"),
        (&Reading::default(), "sx,sy,rx,ry,t,elevation\n0,1,5,1,50,80\n0,3,5,3,50,80"),
        (
            &Reading::default(),
            "Tx x,Tx easting,sz,Rx x,Rx easting,rz,depth,t\n0,7e5,1,5,7e5,1,9,50\n0,7e5,3,5,7e5,3,9,50",
        ),
        (
            &Reading::default(),
            "src_east,src_north,src_height,rec_east,rec_north,rec_height,t\n7e5,6e6,-1,699996,6000003,-1,50\n7e5,6e6,-3,699996,6000003,-3,50",
        ),
    ] {
        let positions: Vec<_> = read(reading, text).survey.rays.iter().map(in_section).collect();
        assert_eq!(positions, [[0.0, 1.0, 5.0, 1.0], [0.0, 3.0, 5.0, 3.0]], "{text}");
    }
    // Holes so deep that they would pass for a line on the surface, and such a line.
    let depths = |row: fn(u32) -> String| {
        plain(&("sx,sy,sz,rx,ry,rz,t\n".to_owned() + &(1..100).map(row).collect::<String>())).survey.depths()
    };
    assert_eq!(depths(|y| format!("0,{y},0,3,{y},0,30\n")), [1.0, 99.0]);
    assert_eq!(depths(|y| format!("0,0,0,{},{y},0,{}\n", 2 * y, 20 * y)), [0.0, 0.0]);
}

#[test]
fn numbered_sensors_are_found_by_their_numbers() {
    let text = "3   electrodes\n30 5 0 -1 0\n10 0 0 -1 0\n20 0 0 -3 1\n\n2 data\n1 10 30 0.0025 1e-4 7\n2 20 30 0.0027 1e-4 7\n";
    assert_eq!(in_section(&plain(text).survey.rays[1]), [0.0, 3.0, 5.0, 1.0]);
    for (old, new, message) in [
        ("2 20 30", "2 2 30", "p:8: there is no sensor 2"),
        ("20 0 0", "10 0 0", "p:4: the sensor 10 is also on line 3"),
        (
            "1 10 30 0.0025 1e-4 7\n2 20 30 0.0027 1e-4 7",
            "1 10 20 30 0 4.5 0.1\n2 10 30 20 0 3.5 0.1",
            "p:7: its rows name four electrodes",
        ),
    ] {
        let found = Reading::default().parse(text.replace(old, new), Path::new("p")).unwrap_err().to_string();
        assert!(found.starts_with(message), "{found}");
    }
}

#[test]
fn panels_are_found_wherever_the_holes_stand() {
    let mut stream = Stream::for_test(1);
    for _ in 0..100 {
        let ((sin, cos), size) = (stream.between(0.0, 7.0).sin_cos(), stream.between(2.0, 50.0));
        // The first three stand in one line. Each leans by up to 1% of the distance between them.
        let holes =
            [[0.0, 0.0], [1.0, 0.0], [2.5, 0.0], [stream.between(0.0, 2.0), stream.between(0.9, 2.0)]];
        let leans = [(); 4].map(|()| stream.between(-0.0025, 0.0025));
        let sensor = |hole: usize, z: f64| {
            let [x, y] = [holes[hole][0] * size, (holes[hole][1] + leans[hole] * z) * size];
            [5e5 + x * cos - y * sin, 6e6 + x * sin + y * cos, z]
        };
        let mut text = "sx,sy,sz,rx,ry,rz,time\n".to_owned();
        for ([a, b], pick) in [[0, 3], [0, 1], [2, 1], [3, 2], [3, 0]]
            .into_iter()
            .flat_map(|pair| (0..25).map(move |pick| (pair, pick)))
        {
            let [s, r] = [sensor(a, f64::from(pick / 5)), sensor(b, f64::from(pick % 5))];
            let length = (0..3).map(|axis| (s[axis] - r[axis]).powi(2)).sum::<f64>().sqrt();
            text += &format!("{},{},{},{},{},{},{}\n", s[0], s[1], s[2], r[0], r[1], r[2], 10.0 * length);
        }
        let whole = plain(&text);
        assert_eq!(whole.overview.panels.iter().map(|panel| panel.picks).collect::<Vec<_>>(), [50, 50, 25]);
        assert_eq!(
            [whole.survey.distinct(|ray| ray.source), whole.survey.distinct(|ray| ray.receiver)],
            [15, 20]
        );
        let grid = Grid::covering(&whole.survey.rays, None);
        assert!(grid.is_3d() && (6000..=100_000).contains(&grid.cells()), "{grid}");
        assert!(whole.survey.rays.iter().all(|ray| grid.contains(ray.source) && grid.contains(ray.receiver)));
        assert_eq!(panels_of(&whole.survey.rays).0.len(), 3);
        for (panel, picks) in [(None, 125), (Some(1), 50), (Some(2), 50), (Some(3), 25)] {
            let survey = read(&Reading { panel, ..Reading::default() }, &text).survey;
            assert!(survey.rays.len() == picks && (survey.mean_velocity().unwrap() - 0.1).abs() < 1e-5);
        }
    }
}

#[test]
fn panels_that_lie_side_by_side_are_told_apart() {
    let rows = [0, 3]
        .into_iter()
        .flat_map(|y| (0..9).map(move |pick| format!("0,{y},{},10,{y},{},101\n", pick / 3, pick % 3)));
    let file = read(
        &Reading { panel: Some(2), ..Reading::default() },
        &("sx,sy,sz,rx,ry,rz,t\n".to_owned() + &rows.collect::<String>()),
    );
    assert_eq!((file.survey.rays.len(), file.overview.panels[1].ends), (9, [[0.0, 3.0], [10.0, 3.0]]));
}

#[test]
fn a_geotom_file_has_elevations_below_any_title() {
    for (title, metres) in [
        ("", 1.0),
        ("2019 05 12\nSurvey 12 May 2019 BH 1 to BH 2\n", 1.0),
        ("ID Sx Sy Sz Rx Ry Rz Time\n", 1.0),
        ("ID Sx(ft) Sy(ft) Sz(ft) Rx(ft) Ry(ft) Rz(ft) T\n", 0.3048),
    ] {
        let survey = Reading::default()
            .parse(format!("{title}1 0 0 98 5 0 96 2.5"), Path::new("p.3DD"))
            .unwrap()
            .survey;
        assert_eq!(
            (in_section(&survey.rays[0]), survey.times),
            ([0.0, -98.0, 5.0, -96.0].map(|coordinate| coordinate * metres), vec![2.5e6]),
            "{title}"
        );
    }
}

#[test]
fn a_hole_that_bends_evenly_follows_a_circle() {
    let mut stream = Stream::for_test(1);
    for _ in 0..100 {
        let (radius, azimuth) = (stream.between(60.0, 2000.0), stream.between(0.0, 360.0));
        let mut table = |head: &str, angle: fn(f64) -> f64| {
            let row = |depth: f64| format!("{depth};{};{azimuth}\n", angle((depth / radius).to_degrees()));
            let rows = [0.0, stream.between(1.0, 19.0), 20.0, 40.0].map(row).concat();
            trajectory(&format!("Hole 7\n{head}\n{rows}"), None).unwrap()
        };
        for trajectory in [
            table("Depth (m);Inclination (°);Azimuth", |tilt| tilt),
            table("MD;Dip;Azi_deg", |tilt| tilt - 90.0),
        ] {
            let depth = stream.between(0.0, 40.0);
            let (aside, (east, north)) =
                (radius * (1.0 - (depth / radius).cos()), azimuth.to_radians().sin_cos());
            assert!(
                rms_difference(
                    &trajectory.place_at(depth),
                    &[aside * east, aside * north, radius * (depth / radius).sin()]
                ) < 1e-8
            );
        }
    }
    for (rows, cause) in [
        ("0,88,0", "dip if from the horizontal"),
        ("5,1,0\n5,1,0", "d:3: depths must grow"),
        ("0,x,0", "d:2: inclination"),
    ] {
        let found =
            trajectory(&format!("depth,inclination,azimuth\n{rows}"), None).err().unwrap().to_string();
        assert!(found.contains(cause), "{found}");
    }
}

#[test]
fn a_deviation_table_moves_the_sensors_of_its_hole() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("hole.csv");
    // The receivers' hole lies towards 30 degrees, and leans that way by 3 m in 5 m of its length.
    std::fs::write(
        &file,
        format!("depth,inclination,azimuth\n0,{0},30\n10,{0},30", 0.6f64.asin().to_degrees()),
    )
    .unwrap();
    let reading = |distance, azimuth, hole| {
        let deviations =
            vec![Deviation { hole, file: file.clone(), sheet: None, name: None, elevation: 0.5 }];
        Reading { holes: Holes { distance, azimuth, deviations }, ..Reading::default() }
    };
    let (depths, collar) = ("sz,rz,t\n1,5,80\n2,10,120", [100.0 + 2.0, 200.0 + 12f64.sqrt()]);
    let on_a_map = format!(
        "sx,sy,sz,rx,ry,rz,t\n100,200,1,{0},{1},5,80\n100,200,2,{0},{1},10,120",
        collar[0], collar[1]
    );
    for (reading, text) in [
        (reading(Some(4.0), Some(30.0), Hole::Receiver), depths),
        (reading(None, None, Hole::At(collar)), &on_a_map),
    ] {
        let positions: Vec<_> = read(&reading, text).survey.rays.iter().flat_map(in_section).collect();
        assert!(
            rms_difference(&positions, &[0.0, 1.0, 7.0, 3.5, 0.0, 2.0, 10.0, 7.5]) < 2e-6,
            "{positions:?}"
        );
    }
    for (reading, text, cause) in [
        (reading(Some(4.0), None, Hole::Receiver), depths, "needs data.azimuth"),
        (
            reading(Some(4.0), Some(30.0), Hole::Receiver),
            "sz,rz,t\n1,15,80",
            "p:2: the depth 15 m lies outside",
        ),
        (reading(None, None, Hole::At([1.0, 1.0])), &on_a_map, "no sensor is listed at [1.0, 1.0]"),
    ] {
        assert!(reading.parse(text, Path::new("p")).unwrap_err().to_string().contains(cause), "{cause}");
    }
}
