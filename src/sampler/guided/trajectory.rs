//! Hamiltonian Monte Carlo on the surrogate, for a batch of points in step.

use super::landscape::{Landscape, Place};
use crate::linear::dot;
use crate::random::Stream;
use crate::sampler::{Family, Parameter};

/// One particle's inner chain.
pub struct Walk<'a> {
    pub place: Place,
    pub first_log_likelihood: f64,
    pub accepted_legs: u64,
    stream: &'a mut Stream,
    /// For each coordinate, how far a unit momentum takes it in a leapfrog step.
    strides: Vec<f64>,
    /// In each leg, and in all.
    leapfrogs: usize,
    length: usize,
    trial: Place,
    momentum: Vec<f64>,
    /// A leg is accepted if it ends with less energy than this.
    threshold: f64,
}

impl<'a> Walk<'a> {
    /// It takes from half to all of the `strides` and `leapfrogs`, so that no period of the motion can bring every
    /// walk back to its start.
    pub fn new(
        position: Vec<f64>,
        strides: &[f64],
        [legs, leapfrogs]: [usize; 2],
        stream: &'a mut Stream,
    ) -> Self {
        let (factor, leapfrogs) = (stream.between(0.5, 1.0), leapfrogs - stream.below(leapfrogs / 2));
        Self {
            place: Place::default(),
            first_log_likelihood: 0.0,
            accepted_legs: 0,
            stream,
            strides: strides.iter().map(|stride| factor * stride).collect(),
            leapfrogs,
            length: legs * leapfrogs,
            momentum: vec![0.0; position.len()],
            trial: Place::at(position),
            threshold: 0.0,
        }
    }

    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.trial.log_density
    }

    fn kick(&mut self) {
        for ((momentum, stride), slope) in
            self.momentum.iter_mut().zip(&self.strides).zip(&self.trial.gradient)
        {
            *momentum += 0.5 * stride * slope;
        }
    }

    /// Bounds reflect.
    fn drift(&mut self, priors: &[Parameter]) {
        let coordinates = self.trial.position.iter_mut().zip(&mut self.momentum);
        for (((position, momentum), stride), prior) in coordinates.zip(&self.strides).zip(priors) {
            *position += stride * *momentum;
            if position.abs() > 1.0 && prior.family != Family::Normal {
                let phase = (*position + 1.0).rem_euclid(4.0);
                (*position, *momentum) =
                    if phase > 2.0 { (3.0 - phase, -*momentum) } else { (phase - 1.0, *momentum) };
            }
        }
    }
}

impl Landscape<'_> {
    /// Each walk repeats one reversible leg, and so is reversible itself.
    pub fn travel(&self, mut walks: Vec<&mut Walk>) {
        let mut pass = self.perceptron.pass(walks.len());
        self.survey(walks.iter_mut().map(|walk| &mut walk.trial).collect(), &mut pass);
        for walk in &mut walks {
            (walk.place, walk.first_log_likelihood) = (walk.trial.clone(), walk.trial.log_likelihood);
        }
        let mut step = 0;
        while !walks.is_empty() {
            for walk in &mut walks {
                if step % walk.leapfrogs == 0 {
                    walk.trial.clone_from(&walk.place);
                    walk.momentum.fill_with(|| walk.stream.normal());
                    walk.threshold = walk.energy() - libm::log(walk.stream.uniform());
                }
                walk.kick();
                walk.drift(self.model.priors());
            }
            self.survey(walks.iter_mut().map(|walk| &mut walk.trial).collect(), &mut pass);
            step += 1;
            for walk in &mut walks {
                walk.kick();
                if step % walk.leapfrogs == 0 && walk.energy() < walk.threshold {
                    std::mem::swap(&mut walk.place, &mut walk.trial);
                    walk.accepted_legs += 1;
                }
            }
            walks.retain(|walk| step < walk.length);
        }
    }
}
