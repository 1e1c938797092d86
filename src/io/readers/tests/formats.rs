//! The files under `tests/data/picks` hold one survey, in every format.

use super::*;

fn sample(name: &str) -> String {
    std::fs::read_to_string(in_repository("tests/data/picks").join(name)).unwrap()
}

fn reading_for(name: &str) -> Reading {
    let columns = || ["sx", "sz", "rx", "rz", "time", "sigma"].map(Heading::parse).to_vec();
    Reading {
        format: name.contains("bh_tomo").then_some(Format::BhTomo),
        columns: (name == "misnamed.eas").then(columns),
        ..Reading::default()
    }
}

const SAMPLES: [(&str, &[&str]); 9] = [
    ("clean.csv", &[]),
    ("named.eas", &[]),
    ("misnamed.eas", &[]),
    (
        "flat.sgt",
        &[
            "dropped 1 row marked as not valid (line 14)",
            "dropped 2 rows with the source on the receiver (lines 11, 13)",
        ],
    ),
    ("topography.dat", &[]),
    ("six.tom", &["taken as depth", "taken as ns"]),
    ("eight.TOM", &["taken as elevation", "taken as ns"]),
    ("along_y.bh_tomo.txt", &["the grid's x is the file's y"]),
    ("oblique.bh_tomo.txt", &[]),
];

fn refusal(reading: &Reading, name: &str, text: &str) -> String {
    reading.parse(text, Path::new(name)).unwrap_err().to_string()
}

#[test]
fn every_format_gives_the_same_survey_and_reports_what_it_did() {
    for (name, expected) in SAMPLES {
        let SurveyFile { survey, notes, .. } =
            reading_for(name).parse(sample(name), Path::new(name)).unwrap();
        let positions: Vec<_> = survey.rays.iter().map(in_section).collect();
        assert_eq!(positions, [[0.0, 1.0, 5.0, 1.0], [0.0, 1.0, 5.0, 3.0], [0.0, 2.5, 5.0, 3.0]], "{name}");
        assert!(rms_difference(&survey.times, &[40.0, 42.5, 39.0]) < 1e-12, "{name}");
        assert!(
            name.to_lowercase().ends_with(".tom")
                || rms_difference(&survey.sigmas, &[0.5, 0.5, 0.75]) < 1e-12,
            "{name}"
        );
        assert!(
            notes.len() == expected.len()
                && notes.iter().zip(expected).all(|(note, part)| note.contains(part)),
            "{notes:?}"
        );
    }
}

