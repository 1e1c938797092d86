//! Each method's state in a file. All share the attributes of `/state`, so that a script needs to know no method.

use super::datasets::{attribute, dataset, list, optional_scalar, optional_values, scalar, text, values};
use super::{plan, rounds};
use crate::inference::Progress;
use crate::inference::genealogy::Genealogy;
use crate::inference::methods::{MethodSpec, MethodState, State, asmc, brute_force, mcmc};
use crate::inference::moves::archive::Archive;
use crate::inference::moves::mutation::Mutation;
use hdf5::File;
use hdf5::types::VarLenUnicode;

pub fn write(file: &File, state: &State, settings: &MethodSpec) -> hdf5::Result<()> {
    let (group, no_moves, mut genealogy) =
        (file.create_group("state")?, Mutation::default(), Genealogy::new(settings.slots()));
    let Mutation { scale, archive } = match &state.method {
        MethodState::Asmc(asmc) => {
            rounds::write(file, asmc, state.sigma_r)?;
            plan::write(file, &asmc.plan)?;
            attribute(
                &group,
                "tuning",
                text(&serde_json::to_string(&asmc.tuning).expect("it is plain data"))?,
            )?;
            genealogy = asmc.genealogy;
            &asmc.mutation
        }
        MethodState::Ais(mutation) | MethodState::Mcmc(mcmc::State { mutation, .. }) => mutation,
        MethodState::BruteForce(brute_force::State { relative_variance }) => {
            genealogy.settled_variance = *relative_variance;
            &no_moves
        }
    };
    let Progress { stage, alpha, log_evidence, evaluations } = state.progress;
    let Genealogy { resamplings, settled_variance, survivors: eve_survivors } = genealogy;
    let (scale, log_evidence_sd, archive_offered) = (*scale, state.log_evidence_sd, archive.offered);
    macro_rules! attributes {
        ($($name:ident),*) => { $(attribute(&group, stringify!($name), $name)?;)* };
    }
    attributes!(stage, alpha, log_evidence, log_evidence_sd, evaluations, scale, archive_offered);
    attributes!(resamplings, settled_variance, eve_survivors);
    let shape = [archive.states.len(), archive.states.first().map_or(0, Vec::len)];
    dataset(&group, "archive", &shape, archive.states.concat())?;
    list(&group, "r_hat", state.r_hat())
}

pub fn read(file: &File, settings: &MethodSpec) -> hdf5::Result<State> {
    let group = file.group("state")?;
    let progress = Progress {
        stage: scalar(&group, "stage")?,
        alpha: scalar(&group, "alpha")?,
        log_evidence: scalar(&group, "log_evidence")?,
        evaluations: scalar(&group, "evaluations")?,
    };
    let dimensions = file.dataset("particles/latent")?.shape().last().copied().unwrap_or(0);
    let states = values(&group, "archive")?.chunks(dimensions.max(1)).map(<[f64]>::to_vec).collect();
    let archive = Archive { states, offered: scalar(&group, "archive_offered")? };
    let (mutation, settled_variance) =
        (Mutation { scale: scalar(&group, "scale")?, archive }, scalar(&group, "settled_variance")?);
    let log_evidence_sd = scalar(&group, "log_evidence_sd")?;
    let mut sigma_r = log_evidence_sd;
    let method = match settings {
        MethodSpec::Ais(_) => MethodState::Ais(mutation),
        MethodSpec::Mcmc(_) => {
            MethodState::Mcmc(mcmc::State { mutation, r_hat: optional_values(&group, "r_hat")? })
        }
        MethodSpec::BruteForce(_) => {
            MethodState::BruteForce(brute_force::State { relative_variance: settled_variance })
        }
        MethodSpec::Asmc(settings) => {
            let (resamplings, survivors) = (scalar(&group, "resamplings")?, scalar(&group, "eve_survivors")?);
            let genealogy = Genealogy { resamplings, settled_variance, survivors };
            let stored = optional_scalar::<VarLenUnicode>(&group, "tuning")?;
            let tuning =
                serde_json::from_str(stored.as_deref().unwrap_or("{}")).map_err(|error| error.to_string())?;
            let (steps, under_way, rounds) = (settings.mutation.steps as u64, Vec::new(), Default::default());
            let plan = plan::read(file, dimensions)?;
            let mut state = asmc::State { tuning, mutation, genealogy, steps, under_way, rounds, plan };
            if let Ok(group) = file.group("populations") {
                sigma_r = scalar(&group, "sigma_r")?;
                rounds::read(file, settings, dimensions + 1, &mut state)?;
            }
            MethodState::Asmc(Box::new(state))
        }
    };
    Ok(State { progress, log_evidence_sd, sigma_r, method })
}
