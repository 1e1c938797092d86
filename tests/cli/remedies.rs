//! What a message tells the user to do must give the right reading.

use crate::awkward::{P_WAVE, RADAR, assert_clean, check, with_samples};
use crate::harness::{Outcome, Scratch};
use crate::support::{in_repository, rms_difference, rows};
use std::collections::BTreeMap;

/// Each `section.key = value` in a message, the first for each key.
fn lines_in(message: &str) -> BTreeMap<String, String> {
    let mut lines = BTreeMap::new();
    for (start, _) in ["data.", "prior."].iter().flat_map(|section| message.match_indices(section)) {
        let Some((key, rest)) = message[start..].split_once(" = ").filter(|(key, _)| !key.contains(' '))
        else {
            continue;
        };
        let rest = rest.lines().next().unwrap();
        let mut starts = (1..=rest.len()).rev().filter_map(|end| rest.get(..end));
        let value = starts
            .find(|value| value.parse::<toml::Value>().is_ok())
            .unwrap_or_else(|| panic!("no value in {message}"));
        lines.entry(key.to_owned()).or_insert(format!("{key} = {value}\n"));
    }
    lines
}

/// Pastes what `command` prints at the end of the config until it prints nothing new. Returns its last outcome, and the keys.
fn follow(scratch: &Scratch, config: &str, command: &str) -> (Outcome, String) {
    let mut pasted = BTreeMap::new();
    for _ in 0..5 {
        scratch.write("c.toml", format!("{config}\n{}", pasted.values().cloned().collect::<String>()));
        let (outcome, before) = (scratch.asmc(command), pasted.clone());
        pasted.extend(lines_in(&outcome.errors));
        if pasted == before {
            return (outcome, pasted.into_keys().collect::<Vec<_>>().join(" "));
        }
    }
    panic!("the remedies go round in a circle: {pasted:?}");
}

/// The clean survey, with each row made from its number, its depths and its time.
fn table(head: &str, row: impl Fn(usize, f64, f64, f64) -> String) -> String {
    let clean = crate::support::read_rows(&in_repository("tests/data/awkward/clean.csv"));
    head.to_owned()
        + &clean
            .iter()
            .enumerate()
            .map(|(index, pick)| row(index + 1, pick[1], pick[3], pick[4]) + "\n")
            .collect::<String>()
}