#[test]
fn a_format_that_cannot_be_told_names_the_key() {
    for (sample_name, name, remedy) in [
        ("misnamed.eas", "p.eas", "p.eas:2: no time column is among the names"),
        ("misnamed.eas", "p.txt", r#"columns = ["sx", "sz", "rx", "rz", "time", "sigma"]"#),
        ("eight.TOM", "p.txt", r#"data.format = "tom""#),
        ("along_y.bh_tomo.txt", "p.txt", r#"data.format = "bh_tomo""#),
    ] {
        let message = refusal(&Reading::default(), name, &sample(sample_name));
        assert!(message.contains(remedy), "{message}");
    }
    assert!(refusal(&reading_for("bh_tomo"), "p.txt", "1 40 0.5\n2 41 0.5").contains("no geometry"));
    assert!(
        refusal(&reading_for("misnamed.eas"), "p.tom", &sample("eight.TOM"))
            .contains("it has 8 columns, but data.columns lists 6")
    );
}

#[test]
fn a_damaged_unified_file_names_the_line() {
    for (old, new, message) in [
        ("3\n# s g", "4\n# s g", "p:8: it states 4 picks, but only 3 follow"),
        ("3\n# s g", "2\n# s g", "p:12: there are more picks than line 8 states"),
        ("4\n# x y z", "3\n# x y z", "p:7: the number of picks should stand here alone"),
        ("3\n# s g", "4000000000\n# s g", "p:8: it states 4000000000 picks, but there must be 1 to 1000000"),
        ("1 3 40", "0 3 40", "p:10: there is no sensor 0"),
        ("1 3 40", "1 5 40", "p:10: there is no sensor 5"),
        ("1 3 40", "1 2.5 40", "p:10: there is no sensor 2.5"),
        ("1 3 40", "1 3 x", "p:10: time: \"x\" is not a finite number"),
        ("4\n# x y z", "4\n# x y level", "p:2: a column of the sensors has an unknown name"),
        ("# s g t/ns err/ns\n", "", "p:8: no comment below this count names"),
    ] {
        let found = refusal(&Reading::default(), "p", &sample("topography.dat").replace(old, new));
        assert!(found.starts_with(message), "{found}");
    }
}

#[test]
fn deviated_holes_are_projected_and_crossing_panels_are_refused() {
    let mut stream = Stream::for_test(1);
    for _ in 0..100 {
        let ((sin, cos), tilt) = (stream.between(0.0, 7.0).sin_cos(), stream.between(-0.1, 0.1));
        let sensor = |along: f64, off: f64, z: f64| {
            format!("{},{},{z}", 1e5 + along * cos - off * sin, 7e6 + along * sin + off * cos)
        };
        let survey = |off: f64| {
            let pairs = (0..25).map(|pair| (f64::from(pair / 5), f64::from(pair % 5)));
            let row = |(s, r): (f64, f64)| {
                format!("{},{},50\n", sensor(tilt * s, off * (s - 2.0), s), sensor(6.0, 0.0, r))
            };
            "sx,sy,sz,rx,ry,rz,time\n".to_owned() + &pairs.map(row).collect::<String>()
        };
        let rays = Reading::default().parse(survey(0.02), Path::new("p")).unwrap().survey.rays;
        assert!(
            rays.iter().all(|Ray { source, receiver }| (receiver.x - source.x - (6.0 - tilt * source.z))
                .abs()
                < 1e-3)
        );
        let in_section = Reading { grid: Some(GRID), ..Reading::default() };
        assert!(refusal(&in_section, "p", &survey(0.5)).contains("not planar: a sensor here lies 1.0"));
        let in_space = Reading::default().parse(survey(0.5), Path::new("p")).unwrap();
        assert!(in_space.notes[0].contains("its grid is 3-D") && in_space.survey.rays[0].source.y > 6e6);
    }
}

#[test]
fn units_come_from_the_heading_the_setting_or_the_format() {
    let times = |text: &str, name: &str, time_unit| {
        Reading { time_unit, ..Reading::default() }.parse(text, Path::new(name)).map(|file| file.survey.times)
    };
    let seismic = |heading: &str| format!("sx,sz,rx,rz,{heading}\n0,0,20,0,12.5");
    assert_eq!(times(&seismic("t_ms"), "p", None).unwrap(), [12.5e6]);
    assert_eq!(times(&seismic("t"), "p", Some(TimeUnit::Millisecond)).unwrap(), [12.5]);
    // A name that fits is converted to the setting's unit, and a setting that fits overrules the name.
    assert_eq!(times(&seismic("t [ms]"), "p", Some(TimeUnit::Second)).unwrap(), [0.0125]);
    assert_eq!(times(&seismic("t [s]"), "p", Some(TimeUnit::Millisecond)).unwrap(), [12.5]);
    assert_eq!(times("12.5 0 0 0 20 0", "p.tom", None).unwrap(), [12.5e6]);
    for (heading, unit, cause) in [
        (
            "t",
            None,
            r#"faster than light; check that positions are in metres and that each column is what it seems, or set data.time_unit = "ms" for seismic"#,
        ),
        ("t", Some(TimeUnit::Second), "absurd for both radar and seismics"),
        ("t [us]", None, "absurd for both radar and seismics"),
        ("t [samples]", None, "convert it to ns, us, ms or s"),
    ] {
        let message = times(&seismic(heading), "p", unit).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn what_a_header_states_holds_however_the_file_is_read() {
    let read = |reading: Reading, text: &str| reading.parse(text, Path::new("p")).unwrap();
    for needs in [Columns::Times, Columns::Geometry] {
        assert_eq!(
            read(Reading { needs, ..Reading::default() }, "sx,sz,rx,rz,t (ms),err\n0,0,20,0,12.5,0.5")
                .survey
                .sigmas,
            [0.5e6]
        );
    }
    let feet = "sx [ft],source elevation [ft],rx [ft],receiver elevation [ft],pick (us),Deviation\n0,-10,10,-10,0.04,3";
    let columns = Some(["sx", "sz", "rx", "rz", "time", "skip"].map(Heading::parse).to_vec());
    let SurveyFile { survey, .. } = read(Reading { columns, ..Reading::default() }, feet);
    assert_eq!((in_section(&survey.rays[0]), survey.times), ([0.0, 3.048, 3.048, 3.048], vec![40.0]));
    assert!(read(Reading::default(), &feet.replace("pick", "t")).survey.sigmas.is_empty());
    let depths = sample("topography.dat").replacen("x y z", "x y depth", 1).replace(" -", " ");
    assert_eq!(read(Reading::default(), &depths).survey.rays, picks(&sample("clean.csv")).unwrap().rays);
}

#[test]
fn rival_columns_odd_picks_and_a_bad_first_row_are_reported() {
    let note = |text: &str| Reading::default().parse(text, Path::new("p")).unwrap().notes.concat();
    assert!(note("Rx,sx,sz,Rx_x,rz,time\n7,0,1,5,1,40").contains("column 1 is read as rx, though column 4"));
    for time in ["9999", "4"] {
        assert!(note(&sample("clean.csv").replace("42.5", time)).contains("off the usual velocity (line 3)"));
    }
    let message = refusal(&reading_for("misnamed.eas"), "p", "Site 3\n0,1,5,NA,40,NA\n0,1,5,3,42.5,0.5");
    assert!(message.starts_with("p:2: rz: \"NA\""), "{message}");
}

#[test]
fn a_flipped_z_and_steep_rays_are_reported() {
    let (flipped, grid) =
        (sample("clean.csv").replace("0,1,5,", "0,-1,5,-").replace("0,2.5,5,", "0,-2.5,5,-"), Some(GRID));
    assert!(
        refusal(&Reading { grid, ..Reading::default() }, "p", &flipped)
            .ends_with("set data.z = \"elevation\"")
    );
    let elevation = Reading { grid, z: Some(Vertical::Elevation), ..Reading::default() };
    assert!(refusal(&elevation, "p", &sample("clean.csv")).ends_with("set data.z = \"depth\""));
    assert_eq!(
        elevation.parse(&flipped, Path::new("p")).unwrap().survey,
        picks(&sample("clean.csv")).unwrap()
    );
    assert!(Reading::default().parse(&flipped, Path::new("p")).unwrap().notes[0].contains("upside down"));

    let pairs = (0..24 * 24)
        .map(|pair| format!("0.1,{},5.9,{},80\n", f64::from(pair / 24) / 2.0, f64::from(pair % 24) / 2.0));
    let text = "sx,sz,rx,rz,time\n".to_owned() + &pairs.collect::<String>();
    // The counts of the paper's survey.
    for (angle, kept) in [(46.0, 444), (45.0, 420)] {
        let SurveyFile { survey, notes, .. } =
            Reading { max_angle: Some(angle), ..Reading::default() }.parse(&text, Path::new("p")).unwrap();
        assert!(
            survey.rays.len() == kept && notes[0].contains(&format!("dropped {} rows steeper", 576 - kept))
        );
    }
}

#[test]
fn e4d_has_two_layouts_and_no_fixed_unit() {
    let read = |text: String, time_unit| {
        Reading { time_unit, ..Reading::default() }
            .parse(text, Path::new("p.srv"))
            .map(|file| (file.survey, file.notes))
    };
    let two_lists = "2 0 sources\n1 0 0 -1 top\n2 0 0 -4\n\n1\n1 4 0 -1\n";
    let one_list = "3 1\n1 0 0 -1 100.0\n2 0 0 -4 100.0 deep\n3 4 0 -1 100.0\n";
    for (sensors, receiver) in [(two_lists, 1), (one_list, 3)] {
        // The time to cross a metre, in the file and in ns.
        for (metre, nanoseconds, unit) in [(10.0, 10.0, "ns"), (0.5, 5e5, "ms"), (5e-4, 5e5, "")] {
            let pick = |id, source, length: f64, sd: f64| {
                format!("{id} {source} {receiver} {} {} remark\n", length * metre, sd * metre)
            };
            let text = format!(
                "{sensors}\n4 picks\n{}{}{}{}",
                pick(1, 1, 4.0, 0.1),
                pick(2, 2, 9.0, 0.0),
                pick(3, 2, 5.0, 0.1),
                pick(4, 1, 0.0, -1.0)
            );
            let (survey, notes) = read(text.clone(), None).unwrap();
            assert_eq!(
                Vec::from_iter(survey.rays.iter().map(in_section)),
                [[0.0, 1.0, 4.0, 1.0], [0.0, 4.0, 4.0, 1.0]]
            );
            let found = [survey.times, survey.sigmas].concat();
            assert!(rms_difference(&found, &[4.0, 5.0, 0.1, 0.1].map(|length| length * nanoseconds)) < 1e-6);
            assert!(
                notes[0].contains("dropped 2 rows switched off")
                    && (unit.is_empty() || notes[1].contains(&format!("taken as {unit}")))
            );
            // The key is believed wherever it gives a possible velocity.
            let in_ms = read(text, Some(TimeUnit::Millisecond)).unwrap().0.times[0];
            assert!((in_ms - if unit.is_empty() { 2.0 } else { 4.0 * metre }).abs() < 1e-9, "{in_ms}");
        }
    }
    let resistances = "4\n1 0 0 0 1\n2 1 0 0 1\n3 2 0 0 1\n4 3 0 0 1\n\n1\n1 1 2 3 4 0.5 0.01\n";
    assert!(read(resistances.into(), None).unwrap_err().to_string().contains("holds resistances"));
}

#[test]
fn garbled_files_never_panic_or_give_an_unsound_survey() {
    let (mut stream, alphabet) = (Stream::for_test(1), ",;\t \n\"#.-e0159µ(/x".chars().collect::<Vec<_>>());
    let awkward = [
        "../awkward/small.srv",
        "../awkward/bare.3dd",
        "../awkward/short_ray.csv",
        "../awkward/percent.csv",
        "../awkward/valid.csv",
    ];
    let names: Vec<_> = SAMPLES.iter().map(|(name, _)| *name).chain(awkward).collect();
    let (texts, mut accepted) = (names.iter().map(|name| sample(name)).collect::<Vec<_>>(), 0);
    for _ in 0..20_000 {
        let index = stream.below(names.len());
        let (name, mut text): (_, Vec<char>) = (names[index], texts[index].chars().collect());
        for _ in 0..1 + stream.below(3) {
            let (place, letter) = (stream.below(text.len()), alphabet[stream.below(alphabet.len())]);
            text.splice(place..place + stream.below(2), (stream.below(3) > 0).then_some(letter));
        }
        let Ok(SurveyFile { survey, .. }) = reading_for(name).parse(String::from_iter(text), Path::new(name))
        else {
            continue;
        };
        assert!(
            survey.times.len() == survey.rays.len() && [0, survey.rays.len()].contains(&survey.sigmas.len())
        );
        assert!(survey.times.iter().chain(&survey.sigmas).all(|value| value.is_finite() && *value > 0.0));
        assert!(survey.rays.iter().all(|ray| ray.length().is_finite()));
        accepted += 1;
    }
    assert!((1000..19_000).contains(&accepted), "{accepted}");
}
