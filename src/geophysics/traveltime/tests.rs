use super::*;
use crate::geophysics::observations::predict;
use crate::geophysics::{Point, slowness};
use crate::support::random::Stream;
use crate::support::testing::{read_rows, reference_data, rms_difference};

const GRID: Grid = Grid { nx: 60, ny: None, nz: 125, cell: 0.1, origin: [0.0; 3] };

pub trait Times: ForwardModel + Sized {
    fn times(&self, velocities: &[f64]) -> Vec<f64> {
        predict(self, velocities).unwrap()
    }
}

impl<T: ForwardModel> Times for T {}

fn eikonal(grid: Grid, refine: usize, rays: &[Ray]) -> Eikonal {
    Eikonal::new(grid, refine, Scheme::Standard, rays, VectorPath::available()[0])
}

fn accurate(grid: Grid, rays: &[Ray]) -> Eikonal {
    Eikonal { scheme: Scheme::Accurate, ..eikonal(grid, 1, rays) }
}

fn solve_all(solver: &Eikonal, slowness: &[f32], workspace: &mut eikonal::Workspace) -> Vec<f64> {
    solver.solve(&[slowness], workspace, &mut |_, _| true).unwrap().to_vec()
}

/// Velocities from the position of each cell's centre.
fn medium(grid: Grid, velocity: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let centre = |index: usize| (index as f64 + 0.5) * grid.cell;
    (0..grid.cells()).map(|cell| velocity(centre(cell % grid.nx), centre(cell / grid.nx))).collect()
}

/// Sensors anywhere: between nodes, on nodes, and on the border.
fn random_rays(grid: Grid, sources: usize, stream: &mut Stream) -> Vec<Ray> {
    let mut point = || {
        let [x, z] = [grid.nx, grid.nz].map(|cells| match stream.below(6) {
            0 => (stream.below(2) * cells) as f64,
            1 => stream.below(cells + 1) as f64,
            _ => stream.between(0.0, cells as f64),
        });
        Point { x: x * grid.cell, y: 0.0, z: z * grid.cell }
    };
    let fan = |_| {
        let source = point();
        [(); 4].map(|()| Ray { source, receiver: point() })
    };
    (0..sources).flat_map(fan).collect()
}

/// The error starts within `limit` and falls with each refinement. These stencils are known to be 0.2 to
/// 0.45 ns slow on this grid.
fn assert_converges(rays: &[Ray], velocities: &[f64], exact: impl Fn(&Ray) -> f64, limit: f64) {
    let exact: Vec<f64> = rays.iter().map(exact).collect();
    let errors =
        [1, 2, 4].map(|refine| rms_difference(&eikonal(GRID, refine, rays).times(velocities), &exact));
    let error = rms_difference(&accurate(GRID, rays).times(velocities), &exact);
    println!("RMS errors in ns at refine 1, 2 and 4: {errors:.4?}; accurate: {error:.4}");
    assert!(error < 0.15 && error < errors[0], "{error}");
    assert!(errors[0] < limit && errors[1] < 0.8 * errors[0] && errors[2] < 0.8 * errors[1], "{errors:?}");
}

#[test]
fn a_homogeneous_medium_gives_straight_rays() {
    let rays = random_rays(GRID, 30, &mut Stream::for_test(1));
    assert_converges(&rays, &medium(GRID, |_, _| 0.08), |ray| ray.length() / 0.08, 0.25);
}

#[test]
fn a_receiver_near_its_source_is_exact() {
    let rays =
        [[3.03, 4.07, 3.03, 4.07], [3.03, 4.07, 3.06, 4.02], [3.03, 4.07, 2.5, 4.4]].map(Ray::from_positions);
    for (time, ray) in eikonal(GRID, 1, &rays).times(&medium(GRID, |_, _| 0.08)).iter().zip(rays) {
        assert!((time - ray.length() / 0.08).abs() < 1e-5);
    }
}

