use super::tests::Times;
use super::*;
use crate::geophysics::{Point, slowness};
use crate::support::random::Stream;
use crate::support::testing::{read_rows, reference_data, rms_difference};

const GRID: Grid = Grid { nx: 24, ny: Some(20), nz: 28, cell: 0.25, origin: [0.0; 3] };

fn times(grid: Grid, refine: usize, scheme: Scheme, rays: &[Ray], velocities: &[f64]) -> Vec<f64> {
    Eikonal::new(grid, refine, scheme, rays, VectorPath::available()[0]).times(velocities)
}

fn medium(grid: Grid, velocity: impl Fn(Point) -> f64) -> Vec<f64> {
    (0..grid.cells()).map(|cell| velocity(grid.centre(grid.place(cell)))).collect()
}

/// Sensors anywhere: between nodes, on nodes, and on the border.
fn random_rays(grid: Grid, sources: usize, stream: &mut Stream) -> Vec<Ray> {
    let mut point = || {
        Point::from(grid.counts().map(|cells| match stream.below(6) {
            0 => (stream.below(2) * cells) as f64 * grid.cell,
            1 => stream.below(cells + 1) as f64 * grid.cell,
            _ => stream.between(0.0, cells as f64) * grid.cell,
        }))
    };
    let fan = |_| {
        let source = point();
        [(); 6].map(|()| Ray { source, receiver: point() })
    };
    (0..sources).flat_map(fan).collect()
}

/// A cell takes 3 ns to cross. The standard scheme is within a fifth of that, the accurate one within `limit`, and both gain
/// from finer cells.
fn assert_converges(grid: Grid, rays: &[Ray], velocities: &[f64], exact: impl Fn(&Ray) -> f64, limit: f64) {
    let exact: Vec<f64> = rays.iter().map(exact).collect();
    let [standard, accurate] = [Scheme::Standard, Scheme::Accurate].map(|scheme| {
        [1, 2].map(|refine| rms_difference(&times(grid, refine, scheme, rays, velocities), &exact))
    });
    println!("RMS errors in ns at refine 1 and 2: standard {standard:.3?}, accurate {accurate:.3?}");
    assert!(standard[0] < 0.6 && standard[1] < 0.9 * standard[0], "{standard:?}");
    assert!(accurate[0] < limit && accurate[1] < 0.9 * accurate[0], "{accurate:?}");
}

#[test]
fn a_homogeneous_medium_gives_straight_rays() {
    let rays = random_rays(GRID, 12, &mut Stream::for_test(1));
    assert_converges(GRID, &rays, &medium(GRID, |_| 0.08), |ray| ray.length() / 0.08, 0.08);
}

#[test]
fn a_velocity_gradient_in_any_direction_gives_circular_rays() {
    let velocity = |Point { x, y, z }: Point| 0.07 + 0.002 * x - 0.002 * y + 0.003 * z;
    let gradient = 0.001 * 17f64.sqrt();
    // Away from the sides, where the arcs would leave the grid.
    let inner = |point: Point| Point::from(point.coordinates().map(|coordinate| 0.75 + 0.7 * coordinate));
    let rays = random_rays(GRID, 12, &mut Stream::for_test(2));
    let rays: Vec<_> =
        rays.iter().map(|ray| Ray { source: inner(ray.source), receiver: inner(ray.receiver) }).collect();
    let exact = |ray: &Ray| {
        (1.0 + (gradient * ray.length()).powi(2) / (2.0 * velocity(ray.source) * velocity(ray.receiver)))
            .acosh()
            / gradient
    };
    assert_converges(GRID, &rays, &medium(GRID, velocity), exact, 0.15);
}

#[test]
fn two_layers_give_the_head_wave_across_each_axis() {
    let (grid, slow, fast) = (Grid { nx: 22, ny: Some(22), nz: 22, ..GRID }, 0.06f64, 0.12f64);
    let mut stream = Stream::for_test(3);
    for (axis, side) in [(0, 1.0), (1, -1.0), (2, 1.0), (2, -1.0)] {
        // The fast layer lies on the far side of the hole, so a wave must turn back out of it.
        let height = |point: Point| side * (point.coordinates()[axis] - 2.75);
        let mut sensor = |along: f64| {
            let mut place = [2.75 + side * stream.between(0.2, 0.8), along, stream.between(0.5, 5.0)];
            place.rotate_right(axis);
            Point::from(place)
        };
        let sources = [(); 3].map(|()| sensor(0.1));
        let rays: Vec<_> =
            (0..30).map(|pick| Ray { source: sources[pick % 3], receiver: sensor(5.4) }).collect();
        let exact = |ray: &Ray| {
            let [from, to] = [ray.source, ray.receiver].map(height);
            (ray.length().powi(2) - (from - to).powi(2)).sqrt() / fast
                + (from + to) * (slow.powi(-2) - fast.powi(-2)).sqrt()
        };
        assert!(rays.iter().all(|ray| exact(ray) < ray.length() / slow - 5.0));
        assert_converges(
            grid,
            &rays,
            &medium(grid, |point| if height(point) > 0.0 { slow } else { fast }),
            exact,
            0.3,
        );
    }
}

