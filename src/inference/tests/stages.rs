//! What single stages do.

use super::*;
use crate::inference::moves::archive::Archive;
use crate::inference::moves::{Context, Proposal};
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};

#[test]
fn each_stage_meets_the_cess_target_at_any_scale_of_the_likelihood() {
    for (factor, cess) in [(1.0, 0.9), (1.0, 0.999_993), (1e4, 0.99), (1e25, 0.8)] {
        let (model, mut snapshots) = (on_square(|x: &[f64]| factor * slope(x)), Vec::new());
        let watch = |sampler: &mut Sampler| {
            snapshots.push(sampler.estimate());
            // Four stages will do.
            sampler.progress.alpha =
                if snapshots.len() > 4 { 1f64.next_down() } else { sampler.progress.alpha };
        };
        let records =
            run_with((&Comm::alone(), 1), &model, case(100, 1, cess), 1, &|| false, watch).unwrap().records;
        for (Snapshot { state, draws: before, .. }, record) in snapshots[1..4].iter().zip(&records[1..]) {
            let alpha = state.progress.alpha;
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
    let within = |min_increment, max_increment| Case {
        schedule: AdaptiveSchedule { cess: 0.999, min_increment, max_increment },
        ..case(50, 1, 0.999)
    };
    let records = run(&on_square(slope), within(0.1, 0.1), 1).records;
    assert_eq!((records.len(), records[9].alpha), (10, 1.0));
    assert!((1..).zip(&records).all(|(stage, record)| (record.alpha - 0.1 * f64::from(stage)).abs() < 1e-12));
    let flat = on_square(|_: &[f64]| -3.0);
    assert_eq!(run(&flat, case(50, 1, 0.999), 1).records.len(), 1);
    assert_eq!(run(&flat, within(0.0, 0.25), 1).records.len(), 4);
}

#[test]
fn the_scale_shrinks_only_after_low_acceptance() {
    let records = run(&on_square(slope), Case { scale: 10.0, ..case(100, 5, 0.99) }, 1).records;
    for pair in records.windows(2) {
        assert_eq!(pair[1].scale, pair[0].scale * if pair[0].acceptance < 0.25 { 0.8 } else { 1.0 });
    }
    assert!(records.last().unwrap().scale < 5.0);
}

#[test]
fn every_proposal_moves_and_stays_in_bounds() {
    let prior = ["x", "y"].map(|name| Parameter::uniform(name, -1.0, 1.0));
    let (comm, archive) = (&Comm::alone(), &Archive::from_prior(&prior, 1));
    for kind in [DREAM, GAUSS] {
        let kernel = (kind.prepare)(&Context {
            comm,
            priors: &prior,
            particles: &[],
            local_slots: 0..0,
            size: 0,
            scale: 10.0,
            archive,
        });
        let proposal = |slot| Proposal::new(slot, Stream::for_test(slot as u64), vec![0.9, -0.9]);
        let mut batch: Vec<_> = (0..10_000).map(proposal).collect();
        kernel.propose(&mut batch);
        assert!(
            batch
                .iter()
                .all(|moved| moved.point != [0.9, -0.9] && moved.point.iter().all(|value| value.abs() <= 1.0))
        );
    }
}

#[test]
fn the_archive_is_a_bounded_uniform_sample_of_the_history() {
    let mut archive = Archive::from_prior(&[Parameter::normal("x", 0.0, 1.0)], 1);
    for update in 1..=1000 {
        let particle = Particle { point: vec![update as f64], ..Particle::default() };
        archive.update(&Comm::alone(), &vec![particle; 40], 0..40, 40, Stream::for_test(update));
    }
    assert_eq!(archive.states.len(), 2000);
    let early = archive.states.iter().filter(|state| state[0] <= 250.0).count() as f64;
    assert!((early - 500.0).abs() < 4.5 * (2000.0f64 * 0.25 * 0.75).sqrt(), "{early} from the first quarter");
}

#[test]
fn an_interrupted_stage_leaves_no_trace_and_a_snapshot_holds_the_whole_state() {
    let rounds = Case { populations: 3, ..guided::guided(30, 3, 0.8) }.in_rounds(1e-6, 3000);
    let plain = Case { ess: 0.9, iterations: 200, ..case(30, 10, 0.9) };
    let baselines = [Case::ais, Case::mcmc, Case::brute_force].map(|method| Case { method, ..plain });
    let checked = Case { populations: 3, ..case(30, 1, 0.8) }.checked(3000);
    for case in
        [plain, rounds, checked, importance::sampled(30, 3, 0.5).checked(2000)].into_iter().chain(baselines)
    {
        let patience = AtomicIsize::new(0);
        let interrupt_twice = |sampler: &mut Sampler| {
            let before = sampler.estimate();
            for evaluations in [0, 1] {
                patience.store(evaluations, Relaxed);
                assert_eq!(sampler.advance(2).unwrap(), None);
            }
            // Not by ==, since a chain's first evidence is NaN.
            assert_eq!(format!("{before:?}"), format!("{:?}", sampler.estimate()));
            patience.store(isize::MAX, Relaxed);
            sampler.advance(2).unwrap();
            sampler.restore(before).unwrap();
        };
        let is_impatient = || patience.fetch_sub(1, Relaxed) <= 0;
        let broken =
            run_with((&Comm::alone(), 2), &on_square(slope), case, 1, &is_impatient, interrupt_twice)
                .unwrap();
        let unbroken = run(&on_square(slope), case, 1);
        assert_eq!((broken.state, broken.draws), (unbroken.state, unbroken.draws));
    }
}

#[test]
fn evaluations_are_counted_as_they_happen() {
    let calls = AtomicUsize::new(0);
    let model = on_square(|x: &[f64]| {
        calls.fetch_add(1, Relaxed);
        slope(x)
    });
    for case in [
        case(30, 3, 0.9),
        guided::guided(30, 3, 0.8).in_rounds(1e-6, 3000),
        importance::sampled(30, 3, 0.8).checked(3000),
    ] {
        assert_eq!(run(&model, case, 1).state.progress.evaluations, calls.swap(0, Relaxed) as u64);
    }
}
