//! Three dimensions, from picks to a ranking.

use crate::field::{closed_form, errors_of_maps};
use crate::harness::{Outcome, Scratch, number};
use crate::reports::{export, open};
use crate::support::{in_repository, mean_and_sd, reference_data, rms_difference, rows};

const SMALL: &str = "[data]\nfile = \"picks.csv\"\n[grid]\nnx = 6\nny = 5\nnz = 7\ncell = 1.0\norigin = [10, -2, 1]\n[noise]\nsigma = 1.0\n";
const CHANNELS: &str = "[prior]\ngenerator = \"channels-3d\"\nvelocities = [0.085, 0.071]\npixel = 0.5\n\
                        [sampler]\nparticles = 12\nsteps = 2\ncess = 0.8\ness = 0.3\n";
const FIELD: &str = "[prior]\nkind = \"gaussian\"\nproperty = \"slowness\"\nmean = 12.5\nsd = 0.3\nrange = [6, 4, 2]\nmodes = 6\n\
                     [prior.variability]\nsd = { log_uniform = [0.05, 0.5] }\nrange = [2, 5, 3]\n[forward]\nkind = \"straight\"\n";

/// Three leaning holes, with picks in `truth/` from a draw of this prior.
fn with_survey(prior: &str) -> Scratch {
    let (scratch, holes) = (Scratch::new(), [[10.3, -1.6], [15.4, -1.2], [12.2, 2.6]]);
    let sensor = |hole: usize, level: usize| {
        let ([x, y], z) = (holes[hole], 1.3 + 1.5 * level as f64);
        format!("{:.3},{:.3},{z}", x + 0.02 * z, y - 0.01 * z)
    };
    let picks = [[0, 1], [0, 2], [1, 2]]
        .map(|[a, b]| (0..25).map(move |pick| format!("{},{}\n", sensor(a, pick / 5), sensor(b, pick % 5))));
    scratch.write(
        "survey.csv",
        "sx,sy,sz,rx,ry,rz\n".to_owned() + &picks.into_iter().flatten().collect::<String>(),
    );
    scratch.write("c.toml", SMALL.replace("picks.csv", "truth/picks.csv") + prior);
    scratch.asmc("simulate c.toml --set data.file=survey.csv --out truth").exits(0);
    scratch
}

#[test]
fn a_field_with_variability_and_shared_errors_gives_the_closed_form() {
    let scratch = with_survey(FIELD);
    let errors = "--set noise.source_sigma=0.3 --set noise.dip_sigma=1 --set noise.angle_sigma=2";
    scratch
        .asmc(&format!(
            "run c.toml --out r --replicates 8 --set sampler.check=false --set sampler.particles=400 {errors}"
        ))
        .exits(0);
    let Some(exact) = closed_form(&scratch, "r/seed-1") else { return };
    let (mean, sd) = mean_and_sd(&Vec::from_iter(
        (1..=8).map(|seed| number(&scratch.summary(&format!("r/seed-{seed}")), "log_evidence")),
    ));
    // Student's t with 7 degrees of freedom passes 6 once in 2,000 times.
    assert!(
        sd < 0.3 && (mean - number(&exact, "log_evidence")).abs() < 6.0 * sd / 8f64.sqrt(),
        "{mean} {sd} {}",
        exact["log_evidence"]
    );
    let errors = errors_of_maps(&scratch, "r/seed-1", &exact);
    assert!(errors.iter().all(|error| *error < 3.0 * (2.0f64 / 400.0).sqrt()), "{errors:?}");
}