#[test]
fn a_wave_goes_round_a_wall_and_comes_back() {
    // The wall is a metre thick, and ends at x = 4.5. Unfolded about its two edges, the path is straight.
    let velocities =
        medium(GRID, |Point { x, y, .. }| if x < 4.5 && (2.0..3.0).contains(&y) { 0.001 } else { 0.08 });
    let rays: Vec<_> = (0..40)
        .map(|pick| {
            Ray::from_positions([
                1.1,
                0.9,
                1.0 + f64::from(pick % 5),
                0.3 + 0.4 * f64::from(pick / 5),
                4.2,
                3.3,
            ])
        })
        .collect();
    let exact = |Ray { source, receiver }: &Ray| {
        let in_plan =
            (4.5 - source.x).hypot(2.0 - source.y) + 1.0 + (4.5 - receiver.x).hypot(receiver.y - 3.0);
        in_plan.hypot(source.z - receiver.z) / 0.08
    };
    let (found, exact): (_, Vec<_>) =
        (times(GRID, 1, Scheme::Accurate, &rays, &velocities), rays.iter().map(exact).collect());
    let error = rms_difference(&found, &exact);
    assert!(error < 0.5, "{error}");
}

/// Patches of up to `contrast` times each other's velocity, on a grid of any shape. One in four is over 64 nodes deep.
fn rough_case(seed: u64, contrast: f64) -> (Grid, Vec<f64>, Stream) {
    let mut stream = Stream::for_test(seed);
    let [nx, ny] = [(); 2].map(|()| 1 + stream.below(12));
    let grid = Grid {
        nx,
        ny: Some(ny),
        nz: if seed.is_multiple_of(4) { 62 + stream.below(70) } else { 1 + stream.below(16) },
        ..GRID
    };
    let patches: Vec<f64> = (0..grid.cells()).map(|_| 0.1 / contrast.powf(stream.uniform())).collect();
    let side = 1 + stream.below(4);
    let velocities = (0..grid.cells())
        .map(|cell| patches[grid.index(grid.place(cell).map(|index| index / side))])
        .collect();
    (grid, velocities, stream)
}

#[test]
fn rough_media_are_reciprocal_and_near_the_times_of_finer_cells() {
    for scheme in [Scheme::Standard, Scheme::Accurate] {
        let [mut there, mut back, mut fine] = [const { Vec::new() }; 3];
        for seed in 0..16 {
            let (grid, velocities, mut stream) = rough_case(seed, 1.5);
            let rays = random_rays(grid, 2, &mut stream);
            there.extend(times(grid, 1, scheme, &rays, &velocities));
            back.extend(times(grid, 1, scheme, &Vec::from_iter(rays.iter().map(Ray::reversed)), &velocities));
            fine.extend(times(grid, 3, Scheme::Accurate, &rays, &velocities));
        }
        let [asymmetry, error] = [&back, &fine].map(|other| rms_difference(&there, other));
        println!("{scheme:?}: {asymmetry:.3} ns between the two ways, and {error:.3} from finer cells");
        // Two independent errors would differ by 1.4 times their size.
        assert!(asymmetry < 1.5 * error && error < 0.7, "{scheme:?}");
    }
}

#[test]
fn a_section_drawn_out_along_y_keeps_its_times() {
    for seed in 0..30 {
        let (volume, rough, mut stream) = rough_case(seed, 10.0);
        let section = Grid { ny: None, ..volume };
        let of_section = |[x, _, z]: [usize; 3]| rough[volume.index([x, 0, z])];
        let [flat, drawn_out] = [section, volume]
            .map(|grid| Vec::from_iter((0..grid.cells()).map(|cell| of_section(grid.place(cell)))));
        let in_plane = |point: Point| Point { y: 0.0, ..point };
        let rays = random_rays(volume, 3, &mut stream);
        let rays: Vec<_> = rays
            .iter()
            .map(|ray| Ray { source: in_plane(ray.source), receiver: in_plane(ray.receiver) })
            .collect();
        let [expected, found] = [(section, flat), (volume, drawn_out)]
            .map(|(grid, velocities)| times(grid, 1, Scheme::Standard, &rays, &velocities));
        // The 3-D solver stops sooner, and may lose its tolerance in each cell.
        assert!(
            expected.iter().zip(&found).all(|(a, b)| (a - b).abs() < 0.005 * a + 1e-4),
            "seed {seed}: {expected:?} {found:?}"
        );
    }
}