#[test]
fn two_layers_give_the_head_wave_along_either_axis() {
    let (slow, fast) = (0.06f64, 0.12f64);
    let head_wave = |along: f64, legs: f64| along / fast + legs * (slow.powi(-2) - fast.powi(-2)).sqrt();
    let offsets = || (0..8).flat_map(|a| (0..8).map(move |b| [a, b].map(|step| 0.2 + 0.1 * f64::from(step))));

    let rays: Vec<_> = offsets().map(|[a, b]| Ray::from_positions([0.1, 6.0 - a, 5.9, 6.0 - b])).collect();
    let exact = |ray: &Ray| head_wave(5.8, 12.0 - ray.source.z - ray.receiver.z);
    assert!(rays.iter().all(|ray| exact(ray) < ray.length() / slow - 5.0));
    assert_converges(&rays, &medium(GRID, |_, z| if z < 6.0 { slow } else { fast }), exact, 0.1);

    // These rays must turn back against the march.
    let rays: Vec<_> = offsets().map(|[a, b]| Ray::from_positions([2.0 - a, 11.0, 2.0 - b, 1.0])).collect();
    let exact = |ray: &Ray| head_wave(10.0, 4.0 - ray.source.x - ray.receiver.x);
    assert_converges(&rays, &medium(GRID, |x, _| if x < 2.0 { slow } else { fast }), exact, 0.1);
}

#[test]
fn a_velocity_gradient_gives_circular_rays() {
    let gradient = 0.004;
    let velocity = |z: f64| 0.06 + gradient * z;
    let rays: Vec<_> = (1..20)
        .flat_map(|s| {
            (1..20).map(move |r| Ray::from_positions([0.1, 0.5 * f64::from(s), 5.9, 0.5 * f64::from(r)]))
        })
        .collect();
    let exact = |ray: &Ray| {
        let product = velocity(ray.source.z) * velocity(ray.receiver.z);
        (1.0 + (gradient * ray.length()).powi(2) / (2.0 * product)).acosh() / gradient
    };
    assert_converges(&rays, &medium(GRID, |_, z| velocity(z)), exact, 0.25);
}

/// Patches of up to thirty times each other's velocity, on a small grid of any shape.
fn rough_case(seed: u64) -> (Grid, Vec<f64>, Stream) {
    let mut stream = Stream::for_test(seed);
    let grid = Grid { nx: 1 + stream.below(30), nz: 1 + stream.below(30), ..GRID };
    let patches: Vec<f64> = (0..900).map(|_| 0.01 * 30f64.powf(stream.uniform())).collect();
    let side = 0.1 * (1 + stream.below(4)) as f64;
    (grid, medium(grid, |x, z| patches[30 * (z / side) as usize + (x / side) as usize]), stream)
}

#[test]
fn no_stencil_can_improve_the_solution() {
    for seed in 0..200 {
        let (grid, velocities, mut stream) = rough_case(seed);
        let source = Point {
            x: 0.05 * stream.between(0.0, grid.nx as f64),
            y: 0.0,
            z: 0.1 * stream.between(0.0, grid.nz as f64),
        };
        // Waves that are too late for every receiver are left as they are, so these want the whole grid.
        let corners = [[0, 0], [0, grid.nz], [grid.nx, 0], [grid.nx, grid.nz]];
        let rays =
            corners.map(|[x, z]| Ray::from_positions([source.x, source.z, 0.1 * x as f64, 0.1 * z as f64]));
        let solver = eikonal(grid, 1, &rays);
        let mut workspace = solver.workspace();
        solve_all(&solver, &velocities.iter().copied().map(slowness).collect::<Vec<_>>(), &mut workspace);
        let mesh = solver.sides[0].mesh;
        let time = |x, z| f64::from(workspace.field[mesh.node([x, 0, z]) * solver.width(1)]);
        for (cell, velocity) in velocities.iter().enumerate() {
            let (x, z, cost) = (cell % grid.nx, cell / grid.nx, 0.1 / velocity);
            // Podvin and Lecomte's stencils with their branches, from each corner of the cell.
            for (dx, dz) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let opposite = time(x + 1 - dx, z + 1 - dz);
                let mut best = opposite + cost * 2f64.sqrt();
                for near in [time(x + 1 - dx, z + dz), time(x + dx, z + 1 - dz)] {
                    best = best.min(near + cost);
                    if (0.0..=cost / 2f64.sqrt()).contains(&(near - opposite)) {
                        best = best.min(near + (cost * cost - (near - opposite).powi(2)).sqrt());
                    }
                }
                assert!(time(x + dx, z + dz) < best * (1.0 + 1e-6) + 2e-4 * cost, "seed {seed}, cell {cell}");
            }
        }
    }
}

