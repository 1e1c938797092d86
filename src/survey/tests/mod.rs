use super::grid::parse_velocities;
use super::*;
use crate::error::Result;
use crate::random::Stream;
use std::path::Path;

const GRID: Grid = Grid { nx: 3, nz: 2, cell: 2.0, origin: [0.0, 0.0] };
const CLEAN: &str = "sx,sz,rx,rz,time\n0.1,0.5,5.9,1,70.25\n0.1,1.5,5.9,4,80\n";

fn picks(text: &str) -> Result<Survey> {
    Survey::parse(text, Path::new("p.csv"), Columns::Times, Some(&GRID))
}

fn velocities(text: &str) -> Result<Vec<f64>> {
    parse_velocities(text, Path::new("v.csv"), &GRID)
}

#[test]
fn picks_are_read_however_they_were_saved() {
    let clean = picks(CLEAN).unwrap();
    assert_eq!(clean.times, [70.25, 80.0]);
    assert_eq!(clean.rays[1], Ray { source: Point { x: 0.1, z: 1.5 }, receiver: Point { x: 5.9, z: 4.0 } });
    for text in [
        "Survey 3, north\n\nSX;SZ;RX;RZ;Time (ns)\n0,1;0,5;5,9;1;70,25\n;;;;\n0,1;1,5;5,9;4;80;\n",
        "# sx sz rx rz time\n  0.1  0.5 5.9 1 7.025e1\n# a comment\n0.1 1.5 5.9 4 80",
        "note\ttime\trz\trx\tsz\tsx\na, b\t70.25\t1\t5.9\t0.5\t0.1\n\t80\t4\t5.9\t1.5\t0.1\n",
        "\"sx\",\"sz\",\"rx\",\"rz\",\"time\"\n\"0,1\",\"0,5\",\"5,9\",1,\"70,25\"\n\"0,1\",\"1,5\",\"5,9\",4,80\n",
        &clean.to_csv(),
    ] {
        assert_eq!(picks(text).unwrap(), clean, "{text}");
    }
}

#[test]
fn bad_picks_name_the_line_and_the_cause() {
    for (row, cause) in [
        ("0.1,1,5.9,1,NaN", "time: \"NaN\" is not a finite number"),
        ("0.1,1,5.9,1", "no time"),
        ("#DIV/0!,1,5.9,1,70", "is not a finite number"),
        ("#NV,1,5.9,1,70", "is not a finite number"),
        ("0.1,,5.9,1,70", "no sz"),
        ("0,1,1,5,9,1,70,5", "semicolons"),
        ("0.1,1,5.9,1,-1", "time must be above zero"),
        ("0.1,-1,5.9,1,70", "source at x = 0.1, z = -1 lies outside the grid"),
        ("0.1,1,5.9,1,\"1,070\"", "another decimal mark"),
    ] {
        let message = picks(&format!("{CLEAN}\n{row}")).unwrap_err().to_string();
        assert!(message.starts_with("p.csv:5: ") && message.contains(cause), "{message}");
    }
    for (text, cause) in [
        ("", "no header row"),
        ("sx sz rx rz time trace\n0 1 1 50 7", "fill in the missing"),
        ("sx,sz,rx,rz,time\n", "no rows"),
        ("sx,sz,rx,rz,t\n0,0,1,1,50", "no column is named time"),
        ("sx,sz,rx,rz,time,TIME\n0,0,1,1,50,60", "two columns"),
        ("sx,sz,rx,rz,time [ms]\n0,0,1,1,50", "convert it to ns"),
        ("sx,sz,rx,rz,time\n0,0,1,1,0.05", "faster than light"),
        ("sx,sz,rx,rz,time,sigma\n0,0,1,1,50,0", "sigma must be above zero"),
    ] {
        assert!(picks(text).unwrap_err().to_string().contains(cause), "{text}");
    }
}

#[test]
fn velocity_tables_are_read_or_refused() {
    let expected = [0.1, 0.2, 0.05, 0.08, 0.07, 0.06];
    for text in [
        &velocities_to_csv(&expected, &GRID),
        "True model\n0,1;0,2;0,05\n\n0,08;0,07;0,06;",
        "0.1 0.2 0.05\n0.08 0.07 6e-2",
    ] {
        assert_eq!(velocities(text).unwrap(), expected, "{text}");
    }
    for (text, cause) in [
        ("0.1,0.1\n0.1,0.1\n0.1,0.1", "v.csv:1: this row has 2 values"),
        ("0.1,0.1,0.1", "1 rows"),
        ("0.1,0.1,0.1\n0.1,1500,0.1", "v.csv:2: the velocity 1500"),
        ("0.1,x,0.1\n0.1,0.1,0.1", "v.csv:1: \"x\""),
    ] {
        assert!(velocities(text).unwrap_err().to_string().contains(cause), "{text}");
    }
}

#[test]
fn the_default_grid_covers_the_sensors() {
    let mut stream = Stream::for_test(1);
    for _ in 0..500 {
        let size = 10f64.powf(stream.between(0.0, 4.0));
        let mut point = || Point { x: stream.between(-size, size), z: stream.between(-size, size) };
        let rays = [(); 5].map(|()| Ray { source: point(), receiver: point() });
        let grid = Grid::covering(&rays, None);
        assert!((100..=255).contains(&grid.nx.max(grid.nz)), "{grid}");
        rays.iter()
            .flat_map(|ray| [ray.source, ray.receiver])
            .for_each(|point| grid.require_inside("sensor", point).unwrap());
    }
}

#[test]
fn garbled_tables_never_panic_or_give_uneven_columns() {
    let (mut stream, alphabet) = (Stream::for_test(1), ",;\t \n\"#.-e0159µ(x".chars().collect::<Vec<_>>());
    for _ in 0..20_000 {
        let mut text: Vec<char> =
            [CLEAN, "0.1,0.2,0.05\n0.08,0.07,0.06\n"][stream.below(2)].chars().collect();
        for _ in 0..1 + stream.below(4) {
            let place = stream.below(text.len());
            text[place] = alphabet[stream.below(alphabet.len())];
        }
        let text: String = text.into_iter().collect();
        assert!(picks(&text).ok().is_none_or(|survey| survey.times.len() == survey.rays.len()));
        assert!(velocities(&text).ok().is_none_or(|values| values.len() == 6));
    }
}
