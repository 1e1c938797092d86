use super::shortcuts::Solved;
use super::*;
use crate::cluster::World;
use crate::config::Document;
use crate::problem::Inputs;
use crate::sampler::{Outcomes, Sampler, Stakes};
use crate::testing::{allocations_in, own};
use std::sync::Mutex;

/// The inputs of a small section with sources in both holes, which the solver takes in two turns.
fn small_section(settings: &[&str]) -> Inputs {
    let folder = tempfile::tempdir().unwrap();
    let mut picks = String::from("sx,sz,rx,rz,time\n");
    for (source, receiver) in (0..36).map(|pick| (pick / 6, pick % 6)) {
        let [sx, rx] = if source % 2 == 0 { [0.1, 1.5] } else { [1.5, 0.1] };
        let [sz, rz] = [source, receiver].map(|place| 0.1 + 0.25 * f64::from(place));
        let velocity = if sz + rz < 1.5 { 0.083 } else { 0.075 };
        picks += &format!("{sx},{sz},{rx},{rz},{}\n", f64::hypot(1.4, sz - rz) / velocity);
    }
    std::fs::write(folder.path().join("picks.csv"), picks).unwrap();
    let file = format!("data.file={}", folder.path().join("picks.csv").display());
    let small = [
        "grid.nx=16",
        "grid.nz=16",
        "sampler.particles=6",
        "sampler.steps=12",
        "sampler.cess=0.8",
        "sampler.scale=0.1",
    ];
    let overrides: Vec<_> =
        small.iter().chain(settings).map(|&setting| setting.to_owned()).chain([file]).collect();
    Inputs::gather(&Document::read(&own("configs/demo-channels.toml"), &overrides).unwrap(), None).unwrap().0
}

/// With a log of the shortcuts, or else with none taken.
struct Watched<'a>(&'a Tomography, Option<Mutex<Vec<Solved>>>);

impl BatchModel for Watched<'_> {
    fn priors(&self) -> &[Parameter] {
        self.0.priors()
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let (Self(model, log), mut workspace) = (self, self.0.workspace());
        Box::new(move |points, stakes, results, _| {
            if let Some(log) = log {
                let (value, solved) = model.evaluate(&points[0], stakes[0], &mut workspace)?;
                log.lock().unwrap().push(solved);
                results.log_likelihoods.push(value);
            } else {
                assert!(model.generate(&points[0], &mut workspace)?);
                results.log_likelihoods.push(model.compare(&points[0], model.solve(&mut workspace)));
            }
            Ok(())
        })
    }
}

#[test]
fn shortcuts_are_taken_and_change_no_bit() {
    for (noise, stops_early) in [
        (&["noise.sigma=0.2"][..], true),
        (&["noise.sigma={ log_uniform = [0.05, 1] }"], true),
        (&["noise.sigma=0.2", "noise.source_sigma=1"], false),
    ] {
        let inputs = small_section(noise);
        let (model, settings) = (inputs.tomography().unwrap().unwrap(), inputs.sampler().unwrap());
        let run = |watched: &Watched| {
            let world = World::alone();
            let mut sampler =
                Sampler::new(&world, watched, &settings, 1, 1, crate::simd::VectorPath::choose().unwrap());
            let (mut state, mut records) = (sampler.start(), Vec::new());
            while !settings.is_finished(&state.common) {
                records.extend(sampler.advance(&mut state, &|| false).unwrap());
            }
            (state.particles, state.common, records)
        };
        let quick = Watched(&model, Some(Mutex::default()));
        assert!(run(&quick) == run(&Watched(&model, None)), "{noise:?}");
        let log = quick.1.unwrap().into_inner().unwrap();
        let counts = [Solved::Nothing, Solved::Part, Solved::All]
            .map(|kind| log.iter().filter(|&&solved| solved == kind).count());
        println!("{noise:?}: no solve, part of one, all: {counts:?}");
        assert_eq!(counts.map(|count| count > 0), [true, stops_early, true], "{noise:?}");
    }
}

#[test]
fn a_warm_evaluation_allocates_nothing() {
    for settings in
        [&[][..], &["noise.offset_sigma=1", "forward.scheme=accurate"], &["forward.kind=straight"]]
    {
        let model = small_section(settings).tomography().unwrap().unwrap();
        let mut stream = crate::random::Stream::for_test(1);
        let points: Vec<_> = (0..8).map(|_| crate::sampler::draw(model.priors(), &mut stream)).collect();
        let (mut workspace, mut stakes) = (model.workspace(), Stakes::NONE);
        let mut evaluate = |points: &[Vec<f64>]| {
            points
                .iter()
                .for_each(|point| stakes.current = model.evaluate(point, stakes, &mut workspace).unwrap().0)
        };
        assert!(allocations_in(|| evaluate(&points[..4])) > 0);
        assert_eq!(allocations_in(|| evaluate(&points[4..])), 0, "{settings:?}");
    }
}

#[test]
fn residuals_add_up_to_the_log_likelihood_with_or_without_a_solve() {
    let model = small_section(&["noise.sigma={ log_uniform = [0.05, 1] }", "noise.source_sigma=1"])
        .tomography()
        .unwrap()
        .unwrap();
    let (mut evaluate, mut stream) = (model.evaluator(), crate::random::Stream::for_test(1));
    for _ in 0..5 {
        let (point, mut stakes) = (crate::sampler::draw(model.priors(), &mut stream), Stakes::NONE);
        // The second time, the particle has the same grid.
        for _ in 0..2 {
            let mut outcomes = Outcomes { residuals: Some(Vec::new()), ..Outcomes::default() };
            evaluate(std::slice::from_ref(&point), &[stakes], &mut outcomes, &|| false).unwrap();
            let (residuals, sigma) = (outcomes.residuals.unwrap(), point[point.len() - 1]);
            stakes.current = outcomes.log_likelihoods[0];
            let lack = 0.5 * crate::linear::dot(&residuals, &residuals) / (sigma * sigma);
            assert!(((model.perfect_fit(Some(sigma)) - stakes.current) / lack - 1.0).abs() < 1e-5);
        }
    }
}
