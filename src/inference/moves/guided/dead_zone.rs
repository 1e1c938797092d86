//! The path of a frozen round from the prior to the posterior.
//!
//! Facies on a grid make the likelihood L rough, and so most guided moves fail. This path leaves the roughness out at
//! first: it follows the smooth surrogate L~ wherever that is within a dead zone of L. Its log density is
//! `ln p + alpha ln L + s clamp(min(alpha, CLOSING) (ln L~ - ln L), -WIDTH, WIDTH)`, where s falls from one to zero as
//! alpha nears one. So it ends at the exact posterior, and a wrong surrogate cannot lead it further astray than `WIDTH`.

const WIDTH: f64 = 20.0;
/// The alpha from which s falls, and so the dead zone closes. What the surrogate misses acts as added noise, so its own
/// posterior is narrower than the true one. Particles that follow it further lose regions that they cannot regain.
pub const CLOSING: f64 = 0.3;

/// The last term of that log density.
pub fn term(alpha: f64, log_likelihood: f64, predicted: f64) -> f64 {
    let share = ((1.0 - alpha) / (1.0 - CLOSING)).min(1.0);
    let excess = alpha.min(CLOSING) * (predicted - log_likelihood);
    if excess.is_nan() { 0.0 } else { share * excess.clamp(-WIDTH, WIDTH) }
}
