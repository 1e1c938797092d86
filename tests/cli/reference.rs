//! Evidences from an independent program, on third-party picks.

use crate::harness::{Outcome, Scratch, number};
use crate::support::{in_repository, read_rows, reference_data, rms_difference, rows};
use std::path::Path;

struct Estimate {
    log_evidence: f64,
    sd: f64,
}

impl Estimate {
    /// The reference's own tolerance, and 4 of this run's errors. Those must be too small to hide a fault.
    #[track_caller]
    fn assert_meets(&self, reference: f64, tolerance: f64) {
        let Self { log_evidence, sd } = *self;
        assert!(sd < tolerance / 3.0, "the error of {sd} is too large");
        assert!(
            (log_evidence - reference).abs() < tolerance.hypot(4.0 * sd),
            "{log_evidence} +/- {sd}, not {reference}"
        );
    }
}

fn papers_method(particles: usize, steps: usize, cess: f64, scale: f64) -> String {
    format!(
        "--set sampler.particles={particles} --set sampler.steps={steps} --set sampler.cess={cess} --set sampler.scale={scale}"
    )
}

fn brute_force(draws: usize) -> String {
    format!("--set sampler.method=brute-force --set sampler.particles={draws}")
}

fn invert(data: &Path, prior: &str, picks: &str, sigma: f64, settings: &str) -> Estimate {
    let scratch = Scratch::new();
    std::fs::copy(data.join(format!("{picks}_picks.csv")), scratch.path("channels_picks.csv")).unwrap();
    std::fs::copy(data.join(format!("generators/{prior}.onnx")), scratch.path("g.onnx")).unwrap();
    std::fs::copy(
        in_repository(&format!("configs/demo-{prior}.toml")),
        scratch.path(&format!("{prior}.toml")),
    )
    .unwrap();
    scratch
        .asmc(&format!(
            "run {prior}.toml --out r --set prior.generator=g.onnx --set noise.sigma={sigma} --set forward.scheme=standard {settings}"
        ))
        .exits(0);
    let summary = scratch.summary("r");
    println!(
        "{prior} on {picks}, sigma {sigma}: {} +/- {}, {} evaluations",
        summary["log_evidence"], summary["log_evidence_sd"], summary["evaluations"]
    );
    Estimate { log_evidence: number(&summary, "log_evidence"), sd: number(&summary, "log_evidence_sd") }
}

#[test]
fn forward_gives_the_published_noise_free_picks() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    let mut command = scratch.command(60, 1, "forward channels.toml --set forward.scheme=standard --model");
    let ours = rows(&Outcome::of(command.arg(data.join("solver/cm1_velocity.csv"))).exits(0).out);
    let theirs = read_rows(&data.join("paper/cm1_noise_free.csv"));
    assert!(ours.iter().zip(&theirs).all(|(ours, theirs)| ours[..4] == theirs[..4]));
    // Their solver is 0.23 ns off its own fine-grid times. The same stencils must differ by much less: under half.
    assert!(rms_difference(&ours.concat(), &theirs.concat()) * 5f64.sqrt() < 0.23 / 2.0);
}

/// What the independent program allows for its own error and for its other solver, at sigma = 15.
const HIGH_NOISE_TOLERANCE: f64 = 0.15;
/// The generator, the picks, log Z at sigma = 15, and enough particles for an error of under a third of that.
const HIGH_NOISE: [(&str, &str, f64, usize); 4] = [
    ("channels", "paper/cm1", -1618.29, 2500),
    ("channels", "generators/channels", -1617.44, 2500),
    ("braided", "paper/cm1", -1616.70, 600),
    ("braided", "generators/braided", -1612.72, 300),
];

#[test]
fn evidences_at_high_noise_match_the_reference() {
    let Some(data) = reference_data() else { return };
    for (prior, picks, expected, particles) in HIGH_NOISE.into_iter().skip(1) {
        invert(&data, prior, picks, 15.0, &papers_method(particles, 1, 0.8, 1.0))
            .assert_meets(expected, HIGH_NOISE_TOLERANCE);
    }
    let (prior, picks, expected, _) = HIGH_NOISE[3];
    invert(&data, prior, picks, 15.0, &brute_force(1000)).assert_meets(expected, HIGH_NOISE_TOLERANCE);
}

#[test]
#[ignore = "takes minutes"]
fn brute_force_meets_the_reference_and_asmc_agrees_with_it() {
    let Some(data) = reference_data() else { return };
    for (prior, picks, expected, particles) in HIGH_NOISE {
        let plain = invert(&data, prior, picks, 15.0, &brute_force(12 * particles));
        let annealed = invert(&data, prior, picks, 15.0, &papers_method(3 * particles, 1, 0.8, 1.0));
        plain.assert_meets(expected, HIGH_NOISE_TOLERANCE);
        assert!(
            (annealed.log_evidence - plain.log_evidence).abs() < 4.0 * annealed.sd.hypot(plain.sd),
            "{prior} on {picks}"
        );
    }
}

#[test]
fn the_default_method_gives_the_evidence_that_nautilus_finds() {
    let Some(data) = reference_data() else { return };
    // At its default settings, on our likelihood. It claims 0.01; runs with fewer live points are lower by 0.07 and more.
    let (reference, reference_sd) = (-639.12, 0.03);
    // Over the seeds 1 to 40.
    let sd: f64 = 0.07;
    let found = invert(
        &data,
        "channels",
        "generators/channels",
        1.0,
        "--seed 101 --set sampler.max_evaluations=120000",
    )
    .log_evidence;
    assert!((found - reference).abs() < 3.5 * sd.hypot(reference_sd), "{found}");
}

#[test]
fn the_right_prior_wins_on_the_papers_picks() {
    let Some(data) = reference_data() else { return };
    // The independent program's rough values. Each of ours must lie on its side of their midpoint.
    for (picks, priors, [high, low]) in [
        ("paper/cm1", ["channels", "braided"], [-849.0, -1166.0]),
        ("paper/cm2", ["braided", "channels"], [-711.0, -1093.0]),
    ] {
        let [right, wrong] = priors
            .map(|prior| invert(&data, prior, picks, 1.0, &papers_method(40, 3, 0.985, 2.0)).log_evidence);
        assert!(right > 0.5 * (high + low) && wrong < 0.5 * (high + low), "{picks}: {right} against {wrong}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn evidences_at_low_noise_match_long_runs() {
    let Some(data) = reference_data() else { return };
    // The tolerances are the independent program's own.
    invert(&data, "channels", "generators/channels", 1.0, &papers_method(60, 6, 0.999, 10.0))
        .assert_meets(-640.4, 3.0);
    invert(&data, "braided", "generators/braided", 1.0, &papers_method(40, 10, 0.9995, 10.0))
        .assert_meets(-678.5, 5.0);
}
