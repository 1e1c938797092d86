//! Local Adam: a fixed number of learners, spread over the ranks and threads, take steps on their own and
//! then average their weights. The mean is a sum of integers, so it is the same on any layout.

use super::frame::SPREAD;
use super::{Columns, NEW_EXAMPLES, Pass, Perceptron, Surrogate};
use crate::cluster::{Partition, World, threads};
use crate::error::Result;
use crate::random::Stream;
use crate::simd::{AlignedBuffer, Kernel, Vector, VectorPath};

const LEARNERS: usize = 8;
/// Examples in a step, and steps between two averagings.
const BATCH: usize = 32;
const STEPS: usize = 25;
/// The way back does as well with weights that are up to this many steps old.
const STALE_STEPS: usize = 5;
/// How many examples are drawn for each new one.
const PASSES: usize = 36;
const PEAK_RATE: f32 = 5e-3;
/// What a step leaves of Adam's running means of the gradient and of its square.
const KEPT: [f32; 2] = [0.9, 0.99];
/// An error in the sum of squares counts this many times as much as one along a direction.
const EMPHASIS: f32 = 8.0;
/// The integer for a change of one in a weight.
const ONE: f32 = (1u64 << 30) as f32;

pub struct Trainer<'a> {
    pub world: &'a World,
    pub threads: usize,
    pub path: VectorPath,
    pub columns: Columns,
}

/// An example's importance is split evenly between how often it is drawn and how hard it pulls.
struct Lesson<'a> {
    surrogate: &'a Surrogate,
    columns: Columns,
    importance: &'a [f32],
    /// Of the chances to be drawn.
    cumulative: &'a [f64],
}

struct Learner {
    perceptron: Perceptron,
    pass: Pass,
    stream: Stream,
    gradient: AlignedBuffer,
    means: [AlignedBuffer; 2],
    /// What the means have yet to make up for starting at zero.
    shortfalls: [f32; 2],
}

impl Trainer<'_> {
    /// `stream` gives each learner its own.
    pub fn train(
        &self,
        surrogate: &mut Surrogate,
        importance: &[f32],
        stream: impl Fn(usize) -> Stream,
    ) -> Result<()> {
        let Self { world, path, columns, .. } = *self;
        let learner = |index| {
            let perceptron = surrogate.perceptron(columns, path);
            let [gradient, means @ ..] =
                [(); 3].map(|()| AlignedBuffer::filled(0.0, surrogate.weights.len()));
            Learner {
                pass: perceptron.pass(BATCH),
                perceptron,
                stream: stream(index),
                gradient,
                means,
                shortfalls: [1.0; 2],
            }
        };
        let mut learners: Vec<_> =
            Partition::even(LEARNERS, world.size()).block(world.rank()).map(learner).collect();
        let new = (std::mem::take(&mut surrogate.unlearnt) as usize).min(NEW_EXAMPLES);
        let (rounds, mut total) = ((PASSES * new).div_ceil(LEARNERS * BATCH * STEPS), 0.0);
        let running_total = |&importance: &f32| {
            total += f64::from(importance).sqrt();
            total
        };
        let cumulative: Vec<f64> = importance.iter().map(running_total).collect();
        for round in 0..rounds {
            let lesson = Lesson { surrogate, columns, importance, cumulative: &cumulative };
            let mut workers = vec![(); self.threads];
            threads::for_each_batch(&mut workers, &mut learners, 1, |(), _, own| {
                let learner = &mut own[0];
                learner.perceptron.weights.copy_from_slice(&lesson.surrogate.weights);
                for step in 0..STEPS {
                    if step % STALE_STEPS == 0 {
                        learner.perceptron.transpose();
                    }
                    // Up while Adam's means settle, and down to nothing, which takes the noise out of the weights.
                    let progress = (round * STEPS + step + 1) as f32 / (rounds * STEPS + 1) as f32;
                    learner.find_gradient(&lesson);
                    path.run(Adam {
                        learner,
                        rate: PEAK_RATE * (progress / 0.2).min((1.0 - progress) / 0.8),
                    });
                }
                Ok(())
            })?;
            average(world, &learners, &mut surrogate.weights);
        }
        Ok(())
    }
}

