use super::gaussian::{GaussianField, GaussianSpec, Property};
use super::*;
use crate::geophysics::Covariance;
use nalgebra::DMatrix;

fn settings(covariance: Covariance, range: &[f64], modes: usize) -> GaussianSpec {
    GaussianSpec {
        property: Property::Slowness,
        mean: Scalar::Fixed(7.0),
        sd: Scalar::Fixed(0.9),
        covariance,
        range: range.to_vec(),
        modes,
    }
}

fn dense(GaussianSpec { covariance, range, .. }: &GaussianSpec, grid: Grid) -> DMatrix<f64> {
    DMatrix::from_fn(grid.cells(), grid.cells(), |a, b| {
        let lags =
            grid.listed([0, 1, 2].map(|axis| grid.place(a)[axis].abs_diff(grid.place(b)[axis]) as f64));
        let h =
            grid.cell * lags.iter().zip(range).map(|(lag, range)| (lag / range).powi(2)).sum::<f64>().sqrt();
        match covariance {
            Covariance::Exponential => (-3.0 * h).exp(),
            Covariance::Gaussian => (-3.0 * h * h).exp(),
            Covariance::Spherical => (1.0 - h).max(0.0).powi(2) * (1.0 + h / 2.0),
        }
    })
}

#[test]
fn modes_are_the_leading_eigenvectors_of_the_dense_covariance() {
    let mut stream = Stream::for_test(1);
    for case in 0..140 {
        // Square grids with one range have repeated eigenvalues, and a range within a cell has no others.
        let is_square = case % 4 == 0;
        let longest = if case < 90 { 18 } else { 7 };
        let sides = [(); 3].map(|()| 1 + stream.below(longest));
        let [nx, ny, nz] = if is_square { [sides[0]; 3] } else { sides };
        let grid = Grid { nx, ny: (case >= 90).then_some(ny), nz, cell: 0.5, origin: [0.0; 3] };
        // With no correlation along only some axes, eigenvalues repeat more often than the search can tell apart.
        let range = [(); 3].map(|()| 10f64.powf(stream.between(if is_square { -0.5 } else { 0.0 }, 1.5)));
        let covariance = [Covariance::Exponential, Covariance::Spherical, Covariance::Gaussian][case % 3];
        let count = 1 + stream.below(if case % 5 == 0 { grid.cells() } else { grid.cells().min(20) });
        let settings =
            settings(covariance, &grid.listed(if is_square { [range[0]; 3] } else { range }), count);
        let matrix = dense(&settings, grid);
        let mut eigenvalues: Vec<f64> = matrix.symmetric_eigenvalues().iter().copied().collect();
        eigenvalues.sort_by(|a, b| b.total_cmp(a));
        let modes =
            DMatrix::from_iterator(grid.cells(), count, settings.find_modes(grid).into_iter().map(f64::from));
        let diagonal = DMatrix::from_diagonal(&eigenvalues[..count].to_vec().into());
        // The modes are stored in 32 bits.
        let tolerance = 1e-6 * eigenvalues[0];
        assert!((modes.transpose() * &modes - &diagonal).amax() < tolerance, "{settings:?} on {grid}");
        assert!((&matrix * &modes - &modes * diagonal).amax() < tolerance, "{settings:?} on {grid}");
    }
}

#[test]
fn draws_have_the_stated_mean_and_covariance_and_the_same_bits_on_every_path() {
    let grid = Grid { nx: 11, ny: None, nz: 7, cell: 0.5, origin: [0.0; 3] };
    let settings = settings(Covariance::Exponential, &[6.0, 1.5], grid.cells());
    let modes = settings.find_modes(grid);
    assert!((settings.variance_kept(&modes) - 1.0).abs() < 1e-6);
    let fields: Vec<_> = VectorPath::available()
        .into_iter()
        .map(|path| GaussianField::new(&settings, &modes, grid, path).unwrap())
        .collect();
    let draw = |seed| {
        let draws: Vec<_> = fields
            .iter()
            .map(|field| {
                field.draw(&mut Stream::for_test(seed), &mut Workspace::default()).unwrap().velocities
            })
            .collect();
        assert!(draws.iter().all(|draw| *draw == draws[0]));
        draws[0].iter().map(|velocity| (1.0 / velocity - 7.0) / 0.9).collect::<Vec<_>>()
    };
    let (draws, expected): (Vec<_>, _) = ((0..2000).map(draw).collect(), dense(&settings, grid));
    for (a, b) in [(0, 0), (76, 76), (0, 3), (0, 11), (30, 54)] {
        let found = draws.iter().map(|draw| draw[a] * draw[b]).sum::<f64>() / 2000.0;
        assert!(
            (found - expected[(a, b)]).abs() < 4.5 * (2.0f64 / 2000.0).sqrt(),
            "cells {a} and {b}: {found}"
        );
    }
}

