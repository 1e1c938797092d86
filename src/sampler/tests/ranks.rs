//! The distributed steps against plain serial ones, on real ranks.

use super::*;
use crate::testing::on_several_layouts;

/// Random weights, families and blocks, some of them empty. Every fourth has one survivor.
fn population(world: &World, stream: &mut Stream) -> (Vec<Particle>, Partition) {
    let count = 2 + stream.below(40);
    let (survivor, spread) = ((stream.below(4) == 0).then(|| stream.below(count)), stream.between(0.0, 8.0));
    let mut eves: Vec<u64> = (0..count).map(|_| stream.below(1 + count / 3) as u64).collect();
    eves.sort_unstable();
    let particle = |(slot, eve)| {
        let is_dead = survivor.map_or(slot > 0 && stream.below(5) == 0, |survivor| slot != survivor);
        let log_weight = if is_dead { f64::NEG_INFINITY } else { spread * stream.normal() };
        Particle { latent: vec![slot as f64], log_likelihood: -(slot as f64), log_weight, eve }
    };
    let particles = eves.into_iter().enumerate().map(particle).collect();
    let mut cuts: Vec<usize> = (1..world.size()).map(|_| stream.below(count + 1)).chain([0, count]).collect();
    cuts.sort_unstable();
    (particles, Partition::with_sizes(cuts.windows(2).map(|cut| cut[1] - cut[0])))
}

fn normalised(particles: &[Particle]) -> Vec<f64> {
    let total: f64 = particles.iter().map(Particle::weight).sum();
    particles.iter().map(|particle| particle.weight() / total).collect()
}

#[test]
fn distributed_resampling_equals_serial_resampling() {
    on_several_layouts("distributed_resampling_equals_serial_resampling", |world| {
        for seed in 0..300 {
            let mut stream = Stream::for_test(seed);
            let (all, partition) = population(world, &mut stream);
            let (offset, weights, block) =
                (stream.uniform(), normalised(&all), partition.block(world.rank()));
            let parent = |slot: usize| {
                let mut rest = (slot as f64 + offset) / all.len() as f64;
                let parent = weights.iter().position(|weight| {
                    rest -= weight;
                    rest < 0.0
                });
                Particle { log_weight: -libm::log(all.len() as f64), ..all[parent.unwrap()].clone() }
            };
            let own = all[block.clone()].to_vec();
            let integers = IntegerWeights::new(world, &own);
            let offspring = resampling::resample(world, &partition, own, &integers, offset);
            assert_eq!(offspring, block.map(parent).collect::<Vec<_>>(), "seed {seed}");
        }
    });
}

#[test]
fn a_lone_survivor_travels_once_to_each_rank() {
    on_several_layouts("a_lone_survivor_travels_once_to_each_rank", |world| {
        let partition = Partition::even(7000, world.size());
        let particle = |slot: usize| Particle {
            latent: vec![slot as f64; 45],
            log_likelihood: 0.0,
            log_weight: if slot == 4321 { 0.0 } else { -1000.0 },
            eve: slot as u64,
        };
        let own: Vec<_> = partition.block(world.rank()).map(particle).collect();
        let (count, weights) = (own.len(), IntegerWeights::new(world, &own));
        let offspring = resampling::resample(world, &partition, own, &weights, 0.3);
        assert!(
            offspring.len() == count
                && offspring.iter().all(|child| child.eve == 4321 && child.latent == [4321.0; 45])
        );
        assert!(world.traffic().bytes_migrated <= 400 * (world.size() as u64 - 1));
    });
}

#[test]
fn the_variance_estimate_is_the_papers() {
    on_several_layouts("the_variance_estimate_is_the_papers", |world| {
        for seed in 0..200 {
            let (all, partition) = population(world, &mut Stream::for_test(seed));
            let (count, resamplings) = (all.len() as f64, seed % 5);
            // With normalised weights, eta is 1.
            let mut families = std::collections::BTreeMap::new();
            for (particle, weight) in all.iter().zip(normalised(&all)) {
                *families.entry(particle.eve).or_insert(0.0) += count * weight - 1.0;
            }
            let squares: f64 = families.values().map(|sum| sum * sum).sum();
            let expected =
                (count / (count - 1.0)).powi(resamplings as i32) / (count * (count - 1.0)) * squares;
            let own = &all[partition.block(world.rank())];
            let lineage =
                variance::lineage(world, own, &IntegerWeights::new(world, own), all.len(), resamplings);
            assert!(
                (lineage.variance - expected).abs() < 1e-12 && lineage.survivors == families.len() as u64
            );
        }
    });
}

#[test]
fn a_run_has_the_same_bits_on_any_layout() {
    on_several_layouts("a_run_has_the_same_bits_on_any_layout", |world| {
        // Fewer particles than ranks, and more than the archive takes in at once.
        for (particles, proposal) in [
            (2, Proposal::Dream),
            (5, Proposal::Gauss),
            (301, Proposal::Dream),
            (3, Proposal::Pcn),
            (101, Proposal::Pcn),
        ] {
            let settings = Settings { proposal, ess: 0.8, ..settings(particles, 10, 0.9) };
            let (shared, alone) = (
                run_on(world, 2, &OnSquare(slope), &settings, 3).unwrap(),
                run(&OnSquare(slope), &settings, 3),
            );
            assert_eq!(
                shared.state.particles,
                alone.state.particles[Partition::even(particles, world.size()).block(world.rank())]
            );
            assert_eq!(
                (shared.state.common, shared.records, shared.log_evidence_sd),
                (alone.state.common, alone.records, alone.log_evidence_sd)
            );
        }
    });
}