#[test]
fn each_line_for_a_config_of_picks_gives_the_survey() {
    let scratch = with_samples();
    let (clean, sample) = (scratch.read("clean.csv"), |name| scratch.read(name));
    let unknown_names = sample("easting.csv").replace("Tx ", "Quelle ").replace("Rx ", "Empf ");
    let by_date = table("sx,sz,rx,rz,time,phase,date\n", |_, s, r, t| {
        format!("0,{s},5,{r},{t},P,May\n0,{s},5,{r},99,S,May\n0,{s},5,{r},60,P,June")
    });
    let cases = [
        (sample("granite_us.csv"), "data.time_unit", 2.0, 5.5e-6),
        (
            table("sx,sz,rx,rz,time\n", |_, s, r, t| format!("0,{s},5,{r},{}", t / 20.0)),
            "data.time_unit",
            2.0,
            P_WAVE,
        ),
        (sample("unpicked.csv") + "0,9,5,2,-999\n", "data.missing", 2.0, RADAR),
        (clean.clone() + "0,8,5,2,9999\n0,8,5,4,9999\n", "data.missing", 2.0, RADAR),
        (clean.clone() + "0,8,5,2,1e30\n", "data.missing", 2.0, RADAR),
        (sample("phases.csv"), "data.select", 2.0, P_WAVE),
        (sample("phases.csv").replace("phase", "Art der Welle"), "data.select", 2.0, P_WAVE),
        (by_date, "data.select", 2.0, RADAR),
        (table("sx,sz,rx,rz,time\n", |_, s, r, t| format!("0,-{s},5,-{r},{t}")), "data.z", 2.0, RADAR),
        (sample("bare.3dd"), "data.format", 2.0, P_WAVE),
        (table("", |_, s, r, t| format!("{t} 0 0 {s} 5 {r}")), "data.format", 2.0, RADAR),
        (table("", |_, s, r, t| format!("{t} 1 0 0 -{s} 3 4 -{r}")), "data.format", 2.0, RADAR),
        (table("", |n, s, r, t| format!("0 0 -{s} 0 5 -{r} {t} 0.5 {n}")), "data.format", 2.0, RADAR),
        (table("", |_, s, r, t| format!("0,{s},5,{r},{t}")), "data.columns", 2.0, RADAR),
        (table("", |_, s, r, t| format!("0,-{s},5,-{r},{t},0.5")), "data.columns data.z", 2.0, RADAR),
        (table("", |n, s, r, t| format!("{n} 0 {s} 5 {r} {t}")), "data.columns", 2.0, RADAR),
        (
            table("", |n, s, r, t| format!("{n} 0 0 {s} 4 3 {r} {}", t / 20.0)),
            "data.columns data.time_unit",
            2.0,
            P_WAVE,
        ),
        (table("", |_, s, r, t| format!("1;1;{s};4;5;{r};{t};0.5")), "data.columns", 2.0, RADAR),
        (unknown_names, "data.columns", -78.0, RADAR),
        (
            table("sx,sz,rx,rz,amplitude,Laufzeit (ms)\n", |_, s, r, t| {
                format!("0,{s},5,{r},{},{}", 900.0 / t, t / 20.0)
            }),
            "data.columns",
            2.0,
            P_WAVE,
        ),
        (
            table("Title\n6\nSx\nSy\nSz\nRx\nRy\nRz\n", |_, s, r, t| format!("0 {s} 5 {r} {t} 0.8")),
            "data.columns",
            2.0,
            RADAR,
        ),
    ];
    for (text, keys, top, velocity) in &cases {
        scratch.write("p.txt", text);
        let (outcome, pasted) = follow(&scratch, "[data]\nfile = \"p.txt\"", "check c.toml --json");
        assert_eq!(pasted, *keys, "{text}");
        assert_clean(&outcome.json(), *top, *velocity);
    }
    let in_grid = "grid = { nx = 5, nz = 8, cell = 1 }\n[data]\nfile = \"p.tom\"";
    for (text, keys) in [
        (table("sx,sz,rx,rz,time\n", |_, s, r, t| format!("0,-{s},5,-{r},{t}")), "data.z"),
        (table("", |n, s, r, t| format!("{t} {n} 0 {s} 5 {r}")), ""),
    ] {
        scratch.write("p.tom", text);
        let (outcome, pasted) = follow(&scratch, in_grid, "check c.toml --json");
        assert_eq!(pasted, keys);
        assert_clean(&outcome.json(), 2.0, RADAR);
    }
    scratch.write("p.sgt", sample("amt.sgt").replace(" -", " "));
    assert_clean(
        &follow(&scratch, &in_grid.replace("tom", "sgt"), "check c.toml --json").0.json(),
        2.0,
        P_WAVE,
    );
}

#[test]
fn no_order_of_columns_is_offered_without_evidence() {
    let scratch = Scratch::new();
    for text in [
        table("", |n, _, _, t| format!("0 {n} 5 {n} {t}")),
        table("", |_, s, r, t| format!("{s} 0 {r} 5 {t}")),
        table("", |_, s, r, t| format!("{s} {} {r} 5 {t}", 0.01 * s)),
        table("", |_, s, r, t| format!("0 5 {s} {r} {t}")),
        table("", |n, s, r, t| format!("{n} {} {} {t} 1 0", s / 2.0, 3.0 + r / 2.0)),
    ] {
        scratch.write("p.txt", &text);
        let errors = check(&scratch, "p.txt", "").exits(2).errors;
        assert!(lines_in(&errors).is_empty(), "{text}{errors}");
    }
}