#[test]
fn waves_that_are_too_late_for_a_receiver_do_not_bear_on_it() {
    let mut largest = 0.0;
    for seed in 0..200 {
        let (grid, rough, mut stream) = rough_case(seed);
        // The weaker the contrast, the more waves are dropped.
        let power = stream.between(0.02, 0.4);
        let velocities: Vec<f64> =
            rough.iter().map(|velocity| 0.08 * (velocity / 0.08).powf(power)).collect();
        let wanted = random_rays(grid, 1, &mut stream)[0];
        let far = [[0, 0], [0, grid.nz], [grid.nx, 0], [grid.nx, grid.nz]]
            .map(|[x, z]| Ray { receiver: Point { x: 0.1 * x as f64, y: 0.0, z: 0.1 * z as f64 }, ..wanted });
        let [alone, among] = [&[wanted][..], &[&[wanted][..], &far].concat()]
            .map(|rays| eikonal(grid, 1, rays).times(&velocities)[0]);
        largest = f64::max(largest, (alone - among).abs());
    }
    // The solver's own tolerance is 2e-4 of a cell's crossing time, which is about 1 ns.
    assert!(largest < 1e-3, "{largest}");
}

#[test]
fn the_accurate_scheme_is_nearer_to_the_fine_times_in_rough_media() {
    let (mut fine, mut standard, mut better) = (Vec::new(), Vec::new(), Vec::new());
    for seed in 0..40 {
        let (grid, velocities, mut stream) = rough_case(seed);
        let (velocities, rays): (Vec<f64>, _) = (
            velocities.iter().map(|velocity| (0.06 * velocity).sqrt()).collect(),
            random_rays(grid, 4, &mut stream),
        );
        fine.extend(eikonal(grid, 12, &rays).times(&velocities));
        standard.extend(eikonal(grid, 1, &rays).times(&velocities));
        better.extend(accurate(grid, &rays).times(&velocities));
    }
    let [standard, better] = [standard, better].map(|times| rms_difference(&times, &fine));
    println!("RMS errors in ns: standard {standard:.3}, accurate {better:.3}");
    assert!(better < standard);
}

#[test]
fn times_have_the_same_bits_on_every_path_and_in_any_company() {
    for seed in 0..60 {
        let (grid, velocities, mut stream) = rough_case(seed);
        let (refine, rays) = (1 + stream.below(2), random_rays(grid, 1 + stream.below(110), &mut stream));
        let scheme = if seed % 2 == 0 { Scheme::Standard } else { Scheme::Accurate };
        let alone = |fan| Eikonal { scheme, ..eikonal(grid, refine, fan) };
        let one_by_one: Vec<f64> = rays.chunks(4).flat_map(|fan| alone(fan).times(&velocities)).collect();
        assert!(
            one_by_one
                .iter()
                .zip(&rays)
                .all(|(time, ray)| (ray.length() / 0.31..=ray.length() / 0.01 + 20.0).contains(time))
        );
        for path in VectorPath::available() {
            // A used workspace must leave no trace either.
            let solver = Eikonal::new(grid, refine, scheme, &rays, path);
            let mut workspace = solver.workspace();
            solve_all(&solver, &vec![1.0; grid.cells()], &mut workspace);
            let slowness: Vec<_> = velocities.iter().copied().map(slowness).collect();
            assert_eq!(
                solve_all(&solver, &slowness, &mut workspace),
                one_by_one,
                "seed {seed} on {}",
                path.name()
            );
        }
    }
}

