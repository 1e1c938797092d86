//! Signs that a generator's file is misread.

use super::Sgan;
use crate::geophysics::prior::{Prior, Workspace};
use crate::inference;
use crate::support::Result;
use crate::support::random::{Purpose, Stream};

/// How many prior draws are searched for each facies.
const TRIAL_DRAWS: usize = 32;

impl Sgan {
    /// An output that is not the one stated, or a network that has not been trained, gives draws that lack facies.
    pub(super) fn unused_range(&self) -> Result<Option<String>> {
        let (parameters, facies) = (Prior::settings(self).parameters(), self.settings.facies());
        // A continuous field should reach both halves of its range.
        let (mut workspace, mut is_met, mut range) =
            (Workspace::default(), vec![false; facies.max(2)], [f32::MAX, f32::MIN]);
        for index in 0..TRIAL_DRAWS {
            let (values, parts) =
                (inference::draw(&parameters, &mut Stream::new(0, Purpose::Draw, 0, index)), is_met.len());
            for &value in self.crop(&values, &mut workspace.network, &mut workspace.field)? {
                is_met[((0.5 * (value + 1.0) * parts as f32) as usize).min(parts - 1)] = true;
                range = [range[0].min(value), range[1].max(value)];
            }
            if !is_met.contains(&false) {
                return Ok(None);
            }
        }
        let finding = match is_met.iter().filter(|&&is_met| is_met).count() {
            _ if facies == 0 => "stay within one half of prior.velocity_range".into(),
            1 => "show a single facies".into(),
            met => format!("show only {met} of the {facies} facies"),
        };
        let remedy = match self.settings.output {
            None if range[0] >= 0.0 && (0.5..=1.001).contains(&range[1]) => format!(
                "its outputs run from {:.2} to {:.2}, not from -1 to 1. If their range is 0 to 1, set prior.output = \"sigmoid\"",
                range[0], range[1]
            ),
            _ => "look at them with asmc draw, and check prior.output and prior.latent_distribution".into(),
        };
        Ok(Some(format!("{TRIAL_DRAWS} draws from the prior {finding}; {remedy}")))
    }

    pub(super) fn resized_latent(&self) -> Option<String> {
        self.network.native_latent.as_ref().map(|native| {
            format!(
                "it seems made for a latent of {native:?}, and gets one of {:?} to fit the grid. A spatial GAN takes any size, and \
                 for one, state that size in prior.latent. A DCGAN has only its own, so for one, set prior.latent = {native:?}",
                self.network.latent_shape()
            )
        })
    }
}
