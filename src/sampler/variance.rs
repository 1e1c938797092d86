//! The single-run error of the evidence, from the particles' Eve indices.

use super::Particle;
use super::resampling::IntegerWeights;
use crate::cluster::{World, exact};

pub struct Lineage {
    /// What the weights gathered since the last resampling add to the evidence's relative variance.
    pub variance: f64,
    pub survivors: u64,
}

/// The particles that share an Eve index.
#[derive(Clone, Copy, Default)]
struct Family {
    eve: u64,
    members: u64,
    weight: i128,
}

fn merge(families: impl Iterator<Item = Family>) -> Vec<Family> {
    let mut merged: Vec<Family> = Vec::new();
    for family in families.filter(|family| family.members > 0) {
        match merged.last_mut() {
            Some(last) if last.eve == family.eve => {
                last.members += family.members;
                last.weight += family.weight;
            }
            _ => merged.push(family),
        }
    }
    merged
}

/// The paper's variance estimator, which with normalised weights is `(N / (N - 1))^(resamplings + 1)`
/// times the sum over families of `(weight - members / N)^2`.
pub fn lineage(
    world: &World,
    particles: &[Particle],
    weights: &IntegerWeights,
    count: usize,
    resamplings: u64,
) -> Lineage {
    let singles = particles.iter().zip(&weights.own).map(|(particle, &weight)| Family {
        eve: particle.eve,
        members: 1,
        weight,
    });
    let own = merge(singles);
    // Only a rank's first and last family can reach into other ranks.
    let (first, inner, last) = match own.as_slice() {
        [] => (Family::default(), &[][..], Family::default()),
        &[only] => (only, &[][..], Family::default()),
        &[first, ref inner @ .., last] => (first, inner, last),
    };
    let ([a, b], [c, d]) = (exact::to_words(first.weight), exact::to_words(last.weight));
    let ends = world.gather([first.eve, first.members, a, b, last.eve, last.members, c, d]);
    let ends = ends.as_flattened().as_chunks().0.iter();
    let outer = merge(ends.map(|&[eve, members, low, high]| Family {
        eve,
        members,
        weight: exact::from_words([low, high]),
    }));

    let count = count as f64;
    let counted = || inner.iter().chain(if world.is_root() { &outer[..] } else { &[] });
    let excess =
        |family: &Family| family.weight as f64 / weights.total as f64 - family.members as f64 / count;
    let squares = exact::total(world, counted().map(|family| excess(family) * excess(family)));
    let mut survivors = [counted().count() as u64];
    world.sum(&mut survivors);
    let factor = libm::pow(count / (count - 1.0), (resamplings + 1) as f64).min(1e100);
    Lineage { variance: factor * squares, survivors: survivors[0] }
}