#[test]
fn two_models_that_are_solved_together_each_keep_their_bits() {
    let mut batches = 0;
    for seed in 0..80 {
        let (grid, velocities, mut stream) = rough_case(seed);
        let (refine, rays) = (1 + stream.below(2), random_rays(grid, 1 + stream.below(50), &mut stream));
        let scheme = if seed % 2 == 0 { Scheme::Standard } else { Scheme::Accurate };
        // The second has other bodies, and another range, which sets its tolerance and its horizons.
        let first: Vec<_> = velocities.iter().copied().map(slowness).collect();
        let second: Vec<_> = first.iter().rev().map(|value| 7.0 * value.sqrt()).collect();
        for path in VectorPath::available() {
            let solver = Eikonal::new(grid, refine, scheme, &rays, path);
            if solver.batch_size() == 1 {
                continue;
            }
            let mut workspace = solver.workspace();
            let before = solve_all(&solver, &first, &mut workspace);
            let together =
                solver.solve(&[&first, &second], &mut workspace, &mut |_, _| true).unwrap().to_vec();
            let after = solve_all(&solver, &second, &mut workspace);
            assert_eq!(together, [before, after].concat(), "seed {seed} on {}", path.name());
            batches += 1;
        }
    }
    assert!(batches > 80, "{batches}");
}

#[test]
fn the_reference_cases_are_met_and_the_detour_needs_more_than_one_pass() {
    let Some(data) = reference_data() else { return };
    for case in ["cm1", "cm2", "smooth", "offgrid", "detour"] {
        let table = read_rows(&data.join(format!("solver/{case}_times.csv")));
        let velocities = read_rows(&data.join(format!("solver/{case}_velocity.csv"))).concat();
        let rays: Vec<_> =
            table.iter().map(|row| Ray::from_positions([row[0], row[1], row[2], row[3]])).collect();
        let [coarse, fine] = [4, 5].map(|column| table.iter().map(|row| row[column]).collect::<Vec<_>>());
        let times = eikonal(GRID, 1, &rays).times(&velocities);
        let [to_coarse, to_fine] = [&coarse, &fine].map(|reference| rms_difference(&times, reference));
        let refined = rms_difference(&eikonal(GRID, 4, &rays).times(&velocities), &fine);
        let accurate = rms_difference(&accurate(GRID, &rays).times(&velocities), &fine);
        let theirs = rms_difference(&coarse, &fine);
        println!(
            "{case}: {to_coarse:.3} from time2d; from the fine times {to_fine:.3}, refined {refined:.3}, accurate {accurate:.3}, time2d {theirs:.3}"
        );
        assert!(to_coarse < 0.1 || to_fine < theirs, "{case}");
        assert!(refined < 0.5 * to_fine && accurate < 0.15, "{case}");
        if case == "detour" {
            let single_pass = Eikonal { tolerance: f32::INFINITY, ..eikonal(GRID, 1, &rays) };
            assert!(rms_difference(&single_pass.times(&velocities), &coarse) > 10.0);
        }
    }
}

#[test]
fn straight_rays_have_their_exact_length_on_each_side_of_a_boundary() {
    let mut rays = random_rays(GRID, 100, &mut Stream::for_test(1));
    // Along the boundary, along the grid's edge, and through corners.
    rays.extend([[0.0, 4.0, 6.0, 4.0], [6.0, 12.5, 6.0, 0.0], [0.0, 0.0, 6.0, 6.0]].map(Ray::from_positions));
    let solver = StraightRays::new(GRID, &rays);
    for along_x in [false, true] {
        let place = |point: Point| if along_x { point.x } else { point.z };
        let times =
            solver.times(&medium(GRID, |x, z| if place(Point { x, y: 0.0, z }) < 4.0 { 0.05 } else { 0.2 }));
        for (ray, time) in rays.iter().zip(times) {
            let (low, high) =
                (place(ray.source).min(place(ray.receiver)), place(ray.source).max(place(ray.receiver)));
            let slow =
                if low == 4.0 && high == 4.0 { 0.5 } else { ((4.0 - low) / (high - low)).clamp(0.0, 1.0) };
            assert!(
                (time - ray.length() * (slow / 0.05 + (1.0 - slow) / 0.2)).abs() < 1e-5 * time + 1e-9,
                "{ray:?}"
            );
        }
    }
}
