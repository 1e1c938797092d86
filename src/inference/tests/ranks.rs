//! The distributed steps against plain serial ones, on real ranks.

use super::*;
use crate::cluster::testing::on_several_layouts;
use crate::inference::resampling::IntegerWeights;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// Random weights, families and parts, some of them empty. Every fourth has one survivor.
fn population(comm: &Comm, stream: &mut Stream) -> (Vec<Particle>, Partition) {
    let count = 2 + stream.below(40);
    let (survivor, spread) = ((stream.below(4) == 0).then(|| stream.below(count)), stream.between(0.0, 8.0));
    let mut eves: Vec<u64> = (0..count).map(|_| stream.below(1 + count / 3) as u64).collect();
    eves.sort_unstable();
    let particle = |(slot, eve)| {
        let is_dead = survivor.map_or(slot > 0 && stream.below(5) == 0, |survivor| slot != survivor);
        let log_weight = if is_dead { f64::NEG_INFINITY } else { spread * stream.normal() };
        Particle { point: vec![slot as f64], log_likelihood: -(slot as f64), log_weight, eve, chain: None }
    };
    let particles = eves.into_iter().enumerate().map(particle).collect();
    let mut cuts: Vec<usize> = (1..comm.size()).map(|_| stream.below(count + 1)).chain([0, count]).collect();
    cuts.sort_unstable();
    (particles, Partition::with_sizes(cuts.windows(2).map(|cut| cut[1] - cut[0])))
}

fn normalised(particles: &[Particle]) -> Vec<f64> {
    let total: f64 = particles.iter().map(Particle::weight).sum();
    particles.iter().map(|particle| particle.weight() / total).collect()
}

#[test]
fn distributed_resampling_equals_serial_resampling() {
    on_several_layouts("distributed_resampling_equals_serial_resampling", |comm| {
        for seed in 0..300 {
            let mut stream = Stream::for_test(seed);
            let (all, partition) = population(comm, &mut stream);
            let (offset, weights, slots) = (stream.uniform(), normalised(&all), partition.part(comm.rank()));
            let parent = |slot: usize| {
                let mut rest = (slot as f64 + offset) / all.len() as f64;
                let parent = weights.iter().position(|weight| {
                    rest -= weight;
                    rest < 0.0
                });
                Particle { log_weight: -libm::log(all.len() as f64), ..all[parent.unwrap()].clone() }
            };
            let local = all[slots.clone()].to_vec();
            let integers = IntegerWeights::new(comm, &local);
            let offspring = resampling::resample(comm, &partition, local, &integers, offset);
            assert_eq!(offspring, slots.map(parent).collect::<Vec<_>>(), "seed {seed}");
        }
    });
}

#[test]
fn a_lone_survivor_travels_once_to_each_rank() {
    on_several_layouts("a_lone_survivor_travels_once_to_each_rank", |comm| {
        let partition = Partition::even(7000, comm.size());
        let particle = |slot: usize| Particle {
            point: vec![slot as f64; 45],
            log_likelihood: 0.0,
            log_weight: if slot == 4321 { 0.0 } else { -1000.0 },
            eve: slot as u64,
            chain: None,
        };
        let local: Vec<_> = partition.part(comm.rank()).map(particle).collect();
        let (count, weights) = (local.len(), IntegerWeights::new(comm, &local));
        let offspring = resampling::resample(comm, &partition, local, &weights, 0.3);
        assert!(
            offspring.len() == count
                && offspring.iter().all(|child| child.eve == 4321 && child.point == [4321.0; 45])
        );
        assert!(comm.traffic().bytes_migrated <= 400 * (comm.size() as u64 - 1));
    });
}

#[test]
fn the_variance_estimate_is_the_papers() {
    on_several_layouts("the_variance_estimate_is_the_papers", |comm| {
        for seed in 0..200 {
            let (all, partition) = population(comm, &mut Stream::for_test(seed));
            let (count, resamplings) = (all.len() as f64, seed % 5);
            // With normalised weights, eta is 1.
            let mut families = std::collections::BTreeMap::new();
            for (particle, weight) in all.iter().zip(normalised(&all)) {
                *families.entry(particle.eve).or_insert(0.0) += count * weight - 1.0;
            }
            let squares: f64 = families.values().map(|sum| sum * sum).sum();
            let expected =
                (count / (count - 1.0)).powi(resamplings as i32) / (count * (count - 1.0)) * squares;
            let local = &all[partition.part(comm.rank())];
            let lineage =
                genealogy::lineage(comm, local, &IntegerWeights::new(comm, local), all.len(), 1, resamplings);
            assert!(
                (lineage.variance - expected).abs() < 1e-12 && lineage.survivors == families.len() as u64
            );
        }
    });
}

#[test]
fn a_run_has_the_same_bits_on_any_layout() {
    on_several_layouts("a_run_has_the_same_bits_on_any_layout", |comm| {
        let assert_same = |case: Case| {
            let alone = run(&on_square(slope), case, 3);
            let draws = alone.draws[Partition::even(case.particles, comm.size()).part(comm.rank())].to_vec();
            assert_eq!(run_on(comm, 2, &on_square(slope), case, 3).unwrap(), Run { draws, ..alone });
        };
        // Fewer particles than ranks, and more than the archive takes in at once.
        for (particles, kind) in [(2, DREAM), (5, GAUSS), (301, DREAM), (3, PCN), (101, PCN)] {
            let case = Case { kind, ess: 0.8, ..case(particles, 10, 0.9) };
            assert_same(case);
        }
        assert_same(Case { populations: 3, ..case(31, 2, 0.9) }.checked(5000));
        assert_same(importance::sampled(31, 3, 0.8).checked(1500));
    });
}

#[test]
fn a_slow_rank_lends_its_particles_and_no_bit_changes() {
    on_several_layouts("a_slow_rank_lends_its_particles_and_no_bit_changes", |comm| {
        let (case, calls) =
            (Case { populations: 4, ..guided::guided(42, 1, 0.9) }.checked(3000), AtomicU64::new(0));
        let is_slow = comm.rank() == 1;
        let model = on_square(|x: &[f64]| {
            calls.fetch_add(1, Ordering::Relaxed);
            std::thread::sleep(Duration::from_millis(if is_slow { 60 } else { 0 }));
            slope(x)
        });
        let shared = run_on(comm, 1, &model, case, 3).unwrap();
        let fair = shared.state.progress.evaluations / comm.size() as u64;
        assert!(!is_slow || 2 * calls.load(Ordering::Relaxed) < fair, "{calls:?} of a fair {fair}");
        // The root alone does it again, which spares the cores.
        if comm.is_root() {
            let alone = run(&on_square(slope), case, 3);
            assert_eq!(shared, Run { draws: alone.draws[..shared.draws.len()].to_vec(), ..alone });
        }
    });
}