#[test]
fn times_are_bounded_and_have_the_same_bits_on_every_path() {
    for seed in 0..40 {
        let (grid, velocities, mut stream) = rough_case(seed, 30.0);
        let rays = random_rays(grid, 1 + stream.below(20), &mut stream);
        let scheme = if seed % 3 == 0 { Scheme::Standard } else { Scheme::Accurate };
        let expected = times(grid, 1, scheme, &rays, &velocities);
        // Between the fastest and the slowest medium's times, with a cell to spare for the receiver's interpolation.
        assert!(
            expected
                .iter()
                .zip(&rays)
                .all(|(time, ray)| (ray.length() / 0.101..ray.length() * 300.0 + 75.0).contains(time))
        );
        let slowness: Vec<_> = velocities.iter().copied().map(slowness).collect();
        for path in VectorPath::available() {
            let solver = Eikonal::new(grid, 1, scheme, &rays, path);
            let mut workspace = solver.workspace();
            // A used workspace must leave no trace.
            solver.solve(&[&vec![1.0; grid.cells()]], &mut workspace, &mut |_, _| true);
            let times = solver.solve(&[&slowness], &mut workspace, &mut |_, _| true).unwrap();
            assert_eq!(times, expected, "seed {seed} on {}", path.name());
        }
    }
}

#[test]
fn the_unit_of_time_does_not_matter() {
    let (grid, velocities, mut stream) = rough_case(4, 3.0);
    let rays = random_rays(grid, 4, &mut stream);
    let expected = times(grid, 1, Scheme::Accurate, &rays, &velocities);
    // Radar in seconds, and slow seismic waves in nanoseconds.
    for factor in [1e9, 1e-6] {
        let scaled = times(
            grid,
            1,
            Scheme::Accurate,
            &rays,
            &Vec::from_iter(velocities.iter().map(|velocity| velocity * factor)),
        );
        assert!(rms_difference(&Vec::from_iter(scaled.iter().map(|time| time * factor)), &expected) < 0.01);
    }
}

#[test]
fn the_lenses_are_met() {
    let Some(data) = reference_data() else { return };
    let (grid, table) =
        (Grid { nx: 24, ny: Some(24), nz: 48, ..GRID }, read_rows(&data.join("solver/lenses_times.csv")));
    let velocities: ndarray::Array3<f64> =
        ndarray_npy::read_npy(data.join("solver/lenses_velocity.npy")).unwrap();
    let (rays, fine): (Vec<_>, Vec<_>) =
        table.iter().map(|row| (Ray::from_positions(&row[..6]), row[7])).unzip();
    let errors =
        [(1, Scheme::Standard), (1, Scheme::Accurate), (2, Scheme::Accurate)].map(|(refine, scheme)| {
            rms_difference(&times(grid, refine, scheme, &rays, velocities.as_slice().unwrap()), &fine)
        });
    println!("RMS errors in ns, standard, accurate and refined: {errors:.3?}");
    assert!(errors[0] < 0.9 && errors[1] < 0.4 && errors[2] < 0.25, "{errors:?}");
}

#[test]
fn straight_rays_have_their_exact_length_on_each_side_of_a_boundary() {
    let mut rays = random_rays(GRID, 40, &mut Stream::for_test(1));
    // Along an edge that four cells share, and through corners.
    rays.extend([[2.0, 2.0, 0.0, 2.0, 2.0, 7.0], [0.0, 0.0, 0.0, 5.0, 5.0, 5.0]].map(Ray::from_positions));
    let solver = StraightRays::new(GRID, &rays);
    for axis in 0..3 {
        let times =
            solver.times(&medium(GRID, |point| if point.coordinates()[axis] < 2.0 { 0.05 } else { 0.2 }));
        for (ray, time) in rays.iter().zip(times) {
            let [from, to] = [ray.source, ray.receiver].map(|point| point.coordinates()[axis] - 2.0);
            let slow = if [from, to] == [0.0; 2] {
                0.5
            } else {
                (-from.min(to) / (from - to).abs()).clamp(0.0, 1.0)
            };
            assert!(
                (time - ray.length() * (slow / 0.05 + (1.0 - slow) / 0.2)).abs() < 1e-5 * time + 1e-9,
                "{ray:?}"
            );
        }
    }
}