#[test]
fn each_remedy_in_words_gives_the_survey() {
    let scratch = with_samples();
    let (clean, sample) = (scratch.read("clean.csv"), |name| scratch.read(name));
    let (depths, bare) = (
        table("sz,rz,time\n", |_, s, r, t| format!("{s},{r},{t}")),
        table("", |_, s, r, t| format!("{s} {r} {t}")),
    );
    let (two_times, unnamed) = (
        table("sx,sz,rx,rz,t,tt\n", |_, s, r, t| format!("0,{s},5,{r},{t},1")),
        sample("amt.sgt").replace("#a m t\n", ""),
    );
    let (swapped, columns) = (
        table("", |_, s, r, t| format!("{s},0,{r},5,{t}")),
        "columns = [\"sz\", \"sx\", \"rz\", \"rx\", \"time\"]",
    );
    let same = |text: &String| [text.clone(), text.clone()];
    // The file before and after, the keys before and after, and the remedy.
    for ([before, after], [keys, new_keys], remedy, velocity) in [
        (
            same(&depths),
            ["", "hole_distance = 5"],
            "give the metres between them as data.hole_distance",
            RADAR,
        ),
        (
            same(&bare),
            ["", "hole_distance = 5\ncolumns = [\"sz\", \"rz\", \"time\"]"],
            "list them in data.columns, and set data.hole_distance",
            RADAR,
        ),
        (same(&clean), ["hole_distance = 5", ""], "remove that key", RADAR),
        (
            same(&clean),
            [
                "hole_distance = 5",
                "hole_distance = 5\ncolumns = [\"skip\", \"sz\", \"skip\", \"rz\", \"time\"]",
            ],
            "skip those columns",
            RADAR,
        ),
        (same(&clean), ["sheet = 1", ""], "remove data.sheet", RADAR),
        (same(&clean), ["format = \"tom\"", "format = \"csv\""], "correct data.format", RADAR),
        (same(&clean), ["panel = 2", "panel = 1"], "choose one of them", RADAR),
        (same(&swapped), ["", columns], "list all 5 columns in data.columns", RADAR),
        (same(&sample("empty_sigma.csv")), ["", "[noise]\nsigma = 1"], "or set noise.sigma", RADAR),
        (
            same(&sample("phases.csv")),
            ["select.wave = \"P\"", "select.6 = \"P\""],
            "or the column's number",
            P_WAVE,
        ),
        (same(&sample("amt.sgt")), [columns, ""], "remove data.columns", P_WAVE),
        (
            same(&two_times),
            ["", "columns = [\"sx\", \"sz\", \"rx\", \"rz\", \"time\", \"skip\"]"],
            "list all of them in data.columns",
            RADAR,
        ),
        (
            same(&clean.replace("sz", "source depth")),
            ["z = \"elevation\"", ""],
            "remove it, or rename",
            RADAR,
        ),
        ([two_times.clone(), two_times.replace("tt", "other")], ["", ""], "rename one", RADAR),
        (
            [swapped.clone(), format!("sz,sx,rz,rx,time\n{swapped}")],
            ["", ""],
            "add a row with the names",
            RADAR,
        ),
        ([sample("no_receiver_depth.csv"), clean.clone()], ["", ""], "add it", RADAR),
        ([clean.clone() + "0,x,5,2,50\n", clean.clone()], ["", ""], "correct it or delete the row", RADAR),
        (
            [clean.replace('.', ","), clean.replace(',', ";").replace('.', ",")],
            ["", ""],
            "part the cells by semicolons",
            RADAR,
        ),
        ([unnamed.clone(), unnamed.replace("\n9\n", "\n9\n# s g t\n")], ["", ""], "such as # s g t", P_WAVE),
        ([sample("amt.sgt").replace("m t", "m u"), sample("amt.sgt")], ["", ""], "name it t", P_WAVE),
        (
            [sample("small.srv").replace("\n9\n", "\n8\n"), sample("small.srv")],
            ["", ""],
            "correct the count",
            P_WAVE,
        ),
    ] {
        scratch.write("p.txt", before);
        check(&scratch, "p.txt", keys).exits(2).says(remedy);
        scratch.write("p.txt", after);
        assert_clean(&check(&scratch, "p.txt", new_keys).json(), 2.0, velocity);
    }
}

