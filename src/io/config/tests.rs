use super::*;
use crate::geophysics::Grid;
use crate::geophysics::prior::{PriorSpec, sgan};
use crate::support::Result;
use std::path::Path;

fn parse(text: &str) -> Result<Document> {
    Document::parse(text, Path::new("folder/c.toml"))
}

#[test]
fn mistakes_name_the_line_and_the_remedy() {
    for (text, message) in [
        (
            "[sampler]\npartciles = 4",
            "c.toml:2: unknown key sampler.partciles; the nearest known one is sampler.particles",
        ),
        ("[sampler]\n\nseed = 4", "c.toml:3: unknown key sampler.seed; the nearest known one is seed"),
        ("steps = 4", "c.toml:1: unknown key steps; the nearest known one is sampler.steps"),
        ("\n[Samplr]", "c.toml:2: unknown section [Samplr]; the nearest known one is [sampler]"),
        ("[sampler]\ncess = 0,99", "c.toml:2: "),
        ("[sampler]\ncess = 1", "c.toml:2: sampler.cess is 1, but it must be a number above 0"),
        ("[sampler]\ness = nan", "sampler.ess is nan"),
        ("[sampler]\nparticles = 1", "a whole number from 2 to 100000000"),
        ("[sampler]\nsteps = 2.5", "a whole number"),
        ("[sampler]\nproposal = \"hmc\"", "must be \"dream\" or \"gauss\" or \"pcn\""),
        (
            "[sampler]\nproposal = \"pcn\"\nscale = 10",
            "c.toml:3: sampler.scale is 10, but it must be a number above 0 and, for pCN",
        ),
        ("[sampler]\nsteps = 2\nSTEPS = 3", "sampler.steps is also set at"),
        ("[sampler]\nmin_increment = 0.2\nmax_increment = 0.1", "c.toml:2: sampler.min_increment is above"),
        (
            "[sampler]\nmethod = \"mcmc\"\nsteps = 5000",
            "c.toml:3: sampler.iterations (10000) is a chain's length",
        ),
        ("[sampler]\nmethod = \"mcmc\"\nproposal = \"pcn\"", "c.toml:3: pCN needs a population"),
        ("[sampler]\nchains = 4", "the nearest known one is sampler.particles"),
        ("[sampler]\nburn_in = 500", "as a share of the chain"),
        ("[grid]\nnx = 60\ncell = 0.1", "grid.nz is missing; under [grid], add nz ="),
        ("[grid]\nnx = 9000\nnz = 9000\ncell = 0.1", "use larger cells"),
        ("[checkpoint]\nevery = 5", "a duration such as"),
    ] {
        let all = parse(text).and_then(|config| {
            Ok((
                config.sampler(ModelTraits::STORED, |_| Ok(Vec::new()))?.settings,
                config.stated_grid()?,
                config.checkpoint_every()?,
            ))
        });
        let error = all.unwrap_err();
        assert!(error.to_string().contains(message) && error.exit_status() == 2, "{error}");
    }
}

fn prior(lines: &str) -> Result<PriorSpec> {
    parse(&format!("[prior]\n{lines}"))?.prior(Grid {
        nx: 20,
        ny: None,
        nz: 45,
        cell: 0.25,
        origin: [0.0; 3],
    })
}