#[test]
fn a_field_that_is_not_positive_has_no_velocities() {
    let grid = Grid { nx: 4, ny: None, nz: 3, cell: 1.0, origin: [0.0; 3] };
    for property in [Property::Slowness, Property::Velocity] {
        // So long a range makes the first mode flat.
        let settings = GaussianSpec { property, ..settings(Covariance::Gaussian, &[1e6; 2], 1) };
        let modes = settings.find_modes(grid);
        let prior = GaussianField::new(&settings, &modes, grid, VectorPath::available()[0]).unwrap();
        let (mut workspace, mut section) = (Workspace::default(), Section::default());
        let latent = |value: f64| [(value - 7.0) / 0.9 / f64::from(modes[0])];
        assert!(prior.section(&latent(0.25), &mut workspace, &mut section).unwrap());
        let expected = if property == Property::Slowness { 0.25 } else { 4.0 };
        assert!(section.slowness.iter().all(|slowness| (slowness - expected).abs() < 1e-4));
        for value in [0.0, -1.0] {
            assert!(!prior.section(&latent(value), &mut workspace, &mut section).unwrap());
            assert!(prior.velocities(&latent(value), &mut workspace).unwrap().is_none());
        }
    }
}

#[test]
fn the_built_in_generators_are_small_credited_and_on_the_tuned_kernels() {
    let grid = Grid { nx: 60, ny: None, nz: 125, cell: 0.1, origin: [0.0; 3] };
    for ((name, onnx), (facies, latents)) in
        network::BUILT_IN.into_iter().zip([(2, 15), (2, 90), (3, 45), (2, 64), (3, 384), (2, 24)])
    {
        let grid = if name.ends_with("3d") { Grid { nx: 20, ny: Some(20), nz: 46, ..grid } } else { grid };
        let metadata = Metadata::read(onnx).unwrap();
        assert!(
            onnx.len() < 2_000_000
                && metadata.credit.is_some()
                && metadata.output == Some(metadata::Output::Facies(facies))
        );
        let settings = sgan::SganSpec {
            generator: name.into(),
            velocities: vec![Scalar::Fixed(0.1); facies],
            ..Default::default()
        };
        let prior = sgan::Sgan::new(onnx, &settings, grid, VectorPath::available()[0]).unwrap();
        assert_eq!((prior.settings().parameters().len(), prior.notice()), (latents, None));
    }
}

#[test]
fn a_cell_takes_the_pixel_at_its_centre() {
    let facies = |nx, nz, cell, pixel| {
        let (grid, velocities) =
            (Grid { nx, ny: None, nz, cell, origin: [0.0; 3] }, vec![Scalar::Fixed(0.1); 3]);
        let settings = sgan::SganSpec { velocities, pixel, ..Default::default() };
        let prior = sgan::Sgan::new(
            network::built_in("braided").unwrap(),
            &settings,
            grid,
            VectorPath::available()[0],
        )
        .unwrap();
        let values = inference::draw(&prior.settings().parameters(), &mut Stream::for_test(1));
        prior.facies(&values, &mut Workspace::default()).unwrap().to_vec()
    };
    let image = facies(60, 90, 0.1, None);
    assert!((0..3).all(|facies| image.contains(&facies)));
    // Cells of three pixels by three, of half a pixel, and of pixels that are twice as wide as high.
    let coarse = (0..600).map(|cell| image[(cell / 20 * 3 + 1) * 60 + cell % 20 * 3 + 1]);
    assert!(coarse.eq(facies(20, 30, 0.3, Some(vec![0.1; 2]))));
    assert!((0..21_600).map(|cell| image[cell / 240 * 60 + cell % 120 / 2]).eq(facies(
        120,
        180,
        0.05,
        Some(vec![0.1; 2])
    )));
    assert!((0..10_800).map(|cell| image[cell / 120 * 60 + cell % 120 / 2]).eq(facies(
        120,
        90,
        0.1,
        Some(vec![0.2, 0.1])
    )));
}

#[test]
fn in_3d_an_offset_counts_from_z_and_a_pixel_from_x() {
    let facies = |[nx, ny, nz]: [usize; 3], offset, pixel| {
        let (grid, velocities) =
            (Grid { nx, ny: Some(ny), nz, cell: 1.0, origin: [0.0; 3] }, vec![Scalar::Fixed(0.1); 2]);
        let settings = sgan::SganSpec {
            velocities,
            latent: Some(vec![1, 3, 2, 3]),
            offset: Some(offset),
            pixel,
            ..Default::default()
        };
        let prior = sgan::Sgan::new(
            network::built_in("channels-3d").unwrap(),
            &settings,
            grid,
            VectorPath::available()[0],
        )
        .unwrap();
        let values = inference::draw(&prior.settings().parameters(), &mut Stream::for_test(1));
        (grid, prior.facies(&values, &mut Workspace::default()).unwrap().to_vec())
    };
    let ((whole, image), (part, cells)) = (
        facies([48, 32, 24], vec![0; 3], None),
        facies([40, 9, 20], vec![1, 2, 5], Some(vec![2.0, 1.0 / 3.0, 1.0])),
    );
    let expected = (0..part.cells())
        .map(|cell| part.place(cell))
        .map(|[x, y, z]| image[whole.index([5 + x / 2, 3 + 3 * y, 1 + z])]);
    assert!(cells.contains(&0) && cells.contains(&1) && expected.eq(cells));
}