#[test]
fn each_line_for_a_grid_or_a_generator_gives_the_model() {
    let scratch = with_samples();
    let config =
        "grid = { nx = 5, nz = 8, cell = 1 }\nforward.kind = \"straight\"\n[data]\nfile = \"clean.csv\"";
    scratch.write("slowness.csv", "10,10,10,10,10\n".repeat(8));
    let (outcome, pasted) = follow(&scratch, config, "forward c.toml --model slowness.csv");
    assert!(pasted == "data.grid_values" && outcome.errors.is_empty());
    assert!(rms_difference(&rows(&outcome.out).concat(), &rows(&scratch.read("clean.csv")).concat()) < 1e-3);

    // Each has an image of 16 x 16 pixels from a latent of [40, 1, 1], and is made by `scripts/make_dcgan_fixtures.py`.
    for (generator, keys) in [
        ("dcgan_fixed", "prior.pixel"),
        ("dcgan_dynamic", "prior.latent prior.pixel"),
        ("logits", "prior.output"),
        ("zero_to_one", "prior.output"),
    ] {
        let (path, side) = (
            in_repository(&format!("tests/data/onnx/{generator}.onnx")),
            if keys == "prior.output" { 16 } else { 30 },
        );
        let config = format!(
            "grid = {{ nx = {side}, nz = {side}, cell = 1 }}\n[prior]\ngenerator = {path:?}\nvelocities = [0.1, 0.2]"
        );
        let (outcome, pasted) = follow(&scratch, &config, "draw c.toml -n 1 --out d");
        assert_eq!(pasted, keys, "{generator}");
        assert!(!outcome.exits(0).errors.contains("warning"));
        let cells = rows(&scratch.read("d/draw_0001.csv")).concat();
        assert!(cells.contains(&0.1) && cells.contains(&0.2), "{generator}");
        assert!(
            String::from_utf8_lossy(&std::fs::read(scratch.path("d/latents.npy")).unwrap())
                .contains("(1, 40, 1, 1)")
        );
    }
}

#[test]
fn each_remedy_for_a_deviated_hole_gives_the_survey() {
    let scratch = Scratch::new();
    // Each receiver has a hole of its own that leans away by 7 in 25, which puts it 5 m from the sources.
    let tilt = 0.28f64.asin().to_degrees();
    let row = |_, s: f64, r: f64, t: f64| format!("0,{s},{},{},{t}", 5.0 - 0.28 * r / 0.96, r / 0.96);
    scratch.write("p.csv", table("sx,sz,rx,rz,time\n", row));
    let entry = |hole: &str| format!("{{ hole = {hole}, file = \"h.csv\" }}");
    let all = [2.0, 4.0, 6.0].map(|r| entry(&format!("[{}, 0]", 5.0 - 0.28 * r / 0.96))).join(", ");
    let (good, keys) = (
        format!("depth,dip,azimuth\n0,{0},120\n9,{0},120", 90.0 - tilt),
        format!("azimuth = 120\ndeviation = [{all}]"),
    );
    for (file, keys, remedy) in [
        (good.clone(), format!("deviation = [{all}]"), "needs data.azimuth"),
        (
            good.clone(),
            format!("azimuth = 120\ndeviation = {}", entry("\"receiver\"")),
            "give each hole as [x, y]",
        ),
        (good.clone(), keys.replace(&all, &format!("{all}, {all}")), "remove one"),
        (good.replace("dip", "inclination"), keys.clone(), "and dip if from the horizontal"),
        (good.replace("\n9,", "\n3,"), keys.clone(), "add rows to that table"),
        (good.replace("\n0,", "\n10,"), keys.clone(), "sort the rows"),
        (good.replace("azimuth", "x"), keys.clone(), "rename the one that is meant"),
    ] {
        scratch.write("h.csv", file);
        check(&scratch, "p.csv", &keys).exits(2).says(remedy);
    }
    scratch.write("h.csv", good);
    assert_clean(&check(&scratch, "p.csv", &keys).json(), 2.0, RADAR);
}