#[test]
fn a_gaussian_prior_is_checked() {
    let good = "KIND = \"Gaussian\"\nproperty = \"slowness\"\nmean = 7\nsd = 0.9\nrange = 6";
    assert!(
        matches!(prior(good), Ok(PriorSpec::Gaussian(field)) if field.range == [6.0; 2] && field.modes == 100)
    );
    for (old, new, message) in [
        ("KIND = \"Gaussian\"", "", "c.toml:3: prior.property belongs to prior.kind = \"gaussian\""),
        (
            "range = 6",
            "range = 6\noffset = [0, 0]",
            "c.toml:7: prior.offset belongs to prior.kind = \"sgan\"",
        ),
        ("slowness", "velocity", "c.toml:4: prior.mean makes a velocity of 7 m/ns"),
        ("sd = 0.9", "sd = 0", "c.toml:5: prior.sd is 0"),
        ("sd = 0.9", "sd = 90", "c.toml:5: prior.sd is above prior.mean"),
        ("range = 6", "range = [6, 0]", "c.toml:6: prior.range is [6, 0]"),
    ] {
        let error = prior(&good.replace(old, new)).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn sigmas_must_be_positive() {
    for value in [
        "0",
        "-1",
        "nan",
        "{ log_uniform = [0, 3] }",
        "{ uniform = [0, 3] }",
        "{ log_uniform = [3, 1] }",
        "{ normal = [1, 1] }",
    ] {
        let error = parse(&format!("[noise]\nsigma = {value}")).unwrap().noise().unwrap_err().to_string();
        assert!(error.contains("c.toml:2: noise.sigma is") && error.contains("must be"), "{error}");
    }
    assert!(parse("[noise]\nsource_sigma = -1").unwrap().noise().is_err());
}

#[test]
fn porosities_become_velocities() {
    let prior = |lines: &str| prior(&format!("generator = \"channels\"\n{lines}"));
    // Water alone has a ninth of light's speed, this solid a half, and slowness mixes linearly.
    let Ok(PriorSpec::Sgan(sgan::SganSpec { velocities, .. })) =
        prior("porosities = [1, 0, 0.5]\nsolid_permittivity = 4")
    else {
        panic!()
    };
    for (velocity, index) in velocities.iter().zip([9.0, 2.0, 5.5]) {
        assert!((velocity.median() - 0.299_792_458 / index).abs() < 1e-15);
    }
    assert!(
        prior("porosities = [0.2, 0.3]\nvelocities = [0.1, 0.2]")
            .unwrap_err()
            .to_string()
            .contains("not both")
    );
    assert!(prior("velocities = [1500, 2000]").unwrap_err().to_string().contains("m/ns"));
}

#[test]
fn paths_are_relative_to_the_file() {
    assert_eq!(parse("data.file = \"p.csv\"").unwrap().data_file().unwrap(), Path::new("folder/p.csv"));
}

const FIELD: &str = "[grid]\nnx = 20\nnz = 45\ncell = 0.25\n[prior]\ngenerator = \"channels\"\npixel = [0.2, 0.1]\n\
    porosities = [{ normal = [0.2, 0.01] }, 0.3]\n[Prior.Variability]\nsd = { log_uniform = [0.03, 3] }\nrange = [6, 2]\n[noise]\n\
    sigma = { uniform = [0.1, 3] }\ndip_sigma = 2\n[logs]\nerror = 0.2";

fn spec(settings: String) -> Result<Spec> {
    Written { settings, schedule: Vec::new() }.try_into()
}

#[test]
fn inferred_values_are_named_and_survive_being_stored() {
    let porous = "generator = \"channels\"\npixel = [0.2, 0.1]\nporosities = [{ normal = [0.2, 0.01] }, 0.3]";
    for (prior, names) in [
        (porous, "porosity_0"),
        ("generator = \"g\"\nvelocities = [0.1, { uniform = [0.1, 0.2] }, 0.1]", "velocity_1"),
        (
            "generator = \"g\"\nvelocity_range = [{ log_uniform = [0.1, 0.2] }, { uniform = [0.1, 0.2] }]",
            "velocity_0 velocity_1",
        ),
        ("kind = \"homogeneous\"\nvelocity = { normal = [0.1, 0.01] }", "velocity"),
        (
            "kind = \"gaussian\"\nproperty = \"slowness\"\nmean = { uniform = [6, 8] }\nsd = { uniform = [0.1, 2] }\nrange = 6",
            "mean sd",
        ),
    ] {
        let first = spec(FIELD.replace(porous, prior)).unwrap();
        let parameters = first.model.parameters();
        let found: Vec<_> = parameters
            .iter()
            .map(|parameter| parameter.name.as_str())
            .filter(|name| !name.starts_with('z'))
            .collect();
        assert_eq!(found.join(" "), format!("{names} variability_sd sigma"));
        let again = spec(first.to_table().to_string()).unwrap();
        assert_eq!((again.model.parameters(), again.to_table()), (parameters, first.to_table()));
    }
}

#[test]
fn bad_values_for_field_data_name_their_line() {
    for (old, new, message) in [
        ("[6, 2]", "[6, -2]", ":11: prior.variability.range is [6, -2], but it must be a length above 0"),
        ("range = [6, 2]", "", "under [prior.variability], add range ="),
        (
            "range",
            "rnage",
            ":11: unknown key prior.variability.rnage; the nearest known one is prior.variability.range",
        ),
        ("log_uniform = [0.03, 3]", "uniform = [-1, 3]", ":10: prior.variability.sd is"),
        ("[0.03, 3]", "[3, 0.03]", ":10: prior.variability.sd is"),
        (
            "sd = { log_uniform = [0.03, 3] }\nrange = [6, 2]",
            "",
            ":9: [prior.variability] is a section with the keys",
        ),
        (
            "Prior.Variability",
            "variability",
            ":9: unknown section [variability]; the nearest known one is [prior.variability]",
        ),
        ("normal = [0.2, 0.01]", "uniform = [20, 30]", ":8: prior.porosities is"),
        (
            "porosities = [{ normal = [0.2, 0.01] }",
            "velocities = [{ uniform = [0.1, 2] }",
            ":8: prior.velocities makes a velocity of 2",
        ),
        ("pixel = [0.2, 0.1]", "pixel = 0", ":7: prior.pixel is 0"),
        ("pixel = [0.2, 0.1]", "pixel = 1e-6", ":7: the grid would be over 100000 pixels"),
        (
            "pixel = [0.2, 0.1]",
            "velocity = 0.1",
            ":7: prior.velocity belongs to prior.kind = \"homogeneous\"",
        ),
        ("dip_sigma = 2", "dip_sigma = -2", ":14: noise.dip_sigma is -2"),
        ("error = 0.2", "error = 0", ":16: logs.error is 0"),
    ] {
        let error = spec(FIELD.replace(old, new)).err().unwrap().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_section_is_checked_only_when_it_is_read() {
    let config = parse("seed = 2.0\n[sampler]\nparticles = \"many\"\n[data]\nfile = 2024-05-01").unwrap();
    assert_eq!(config.seed().unwrap(), 2);
    let error = config.data_file().unwrap_err().to_string();
    assert_eq!(
        error,
        "folder/c.toml:5: data.file is 2024-05-01, but it must be a name in quotes, with / in paths"
    );
}