#[test]
fn a_generator_with_logs_is_resumed_on_other_ranks_reported_and_exported() {
    let scratch = with_survey(CHANNELS);
    scratch.write("logs.csv", "x,y,top,bottom,facies\n10.4,-1.6,1,4,0\n15.5,-1.2,2,3,1\n");
    let run = "run c.toml --set logs.file=logs.csv --set forward.scheme=accurate --set noise.sigma=6 --out";
    scratch.asmc(&format!("{run} one --threads 1")).exits(0);
    Outcome::of(
        scratch.command(600, 3, &format!("{run} r --stop-after 1")).env("ASMC_VECTOR_PATH", "portable"),
    )
    .exits(75);
    scratch.asmc("resume r").exits(0);
    scratch.assert_same_result("one", "r");
    let file = hdf5::File::open(scratch.path("r/result.h5")).unwrap();
    let shapes =
        ["posterior/velocity_mean", "posterior/facies_probability", "inputs/geometry", "inputs/log_position"];
    assert_eq!(
        shapes.map(|name| file.dataset(name).unwrap().shape()),
        [&[7, 5, 6][..], &[2, 7, 5, 6], &[75, 6], &[4, 3]]
    );

    scratch.asmc("report r --depths 2.2,7").exits(0);
    let figures = [
        "panels",
        "true-model-panel-1",
        "velocity-mean-panel-3",
        "velocity-sd-depth-2.5",
        "facies-1-depth-7.5",
        "residuals",
    ];
    open(&scratch, "r/report.html", &figures);
    scratch.asmc("report r --depths 9").exits(2).says("the depth 9 lies outside the grid");
    export(&scratch, "r");
    scratch.write(
        "h.toml",
        SMALL.replace("picks.csv", "truth/picks.csv") + "[prior]\nkind = \"homogeneous\"\nvelocity = 0.2",
    );
    scratch.asmc("run h.toml --out h --set sampler.particles=4 --set logs.file=logs.csv").exits(0);
    assert_eq!(scratch.asmc("compare h r --json").json()["models"][0]["name"], "r");
}

#[test]
fn draws_are_models_for_forward_and_simulate() {
    let scratch = with_survey(CHANNELS);
    scratch.asmc("draw c.toml -n 2 --out d").exits(0);
    let printed = scratch.asmc("forward c.toml --model d/draw_0002.npy").exits(0).out;
    assert!(printed.starts_with("sx,sy,sz,rx,ry,rz,time\n10.326,-1.613,1.3,15.426,-1.213,1.3,"), "{printed}");
    scratch.asmc("simulate c.toml --model d/draw_0002.npy --out s --set noise.sigma=1e-4").exits(0);
    let [exact, noisy] = [printed, scratch.read("s/picks.csv")]
        .map(|text| Vec::from_iter(rows(&text).iter().map(|row| row[6])));
    assert!(rms_difference(&exact, &noisy) < 2e-4);
    assert_eq!(
        std::fs::read(scratch.path("s/velocity.npy")).unwrap(),
        std::fs::read(scratch.path("d/draw_0002.npy")).unwrap()
    );
    scratch.asmc("check c.toml --plot survey.svg").exits(0);
    assert!(scratch.read("survey.svg").contains("panel 3"));
}

#[test]
fn a_sampler_is_calibrated_in_3d() {
    let scratch = with_survey(FIELD);
    let verdict = scratch
        .asmc("calibrate c.toml -n 20 --out c --json --set sampler.check=false --set sampler.particles=100")
        .json();
    assert!(
        verdict["calibrated"] == true && verdict["log_likelihood_ranks"].as_array().unwrap().len() == 20,
        "{verdict}"
    );
}

#[test]
fn keys_and_files_of_the_other_dimension_are_refused() {
    let scratch = with_survey(CHANNELS);
    scratch.write("flat.csv", "0.1,0.1\n");
    for (command, message) in [
        (
            "check c.toml --set grid.origin=[10,1]",
            "grid.origin has 2 values, but the grid is 3-D; give it as [x, y, z]",
        ),
        ("check c.toml --set prior.offset=[0,0]", "give it as [z, y, x]"),
        ("check c.toml --set prior.variability={sd=0.1,range=[6,2]}", "prior.variability.range has 2 values"),
        ("check c.toml --set prior.latent=[1,3,3]", "takes [1, layers, rows, columns]"),
        ("check c.toml --set prior.generator=channels", "this generator is 2-D, but the grid is 3-D"),
        (
            "check c.toml --set grid.ny=4",
            "truth/picks.csv:27: the receiver at x = 12.226, y = 2.587, z = 1.3 lies outside",
        ),
        (
            "check channels.toml --set prior.generator=channels-3d",
            "this generator is 3-D, but the grid is 2-D",
        ),
        ("check channels.toml --set prior.pixel=[1,1,1]", "give it as [x, z], or give [grid] an ny"),
        ("forward c.toml --model flat.csv", "in the shape (nz, ny, nx) = [7, 5, 6]"),
        (
            "forward c.toml --model truth/velocity.npy --set grid.nx=7",
            "nz = 7 layers of ny = 5 rows of nx = 7 values",
        ),
    ] {
        scratch.asmc(command).exits(2).says(message);
    }
}