#[test]
fn slownesses_that_could_be_velocities_are_read_on_the_users_word() {
    let scratch = with_samples();
    let prior = "prior = { kind = \"homogeneous\", velocity = { uniform = [1, 3] } }\nsampler.steps = 2";
    let config = format!("grid = {{ nx = 5, nz = 8, cell = 1 }}\nforward.kind = \"straight\"\n{prior}");
    scratch.write("c.toml", config + "\n[data]\nfile = \"small.srv\"\ntime_unit = \"ms\"");
    scratch.write("s.csv", "Slowness\n".to_owned() + &"0.5,0.5,0.5,0.5,0.5\n".repeat(8));
    scratch.write("v.csv", "2,2,2,2,2\n".repeat(8));
    scratch.asmc("forward c.toml --model s.csv").exits(0).says("set data.grid_values to settle it");
    assert_eq!(
        rows(&scratch.asmc("forward c.toml --model s.csv --set data.grid_values=slowness").exits(0).out)[0]
            [4],
        2.5
    );
    scratch.asmc("run c.toml --out r").exits(0);
    let pages = ["v.csv", "s.csv --slowness", "s.csv"].map(|model| {
        scratch.asmc(&format!("report r --true-model {model}")).exits(0);
        scratch.read("r/report.html")
    });
    assert!(pages[0] == pages[1] && pages[0] != pages[2]);
}

/// `test_workbooks.py` follows the one for `data.sheet`.
#[test]
fn the_readers_print_lines_for_no_other_keys() {
    let (mut keys, tested) = (
        std::collections::BTreeSet::new(),
        "columns format grid_values missing panel select sheet time_unit z",
    );
    for entry in std::fs::read_dir(in_repository("src/io/readers")).unwrap().flatten() {
        let source = std::fs::read_to_string(entry.path()).unwrap_or_default();
        keys.extend(
            source
                .split("data.")
                .filter_map(|rest| Some(rest.split_once(" = ")?.0.to_owned()))
                .filter(|key| !key.contains([' ', '\n'])),
        );
    }
    assert_eq!(keys.into_iter().collect::<Vec<_>>().join(" "), tested);
}

#[test]
fn a_survey_that_no_section_holds_gets_a_panel_or_a_volume() {
    let scratch = with_samples();
    let panels =
        table("sx,sy,sz,rx,ry,rz,time\n", |_, s, r, t| format!("0,0,{s},3,4,{r},{t}\n0,0,{s},4,3,{r},{t}"));
    scratch.write("p.csv", panels);
    let config = "data.file = \"p.csv\"\ngrid = { nx = 10, nz = 14, cell = 0.5 }";
    let (outcome, keys) = follow(&scratch, config, "check c.toml --json");
    assert_eq!(keys, "data.panel");
    assert_clean(&outcome.json(), 2.0, RADAR);
    for (config, picks) in [
        (&*config.replace("nz", "ny = 10, nz"), 18),
        ("data.file = \"p.csv\"", 18),
        ("data.file = \"short_ray.csv\"", 10),
    ] {
        scratch.write("c.toml", config);
        let facts = scratch.asmc("check c.toml --json").json();
        assert!(facts["dimensions"] == 3 && facts["picks"] == picks, "{facts}");
        // The short ray has this velocity only with its whole length.
        assert!((facts["mean_velocity"].as_f64().unwrap() - RADAR).abs() < 1e-4, "{facts}");
    }
}
