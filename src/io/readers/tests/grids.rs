//! GRID files as other programs write them.

use super::*;

const WIDE: Grid = Grid { nx: 4, ny: None, nz: 3, cell: 2.0, origin: [10.0, 0.0, 1.0] };

fn read(text: &str, unit: TimeUnit, quantity: Option<Quantity>) -> Result<(Vec<f64>, String)> {
    let (velocities, notes) =
        GridReading { grid: WIDE, unit, quantity }.parse(text.as_bytes(), Path::new("v"))?;
    Ok((velocities, notes.concat()))
}

/// Linear, so that interpolation is exact.
fn slowness(x: f64, depth: f64) -> f64 {
    5.0 + 0.25 * x + 0.5 * depth
}

fn points(xs: &[f64], depths: &[f64], row: impl Fn(f64, f64, f64) -> String) -> String {
    depths
        .iter()
        .flat_map(|&z| xs.iter().map(move |&x| (x, z)))
        .map(|(x, z)| row(x, z, slowness(x, z)))
        .collect()
}

#[test]
fn every_layout_gives_the_same_cells() {
    let (xs, depths) = ([11.0, 13.0, 15.0, 17.0], [2.0, 4.0, 6.0]);
    let expected: Vec<f64> = depths.iter().flat_map(|&z| xs.map(|x| slowness(x, z).recip())).collect();
    let matrix = points(&xs, &depths, |x, _, s| format!("{s}{}", if x == 17.0 { "\n" } else { "," }));
    let velocities = |_, _, s: f64| format!("{} ", s.recip());
    for (text, note) in [
        (matrix.clone(), "taken as slownesses in ns/m"),
        (
            "x,y,z,coverage,v,sd (m/s)\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{x},0,{z},7,{},1\n", s.recip())),
            "",
        ),
        (
            "Depth (m),Along,Speed\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{z},{x},{}\n", s.recip())),
            "",
        ),
        (
            "x_cm,z_m,velocity_error,v_m_us\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{},{z},1,{}\n", 100.0 * x, 1e3 / s)),
            "",
        ),
        (
            "x,z,s\nm,cm,ns/m\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{x},{},{s}\n", 100.0 * z)),
            "",
        ),
        (
            "# background 10 cm/ns\n".to_owned()
                + &points(&xs, &depths, |x, _, s| {
                    format!("{}{}", s.recip(), if x == 17.0 { "\n" } else { "," })
                }),
            "a title speaks",
        ),
        (format!("Slowness model\n{matrix}"), ""),
        (points(&xs, &depths, |x, z, s| format!("{x} {z} {}\n", s.recip())), ""),
        (
            points(&[17.0, 11.0, 15.0, 13.0], &[6.0, 2.0, 4.0], |x, z, s| {
                format!("{x};-{z};{}\n", s.recip()).replace('.', ",")
            }),
            "as an elevation",
        ),
        (
            "Depth (cm),X,v (m/us)\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{},{x},{}\n", 100.0 * z, 1e3 / s)),
            "",
        ),
        (
            "# x elevation slowness [us/km]\n".to_owned()
                + &points(&xs, &depths, |x, z, s| format!("{x}\t-{z}\t{s}\n")),
            "",
        ),
        (
            "x,y,z\n".to_owned()
                + &points(&[10.0, 11.5, 18.0], &[1.0, 7.0], |x, z, s| format!("{x},{z},{}\n", s.recip())),
            "interpolated",
        ),
        ("DSAA\n4 3\n11 17\n-6 -2\n0 1\n".to_owned() + &points(&xs, &[6.0, 4.0, 2.0], velocities), ""),
        (
            "DSAA\r\n2 2\r\n10 18\r\n1 7\r\n0 1\r\n".to_owned()
                + &points(&[10.0, 18.0], &[1.0, 7.0], velocities),
            "as a depth",
        ),
    ] {
        let (found, notes) = read(&text, TimeUnit::Nanosecond, None).unwrap();
        assert!(rms_difference(&found, &expected) < 1e-15, "{text}");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{text}: {notes}");
    }
    // In ms both are possible, so only the user can say.
    assert_eq!(
        read(&matrix, TimeUnit::Millisecond, Some(Quantity::Slowness)).unwrap(),
        (expected, String::new())
    );
    assert_eq!(read(&matrix, TimeUnit::Millisecond, None).unwrap().0[0], 8.75);
}

#[test]
fn a_lattice_with_a_gap_or_in_another_place_is_refused() {
    for (text, cause) in [
        ("DSAA\n2 2\n10 18\n-7 -1\n0 1\n0.1 0.1\n1.70141e+38 0.1", "v:7: a node here is blanked"),
        ("DSAA\n2 2\n10 18\n-7 -1\n0 1\n0.1 0.1 0.1", "v:6: it has fewer values"),
        ("DSAA\n99999 99999\n10 18\n-7 -1\n0 1\n0.1", "at most 10000000 nodes"),
        ("DSAA\n2 2\n0 1\n-7 -1\n0 1\n0.1 0.1 0.1 0.1", "does not cover the grid"),
        ("DSBB", "Surfer's binary grids"),
        ("10 1 0.1\n18 1 0.1\n10 7 0.1", "3 points do not fill the 2 x 2 places"),
        ("10 1 0.1\n18 1 0.1\n10 7 0.1\n10 7 0.1", "v:4: this place is also on line 3"),
        ("10 1 0.1\n18 1 0.1\n10 7 0.1\n18 7 9", "v:4: the velocity 9 is one that no wave has"),
    ] {
        let found = read(text, TimeUnit::Nanosecond, None).unwrap_err().to_string();
        assert!(found.contains(cause), "{found}");
    }
}
