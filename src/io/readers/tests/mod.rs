mod field;
mod formats;
mod grids;

use super::*;
use crate::geophysics::{Grid, Point, Ray, Survey, TimeUnit};
use crate::support::Result;
use crate::support::random::Stream;
use crate::support::testing::{in_repository, rms_difference};
use ndarray_npy::WriteNpyExt;
use std::path::Path;

const GRID: Grid = Grid { nx: 3, ny: None, nz: 2, cell: 2.0, origin: [0.0; 3] };
const CLEAN: &str = "sx,sz,rx,rz,time\n0.1,0.5,5.9,1,70.25\n0.1,1.5,5.9,4,80\n";

fn in_section(&Ray { source, receiver }: &Ray) -> [f64; 4] {
    assert_eq!([source.y, receiver.y], [0.0; 2]);
    [source.x, source.z, receiver.x, receiver.z]
}

fn picks(text: &str) -> Result<Survey> {
    Ok(Reading { grid: Some(GRID), ..Reading::default() }.parse(text, Path::new("p.csv"))?.survey)
}

fn velocities(bytes: impl AsRef<[u8]>) -> Result<Vec<f64>> {
    let reading = GridReading { grid: GRID, unit: TimeUnit::Nanosecond, quantity: None };
    Ok(reading.parse(bytes.as_ref(), Path::new("v.csv"))?.0)
}

#[test]
fn picks_are_read_however_they_were_saved() {
    let clean = picks(CLEAN).unwrap();
    assert_eq!(clean.times, [70.25, 80.0]);
    assert_eq!(
        clean.rays[1],
        Ray { source: Point { x: 0.1, y: 0.0, z: 1.5 }, receiver: Point { x: 5.9, y: 0.0, z: 4.0 } }
    );
    for text in [
        "Survey 3, north\n\nSX;SZ;RX;RZ;Time (ns)\n0,1;0,5;5,9;1;70,25\n;;;;\n0,1;1,5;5,9;4;80;\n",
        "# sx sz rx rz time\n  0.1  0.5 5.9 1 7.025e1\n# a comment\n0.1 1.5 5.9 4 80",
        "note\ttime\trz\trx\tsz\tsx\na, b\t70.25\t1\t5.9\t0.5\t0.1\n\t80\t4\t5.9\t1.5\t0.1\n",
        "\"sx\",\"sz\",\"rx\",\"rz\",\"time\"\n\"0,1\",\"0,5\",\"5,9\",1,\"70,25\"\n\"0,1\",\"1,5\",\"5,9\",4,80\n",
        "Tx_x\tTx_z\tRx_x\tRx_z\tt (ns)\n0.1\t0.5\t5.9\t1\t70.25\n0.1\t1.5\t5.9\t4\t80",
        "SrcX SrcZ x_rec z_rec Traveltime [ns]\n0.1 0.5 5.9 1 70.25\n0.1 1.5 5.9 4 80",
        "Source x (m),Source elevation (cm),Receiver x,Receiver elev,time zero,First break\n0.1,-50,5.9,-1,3,70.25\n0.1,-150,5.9,-4,3,80",
        "sx,sz,rx,rz,time\n# all lengths are in m\n0.1,0.5,5.9,1,70.25\n0.1,1.5,5.9,4,80\n",
        "sx,sz,rx,rz,time\n--,--,--,--,--\n0.1,0.5,5.9,1,70.25\n0.1,1.5,5.9,4,80\n",
        &format!("# z is positive down; sx and rx in m\nRadar: depth of Tx and Rx\n{CLEAN}"),
        "sx,sz,rx,rz,t,time\n0.1,0.5,5.9,1,a,70.25\n0.1,1.5,5.9,4,b,80\n",
        "# sx sz rx rz time\n0.1,0.5,5.9,1,70.25\n0.1,1.5,5.9,4,80\n",
    ] {
        assert_eq!(picks(text).unwrap(), clean, "{text}");
    }
}

#[test]
fn bad_picks_name_the_line_and_the_cause() {
    for (row, cause) in [
        ("0.1,1,5.9,1,inf", "time: \"inf\" is not a finite number"),
        ("#DIV/0!,1,5.9,1,70", "is not a finite number"),
        ("#NV,1,5.9,1,70", "is not a finite number"),
        ("in feet\n0.1,1,5.9,1,70", "sx: \"in feet\""),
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
        ("sx,sz,rx,rz,amplitude\n0,0,1,1,50", "no time column"),
        ("sx,sy,sz,rx,rz,time\n0,0,0,1,1,50", "no ry column"),
        ("sx,rx,Depth,Depth2,time\n0,1,1,2,50", "no sz or rz column"),
        ("sx,sy,s_level,rx,ry,r_level,time\n0,0,1,1,0,2,50", "no sz or rz column"),
        ("sx,sz,rx,rz,t,tt\n0,0,1,1,50,60", "two columns"),
        ("sx,sz,rx,rz,time,TIME\n0,0,1,1,50,60", "two columns"),
        ("sx [deg],sz,rx,rz,time\n0,0,1,1,50", "convert it to m"),
        ("sx,sz,rx,rz,time\n0,0,1,1,0.05", "faster than light"),
        ("sx,sz,rx,rz,time,sigma\n0,0,1,1,50,0\n0,0,1,1,50,1", "sigma must be above zero"),
        ("sx,sz,rx,rz,time,err\n0,0,1,1,50,-1\n0,0,1,1,50,1", "sigma must be above zero"),
    ] {
        assert!(picks(text).unwrap_err().to_string().contains(cause), "{text}");
    }
}

