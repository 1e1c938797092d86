//! What single stages do.

use super::*;
use crate::sampler::proposal::Proposer;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[test]
fn each_stage_meets_the_cess_target_at_any_scale_of_the_likelihood() {
    for (factor, cess) in [(1.0, 0.9), (1.0, 0.999_993), (1e4, 0.99), (1e30, 0.8)] {
        let (world, settings) = (World::alone(), settings(100, 1, cess));
        let model = OnSquare(|x: &[f64]| factor * slope(x));
        let mut sampler = Sampler::new(&world, &model, &settings, 1, 1, VectorPath::choose().unwrap());
        let mut state = sampler.start();
        sampler.advance(&mut state, &|| false).unwrap();
        for _ in 0..3 {
            let (before, alpha) = (state.particles.clone(), state.common.alpha);
            let record = sampler.advance(&mut state, &|| false).unwrap().unwrap();
            // The paper's equations, in linear space.
            let gain = |particle: &Particle| ((record.alpha - alpha) * particle.log_likelihood).exp();
            let sum = |a, b| before.iter().map(|p| p.weight().powi(a) * gain(p).powi(b)).sum::<f64>();
            assert!((sum(1, 1).powi(2) / sum(1, 2) - cess).abs() < 1e-3 * (1.0 - cess));
            assert!((sum(1, 1).powi(2) / sum(1, 2) - record.cess).abs() < 1e-12);
            assert!((sum(1, 1).powi(2) / sum(2, 2) / 100.0 - record.ess).abs() < 1e-12);
        }
    }
}

#[test]
fn increments_keep_their_limits() {
    let fixed = Settings { min_increment: 0.1, max_increment: 0.1, ..settings(50, 1, 0.999) };
    let records = run(&OnSquare(slope), &fixed, 1).records;
    assert_eq!((records.len(), records[9].alpha), (10, 1.0));
    assert!((1..).zip(&records).all(|(stage, record)| (record.alpha - 0.1 * f64::from(stage)).abs() < 1e-12));
    let flat = OnSquare(|_: &[f64]| -3.0);
    assert_eq!(run(&flat, &settings(50, 1, 0.999), 1).records.len(), 1);
    assert_eq!(run(&flat, &Settings { max_increment: 0.25, ..settings(50, 1, 0.999) }, 1).records.len(), 4);
}

#[test]
fn the_scale_shrinks_only_after_low_acceptance() {
    let records = run(&OnSquare(slope), &Settings { scale: 10.0, ..settings(100, 5, 0.99) }, 1).records;
    for pair in records.windows(2) {
        assert_eq!(pair[1].scale, pair[0].scale * if pair[0].acceptance < 0.25 { 0.8 } else { 1.0 });
    }
    assert!(records.last().unwrap().scale < 5.0);
}

#[test]
fn every_proposal_moves_and_stays_in_bounds() {
    let prior = ["x", "y"].map(|name| Parameter::uniform(name, -1.0, 1.0));
    let (archive, mut stream) = (Archive::from_prior(&prior, 1), Stream::for_test(1));
    for kind in [Proposal::Dream, Proposal::Gauss] {
        let proposer = Proposer { kind, scale: 10.0, priors: &prior, archive: &archive, pcn: None };
        for _ in 0..10_000 {
            let mut point = [0.9, -0.9];
            proposer.propose(0, &mut point, &mut Default::default(), &mut stream);
            assert!(point != [0.9, -0.9] && point.iter().all(|value| value.abs() <= 1.0));
        }
    }
}

#[test]
fn the_archive_is_a_bounded_uniform_sample_of_the_history() {
    let mut archive = Archive::from_prior(&[Parameter::normal("x", 0.0, 1.0)], 1);
    for update in 1..=1000 {
        let particle = Particle { latent: vec![update as f64], log_likelihood: 0.0, log_weight: 0.0, eve: 0 };
        archive.update(&World::alone(), &vec![particle; 40], 0..40, 40, Stream::for_test(update));
    }
    assert_eq!(archive.states.len(), 2000);
    let early = archive.states.iter().filter(|state| state[0] <= 250.0).count() as f64;
    assert!((early - 500.0).abs() < 4.5 * (2000.0f64 * 0.25 * 0.75).sqrt(), "{early} from the first quarter");
}

#[test]
fn an_interrupted_stage_leaves_no_trace() {
    interrupt_each_stage(Settings { ess: 0.9, ..settings(30, 10, 0.9) }, [5, 100]);
    let rounds = Settings {
        populations: 3,
        target_error: Some(1e-6),
        max_evaluations: 3000,
        ..guided::guided(30, 3, 0.8)
    };
    interrupt_each_stage(rounds, [0, 3]);
}

fn interrupt_each_stage(settings: Settings, patiences: [usize; 2]) {
    let (world, model) = (World::alone(), OnSquare(slope));
    let mut sampler = Sampler::new(&world, &model, &settings, 1, 2, VectorPath::choose().unwrap());
    let mut state = sampler.start();
    while state.common.alpha < 1.0 {
        for patience in patiences {
            let asked = AtomicUsize::new(0);
            assert_eq!(
                sampler.advance(&mut state, &|| asked.fetch_add(1, Relaxed) > patience).unwrap(),
                None
            );
        }
        sampler.advance(&mut state, &|| false).unwrap();
    }
    let unbroken = run(&model, &settings, 1).state;
    assert_eq!((state.common, state.particles), (unbroken.common, unbroken.particles));
}

#[test]
fn evaluations_are_counted_as_they_happen() {
    let calls = AtomicUsize::new(0);
    let model = OnSquare(|x: &[f64]| {
        calls.fetch_add(1, Relaxed);
        slope(x)
    });
    let rounds = Settings { target_error: Some(1e-6), max_evaluations: 3000, ..guided::guided(30, 3, 0.8) };
    for settings in [settings(30, 3, 0.9), rounds] {
        assert_eq!(run(&model, &settings, 1).state.common.evaluations, calls.swap(0, Relaxed) as u64);
    }
}
