//! The sections and keys that a config may have, which are the fields of their structs.

use super::document::{Fields, dotted, fields};
use super::{data, grid, logs, noise, prior, sampler, spec, user_model, variability};
use std::sync::LazyLock;

/// A section may have several structs.
static SECTIONS: LazyLock<Vec<(&str, Fields)>> = LazyLock::new(|| {
    let mut sections = vec![
        ("", fields::<spec::TopKeys>()),
        ("data", fields::<data::DataKeys>()),
        ("data", fields::<data::UnitKeys>()),
        ("data", fields::<data::PickKeys>()),
        ("grid", fields::<grid::GridKeys>()),
        ("prior", fields::<prior::PriorKeys>()),
        (variability::SECTION, fields::<variability::VariabilityKeys>()),
        ("logs", fields::<logs::LogKeys>()),
        ("forward", fields::<grid::ForwardKeys>()),
        ("noise", fields::<noise::NoiseKeys>()),
        ("model", fields::<user_model::ModelKeys>()),
        // Its keys are the user's names.
        ("parameters", &[]),
        ("target", fields::<user_model::TargetKeys>()),
        ("sampler", fields::<sampler::SamplerKeys>()),
        ("checkpoint", fields::<spec::CheckpointKeys>()),
    ];
    sections.extend(prior::KINDS.map(|(_, keys, _)| ("prior", keys())));
    sections
});

pub fn sections() -> impl Iterator<Item = String> {
    SECTIONS[1..].iter().map(|(section, _)| section.to_string())
}

pub fn is_section(name: &str) -> bool {
    sections().any(|section| section.eq_ignore_ascii_case(name))
}

/// As `section.key`.
pub fn keys() -> impl Iterator<Item = String> {
    SECTIONS.iter().flat_map(|(section, fields)| fields.iter().map(|field| dotted(section, field)))
}

pub fn nearest_key(wrong: &str) -> String {
    // A right name in the wrong section is a commoner slip than a far misspelling.
    let misplaced = keys().filter(|known| known.rsplit('.').next() == wrong.rsplit('.').next());
    match wrong {
        "sampler.chains" => "sampler.particles".into(),
        _ => nearest(wrong, misplaced).or_else(|| nearest(wrong, keys())).unwrap_or_default(),
    }
}

pub fn nearest(wrong: &str, known: impl Iterator<Item = String>) -> Option<String> {
    let wrong: String = wrong.to_lowercase().chars().take(80).collect();
    let likeness = |name: &String| {
        strsim::normalized_damerau_levenshtein(name, &wrong) + strsim::jaro_winkler(name, &wrong)
    };
    known.max_by(|first, second| likeness(first).total_cmp(&likeness(second)))
}