#[test]
fn velocity_tables_are_read_or_refused() {
    let expected = [0.1, 0.2, 0.05, 0.08, 0.07, 0.06];
    for text in [
        &crate::io::grid_files::to_csv(&expected, &GRID),
        "True model\n0,1;0,2;0,05\n\n0,08;0,07;0,06;",
        "0.1 0.2 0.05\n0.08 0.07 6e-2",
    ] {
        assert_eq!(velocities(text).unwrap(), expected, "{text}");
    }
    for (text, cause) in [
        ("0.1,0.1\n0.1,0.1\n0.1,0.1", "v.csv:1: this row has 2 values"),
        ("0.1,0.1,0.1", "1 rows"),
        ("0.1,0.1,0.1\n0.1,0.1,0.1\n0.1,0.1,0.1", "v.csv:3: this row is one too many"),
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
        let mut point = || Point { x: stream.between(-size, size), y: 0.0, z: stream.between(-size, size) };
        let rays = [(); 5].map(|()| Ray { source: point(), receiver: point() });
        let grid = Grid::covering(&rays, None);
        assert!((100..=255).contains(&grid.nx.max(grid.nz)), "{grid}");
        assert!(rays.iter().all(|ray| grid.contains(ray.source) && grid.contains(ray.receiver)));
    }
}

fn npy(array: impl WriteNpyExt) -> Vec<u8> {
    let mut bytes = Vec::new();
    array.write_npy(&mut bytes).unwrap();
    bytes
}

#[test]
fn numpy_arrays_are_read_in_either_order_or_refused() {
    let rows = ndarray::arr2(&[[0.125, 0.25, 0.0625], [0.03125, 0.1875, 0.09375]]);
    // The second holds big-endian floats of 32 bits, column by column.
    let [plain, odd] = ["rows", "columns"]
        .map(|name| std::fs::read(in_repository(&format!("tests/data/velocities/{name}.npy"))).unwrap());
    let by_column = rows.t().as_standard_layout().into_owned();
    for bytes in [plain, odd, npy(rows.view().insert_axis(ndarray::Axis(0)))] {
        assert_eq!(velocities(bytes).unwrap(), rows.as_slice().unwrap());
    }
    for (bytes, cause) in [
        (npy(by_column), "transpose it"),
        (npy(rows.mapv(|x| 0.2 - x)), "element [0, 1]: the velocity -0.0"),
        (npy(rows.mapv(|x| x > 0.1)), "plain numbers"),
        (npy(rows.view())[..150].to_vec(), "not a whole NumPy array"),
    ] {
        let message = velocities(bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn volumes_agree_with_another_librarys_reader_and_writer() {
    use ndarray_npy::ReadNpyExt;
    let mut stream = Stream::for_test(1);
    for _ in 0..50 {
        let [nx, ny, nz] = [(); 3].map(|()| 1 + stream.below(12));
        let grid = Grid { nx, ny: Some(ny), nz, cell: 1.0, origin: [0.0; 3] };
        let volume = ndarray::Array3::from_shape_fn((nz, ny, nx), |_| stream.below(1000) as f64);
        let (values, by_columns) = (volume.as_slice().unwrap(), volume.t().as_standard_layout().into_owned());
        for bytes in [npy(volume.view()), npy(by_columns.t()), npy(by_columns.t().mapv(|x| x as i32))] {
            assert_eq!(super::npy::parse(&bytes, &grid).unwrap(), values);
        }
        let ours = crate::io::grid_files::to_npy(&grid.shape(), values);
        assert_eq!(ndarray::Array3::<f64>::read_npy(&ours[..]).unwrap(), volume);
        assert_eq!((ours.len() - 8 * values.len()) % 64, 0);
    }
}

#[test]
fn garbled_velocities_never_panic_or_give_another_shape() {
    let mut stream = Stream::for_test(1);
    let (files, alphabet) = (
        [b"0.1,0.2,0.05\n0.08,0.07,0.06\n".to_vec(), npy(ndarray::Array2::from_elem((2, 3), 0.1))],
        b",;\t \n\"#.-e0159\xb5(\0",
    );
    for _ in 0..20_000 {
        let mut bytes = files[stream.below(2)].clone();
        for _ in 0..1 + stream.below(4) {
            let place = stream.below(bytes.len());
            bytes[place] = alphabet[stream.below(alphabet.len())];
        }
        assert!(velocities(bytes).ok().is_none_or(|values| values.len() == 6));
    }
}