fn average(world: &World, learners: &[Learner], weights: &mut [f32]) {
    let mut changes = vec![0u64; weights.len()];
    for learner in learners {
        for ((sum, new), old) in changes.iter_mut().zip(&learner.perceptron.weights[..]).zip(&*weights) {
            *sum = sum.wrapping_add(((new - old) * ONE) as i64 as u64);
        }
    }
    world.sum(&mut changes);
    for (weight, change) in weights.iter_mut().zip(changes) {
        *weight += change as i64 as f32 / (ONE * LEARNERS as f32);
    }
}

impl Learner {
    /// The loss is the squared error along each direction, and that of the whole sum of squares, which is what counts.
    fn find_gradient(&mut self, &Lesson { surrogate, columns, importance, cumulative }: &Lesson) {
        let Self { perceptron, pass, stream, gradient, .. } = self;
        let (Surrogate { centres, scales, .. }, [inputs, outputs]) = (surrogate, perceptron.widths());
        let example = |index: usize| &surrogate.examples[index * columns.len()..][..columns.len()];
        let drawn = [(); BATCH].map(|()| {
            let place = stream.uniform() * cumulative[cumulative.len() - 1];
            cumulative.partition_point(|&sum| sum < place)
        });
        for (&index, row) in drawn.iter().zip(pass.values[0].chunks_mut(inputs)) {
            surrogate.fill_inputs(row, example(index)[..columns.parameters].iter().copied());
        }
        perceptron.forward(pass);
        let (last, directions, rest) =
            (perceptron.layers.len(), columns.parameters..columns.rest(), columns.rest());
        let rows = pass.values[last].chunks(outputs).zip(pass.gradients[last].chunks_mut(outputs));
        for ((found, errors), index) in rows.zip(drawn) {
            let (wanted, scale) = (example(index), scales[directions.start]);
            let along =
                found.iter().zip(&centres[directions.clone()]).map(|(found, centre)| centre + scale * found);
            let pairs = along.zip(&wanted[directions.clone()]);
            let (mut excess, mut squares) =
                (centres[rest] + scales[rest] * found[columns.directions] - wanted[rest], 0.0);
            for (found, wanted) in pairs.clone() {
                excess += (found - wanted) * (found + wanted);
                squares += (found - wanted) * (found - wanted);
            }
            let (excess, squares) = (excess / scales[rest], squares / (scale * scale));
            // An error that is larger than the examples' own spread pulls no harder.
            let weight =
                (importance[index] / (1.0 + (squares + EMPHASIS * excess * excess) / SPREAD as f32)).sqrt();
            let pull = 2.0 * EMPHASIS * excess * scale / scales[rest];
            for (error, (found, wanted)) in errors.iter_mut().zip(pairs) {
                *error = weight * ((found - wanted) / scale + pull * found);
            }
            errors[columns.directions] = weight * EMPHASIS * excess;
            if !errors.iter().all(|error| error.is_finite()) {
                errors.fill(0.0);
            }
        }
        perceptron.backward(pass, Some(gradient));
    }
}

struct Adam<'a> {
    learner: &'a mut Learner,
    rate: f32,
}

impl Kernel for Adam<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Learner { perceptron, gradient, means: [first, second], shortfalls, .. } = self.learner;
        *shortfalls = [shortfalls[0] * KEPT[0], shortfalls[1] * KEPT[1]];
        let rate = self.rate * (1.0 - shortfalls[1]).sqrt() / (1.0 - shortfalls[0]);
        let means = first.iter_mut().zip(&mut second[..]);
        for ((weight, &slope), (first, second)) in perceptron.weights.iter_mut().zip(&gradient[..]).zip(means)
        {
            *first = KEPT[0] * *first + (1.0 - KEPT[0]) * slope;
            *second = KEPT[1] * *second + (1.0 - KEPT[1]) * slope * slope;
            *weight -= rate * *first / (*second + 1e-12).sqrt();
        }
    }
}
