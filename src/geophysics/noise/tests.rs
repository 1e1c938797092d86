use super::*;
use crate::geophysics::{Point, Ray};
use nalgebra::{DMatrix, DVector};

fn survey(stream: &mut Stream) -> Vec<Ray> {
    let mut sensor = |x| Point { x, y: 0.0, z: stream.below(5) as f64 };
    [(); 30].map(|()| Ray { source: sensor(0.0), receiver: sensor(5.0) }).to_vec()
}

fn covariance(rays: &[Ray], sigmas: &[f64], sharing: Sharing) -> DMatrix<f64> {
    let variance = |sigma: Option<f64>, is_shared| if is_shared { sigma.unwrap_or(0.0).powi(2) } else { 0.0 };
    let sine = |pick: usize| ((rays[pick].receiver.z - rays[pick].source.z) / 5.0).atan().sin();
    DMatrix::from_fn(rays.len(), rays.len(), |a, b| {
        variance(Some(sigmas[a]), a == b)
            + variance(sharing.source_sigma, rays[a].source == rays[b].source)
            + variance(sharing.receiver_sigma, rays[a].receiver == rays[b].receiver)
            + variance(sharing.offset_sigma, true)
            + variance(sharing.dip_sigma, true) * sine(a) * sine(b)
            + variance(sharing.angle_sigma, true) * (sine(a) * sine(b)).powi(2)
    })
}

#[test]
fn every_kind_of_noise_is_the_dense_gaussian_with_its_constant() {
    let mut stream = Stream::for_test(1);
    for case in 0..192 {
        let (rays, is_inferred) = (survey(&mut stream), case & 8 > 0);
        let [source_sigma, receiver_sigma, offset_sigma, dip_sigma, angle_sigma] =
            [1, 2, 4, 16, 32].map(|bit| (case & bit > 0).then(|| 10f64.powf(stream.between(-2.0, 2.0))));
        let sharing = Sharing { source_sigma, receiver_sigma, offset_sigma, dip_sigma, angle_sigma };
        let mut sigmas: Vec<f64> = rays.iter().map(|_| stream.between(0.1, 2.0)).collect();
        let inferred = is_inferred.then_some(sigmas[0]).inspect(|&sigma| sigmas.fill(sigma));
        let sigma = if is_inferred {
            Sigma::Inferred(Parameter::log_uniform("sigma", 0.1, 2.0))
        } else {
            Sigma::OfEachPick
        };
        let residuals = DVector::from_fn(30, |_, _| 3.0 * stream.normal());

        let factor = covariance(&rays, &sigmas, sharing).cholesky().unwrap();
        let squares = residuals.dot(&factor.solve(&residuals));
        let expected = -0.5 * (30.0 * std::f64::consts::TAU.ln() + factor.determinant().ln() + squares);
        let survey = Survey { rays, times: residuals.as_slice().to_vec(), sigmas };
        let noise = GaussianNoise::new(&NoiseSpec { sigma, sharing }, &survey, TimeUnit::Nanosecond);
        let found = noise.log_likelihood(&[0.0; 30], inferred);
        assert!((found / expected - 1.0).abs() < 1e-8, "{found} against {expected} for {sharing:?}");
        let mut white = Vec::new();
        noise.whiten(Some(&[0.0; 30]), inferred, &mut white);
        assert!((dot(&white, &white) / (squares * inferred.unwrap_or(1.0).powi(2)) - 1.0).abs() < 1e-5);
        assert!((noise.log_normaliser(inferred) - 0.5 * squares - expected).abs() < 1e-6);
        assert!(
            is_inferred
                || (noise.information([residuals.as_slice().to_vec()].into_iter())(0, 0) / squares - 1.0)
                    .abs()
                    < 1e-8
        );
        assert!(
            noise.misfit(found).map_or(is_inferred, |misfit| (misfit - (squares / 30.0).sqrt()).abs() < 1e-6)
        );
    }
}

#[test]
fn drawn_errors_have_that_covariance() {
    let mut stream = Stream::for_test(1);
    let (rays, sigmas) = (survey(&mut stream), vec![0.5; 30]);
    let sharing = Sharing {
        source_sigma: Some(1.0),
        receiver_sigma: Some(2.0),
        offset_sigma: Some(1.5),
        dip_sigma: Some(2.0),
        angle_sigma: Some(3.0),
    };
    let factor = covariance(&rays, &sigmas, sharing).cholesky().unwrap().l();
    let (settings, survey) =
        (NoiseSpec { sigma: Sigma::Fixed(0.5), sharing }, Survey { rays, ..Survey::default() });
    let errors =
        DMatrix::from_vec(30, 4000, (0..4000).flat_map(|_| settings.draw(&survey, &mut stream).0).collect());
    let white = factor.solve_lower_triangular(&errors).unwrap();
    assert!(
        (&white * white.transpose() / 4000.0 - DMatrix::identity(30, 30)).amax()
            < 4.5 * (2.0f64 / 4000.0).sqrt()
    );
}
