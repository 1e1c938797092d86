//! Evidences from an independent program, on third-party picks.

use crate::harness::{Outcome, Scratch, number};
use crate::support::{read_rows, reference_data, rms_difference, rows};
use std::path::Path;

fn log_evidence(
    data: &Path,
    prior: &str,
    picks: &str,
    [sigma, particles, steps, cess, scale]: [f64; 5],
) -> f64 {
    let settings = format!(
        "--set sampler.particles={particles} --set sampler.steps={steps} --set sampler.cess={cess} --set sampler.scale={scale}"
    );
    log_evidence_with(data, prior, picks, sigma, &settings)
}

fn log_evidence_with(data: &Path, prior: &str, picks: &str, sigma: f64, settings: &str) -> f64 {
    let scratch = Scratch::new();
    std::fs::copy(data.join(format!("{picks}_picks.csv")), scratch.path("channels_picks.csv")).unwrap();
    std::fs::copy(data.join(format!("generators/{prior}.onnx")), scratch.path("g.onnx")).unwrap();
    scratch
        .asmc(&format!(
            "run {prior}.toml --out r --set prior.generator=g.onnx --set noise.sigma={sigma} {settings}"
        ))
        .exits(0);
    let summary = scratch.summary("r");
    println!(
        "{prior} on {picks}, sigma {sigma}: {} +/- {}, {} evaluations",
        summary["log_evidence"], summary["log_evidence_sd"], summary["evaluations"]
    );
    number(&summary, "log_evidence")
}

#[test]
fn forward_gives_the_published_noise_free_picks() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    let mut command = scratch.command(60, 1, "forward channels.toml --model");
    let ours = rows(&Outcome::of(command.arg(data.join("solver/cm1_velocity.csv"))).exits(0).out);
    let theirs = read_rows(&data.join("paper/cm1_noise_free.csv"));
    assert!(ours.iter().zip(&theirs).all(|(ours, theirs)| ours[..4] == theirs[..4]));
    assert!(rms_difference(&ours.concat(), &theirs.concat()) * 5f64.sqrt() < 0.1);
}

/// The generator, the picks, log Z at sigma = 15, and enough particles for ASMC's error to be under 0.04.
const HIGH_NOISE: [(&str, &str, f64, f64); 4] = [
    ("channels", "paper/cm1", -1618.29, 2500.0),
    ("channels", "generators/channels", -1617.44, 2500.0),
    ("braided", "paper/cm1", -1616.70, 600.0),
    ("braided", "generators/braided", -1612.72, 300.0),
];

fn brute_force(data: &Path, prior: &str, picks: &str, draws: f64) -> f64 {
    log_evidence_with(
        data,
        prior,
        picks,
        15.0,
        &format!("--set sampler.method=brute-force --set sampler.particles={draws}"),
    )
}

#[test]
fn evidences_at_high_noise_match_the_reference() {
    let Some(data) = reference_data() else { return };
    for (prior, picks, expected, particles) in HIGH_NOISE.into_iter().skip(1) {
        let found = log_evidence(&data, prior, picks, [15.0, particles, 1.0, 0.8, 1.0]);
        assert!((found - expected).abs() < 0.15, "{prior} on {picks}: {found}");
    }
    let (prior, picks, expected, _) = HIGH_NOISE[3];
    assert!((brute_force(&data, prior, picks, 1000.0) - expected).abs() < 0.15);
}

#[test]
#[ignore = "takes minutes"]
fn brute_force_meets_the_reference_and_asmc_agrees_with_it() {
    let Some(data) = reference_data() else { return };
    for (prior, picks, expected, particles) in HIGH_NOISE {
        let plain = brute_force(&data, prior, picks, 12.0 * particles);
        let annealed = log_evidence(&data, prior, picks, [15.0, 3.0 * particles, 1.0, 0.8, 1.0]);
        assert!((plain - expected).abs() < 0.15 && (annealed - plain).abs() < 0.1, "{prior} on {picks}");
    }
}

#[test]
fn the_right_prior_wins_on_the_papers_picks() {
    let Some(data) = reference_data() else { return };
    for (picks, right, wrong) in [("paper/cm1", "channels", "braided"), ("paper/cm2", "braided", "channels")]
    {
        let [right, wrong] =
            [right, wrong].map(|prior| log_evidence(&data, prior, picks, [1.0, 40.0, 3.0, 0.985, 2.0]));
        assert!(right - wrong > 200.0, "{picks}: {right} against {wrong}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn evidences_at_low_noise_match_long_runs() {
    let Some(data) = reference_data() else { return };
    assert!(
        (log_evidence(&data, "channels", "generators/channels", [1.0, 60.0, 6.0, 0.999, 10.0]) + 640.4).abs()
            < 3.0
    );
    assert!(
        (log_evidence(&data, "braided", "generators/braided", [1.0, 40.0, 10.0, 0.9995, 10.0]) + 678.5).abs()
            < 5.0
    );
}
