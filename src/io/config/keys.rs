//! Every key that a config may have.

/// Those of `[data]` that mean nothing for an external model's data.
pub const OF_PICKS: [&str; 10] = [
    "columns",
    "max_angle",
    "sheet",
    "select",
    "missing",
    "panel",
    "hole_distance",
    "azimuth",
    "deviation",
    "grid_values",
];
pub const SGAN: [&str; 11] = [
    "generator",
    "output",
    "latent",
    "latent_distribution",
    "offset",
    "pixel",
    "velocities",
    "porosities",
    "velocity_range",
    "water_permittivity",
    "solid_permittivity",
];
pub const GAUSSIAN: [&str; 6] = ["property", "mean", "sd", "covariance", "range", "modes"];
pub const HOMOGENEOUS: [&str; 1] = ["velocity"];

/// The one section that stands within another.
pub const VARIABILITY: &str = "prior.variability";

/// By section, which may have several rows.
pub const ALL: &[(&str, &[&str])] = &[
    ("", &["seed"]),
    ("data", &["file", "format", "time_unit", "z", "true_model"]),
    ("data", &OF_PICKS),
    ("grid", &["nx", "ny", "nz", "cell", "origin"]),
    ("prior", &["kind"]),
    ("prior", &SGAN),
    ("prior", &GAUSSIAN),
    ("prior", &HOMOGENEOUS),
    (VARIABILITY, &["sd", "range", "covariance", "eigenvectors"]),
    ("logs", &["file", "error", "x", "y", "elevation", "holes", "sheet", "curve", "codes"]),
    ("forward", &["kind", "refine", "scheme", "corrected"]),
    ("noise", &["sigma", "source_sigma", "receiver_sigma", "offset_sigma", "dip_sigma", "angle_sigma"]),
    ("model", &["command", "directory", "timeout", "batch", "fingerprint", "linked"]),
    // Its keys are the user's own names.
    ("parameters", &[]),
    ("target", &["name", "dimensions", "rate"]),
    ("sampler", &["method", "particles", "steps", "cess", "ess", "proposal", "scale"]),
    ("sampler", &["min_acceptance", "scale_decrease", "min_increment", "max_increment"]),
    (
        "sampler",
        &["surrogate", "importance_sampling", "populations", "check", "target_error", "max_evaluations"],
    ),
    ("sampler", &["stages", "power", "schedule", "iterations", "burn_in", "draws"]),
    ("checkpoint", &["every"]),
];

/// As `section.key`.
pub fn all() -> impl Iterator<Item = String> {
    let whole = |section, key| format!("{section}.{key}").trim_start_matches('.').to_owned();
    ALL.iter().flat_map(move |(section, keys)| keys.iter().map(move |key| whole(section, key)))
}