#[test]
fn past_a_limit_check_names_cells_that_fit() {
    let scratch = with_survey(CHANNELS);
    let rows = (0..1001).map(|index| format!("10.5,-1,{0},15,2,{0},70\n", 1.0 + 0.005 * f64::from(index)));
    let many: Vec<_> = std::iter::once("sx,sy,sz,rx,ry,rz,time\n".to_owned()).chain(rows).collect();
    scratch.write("many.csv", many.concat());
    scratch.write("fewer.csv", many[..1001].concat());
    scratch.write("g.toml", SMALL.replace("picks.csv", "truth/picks.csv") + FIELD);
    let fine = |parts: usize| {
        format!(
            "--set grid.nx={} --set grid.ny={} --set grid.nz={} --set grid.cell={}",
            6 * parts,
            5 * parts,
            7 * parts,
            1.0 / parts as f64
        )
    };
    // 6 x 5 x 7 m hold 4,000,000 cells of 0.0374 m, 2,000,000 of 0.0472 m and 250,000 of 0.0944 m.
    for (options, message) in [
        (format!("c.toml {}", fine(40)), "158 x 132 x 185 cells of 0.038 m would fit"),
        (
            format!("c.toml {} --set data.file=fewer.csv", fine(25)),
            "125 x 105 x 146 cells of 0.048 m would fit",
        ),
        (format!("g.toml {}", fine(20)), "63 x 53 x 73 cells of 0.096 m would fit"),
        ("c.toml --set data.file=many.csv".into(), "takes up to 1000 sources"),
    ] {
        Outcome::of(&mut scratch.command(60, 1, &format!("check {options}"))).exits(2).says(message);
    }
}

#[test]
fn the_picks_decide_the_dimensions_and_say_why() {
    let scratch = Scratch::new();
    let table = |y: fn(usize) -> [f64; 2], more: &str| {
        let row =
            |pick: usize| format!("0,{},{},5,{},{},60\n", y(pick / 5)[0], pick / 5, y(pick % 5)[1], pick % 5);
        scratch.write(
            "p.csv",
            "sx,sy,sz,rx,ry,rz,time\n".to_owned() + &(0..25).map(row).collect::<String>() + more,
        );
    };
    let check = |keys: &str| {
        scratch.write("c.toml", format!("data.file = \"p.csv\"\nnoise.sigma = 1\n{keys}"));
        scratch.asmc("check c.toml --json")
    };
    // One mistyped y, in a steep ray.
    table(|_| [1.0; 2], "0,1,0,0,3,9,99\n");
    check("prior = { generator = \"channels\", velocities = [0.1, 0.08] }")
        .exits(2)
        .says("a sensor on line 27 lies");
    assert_eq!(check("data.max_angle = 70").json()["dimensions"], 2);
    let refusal = check("grid.cell = 0.01").exits(2).errors;
    let cell = refusal.split("a grid.cell of ").nth(1).unwrap().split(' ').next().unwrap();
    assert_eq!(check(&format!("grid.cell = {cell}")).json()["dimensions"], 3);
    // Two holes that lean apart are one panel, which no plane holds.
    table(|level| [0.2, -0.2].map(|lean| lean * level as f64), "");
    for keys in ["", "data.panel = 1"] {
        let facts = check(keys).json();
        assert!(facts["dimensions"] == 3 && facts["panels"][0]["picks"] == 25, "{facts}");
    }
    let volume = "grid = { nx = 5, ny = 5, nz = 5, cell = 1 }";
    scratch.write("p.csv", "sx,sz,rx,rz,time\n0,1,5,1,60\n0,1,5,2,61");
    check(volume).exits(0).says("all sensors stand at y = 0");
    scratch.write("p.csv", "sx,sy,sz,rx,ry,rz,time\n0,1,0,5,1,0,60\n0,2,0,5,3,0,61");
    check(volume).exits(0).says("the survey is horizontal");
}

#[test]
fn both_panels_of_arrenaes_give_the_reference_evidence() {
    let Some(data) = reference_data() else { return };
    let scratch = Scratch::new();
    let mut command = scratch.command(600, 1, "run --out r --set noise.offset_sigma=0 --set noise.dip_sigma=0 --set noise.angle_sigma=0 --set sampler.particles=400 --set");
    command.arg(format!("data.file={}", data.join("field/AM1234_data.eas").display()));
    Outcome::of(command.arg(in_repository("configs/arrenaes-3d/homogeneous.toml"))).exits(0);
    let summary = scratch.summary("r");
    let mean = |name: &str| number(&summary["parameters"][name], "mean");
    assert!((number(&summary, "log_evidence") + 736.90).abs() < 0.5, "{summary}");
    assert!(
        (mean("variability_sd") - 0.878).abs() < 0.02 && (mean("sigma") - 0.263).abs() < 0.003,
        "{summary}"
    );
}
