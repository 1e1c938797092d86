//! Warns of a job whose ranks would mostly idle.

use crate::app::timing::estimate_cost;
use crate::io::{Inputs, Problem};

/// With this many particles for each core, or this few cores, timing the model is not worth its while.
const PLENTY: usize = 16;

pub fn warning(inputs: &Inputs, problem: &Problem, ranks: usize, threads: usize) -> Option<String> {
    let (method, cores) = (&inputs.spec.method, ranks * threads);
    let (slots, advice) =
        (method.slots(), format!("asmc check --ranks {cores} says how many particles would use them"));
    if ranks > 1 && 2 * slots <= cores {
        return Some(format!(
            "only {slots} of the {cores} cores get a particle, and the rest will idle; {advice}"
        ));
    }
    // A user's own model may take hours for the few evaluations that timing needs.
    problem.tomography().filter(|_| ranks > 1 && cores >= PLENTY && slots < PLENTY * cores)?;
    let scaling =
        estimate_cost(problem.model(), method).ok()?.workload.on_ranks(cores, inputs.spec.checkpoint_every);
    (scaling.efficiency < 0.5).then(|| {
        format!("with {slots} particles, the {cores} cores will idle for most of the time, above all for {}; {advice}", scaling.limit)
    })
}
