//! Starting, resuming and refusing.

use crate::harness::{Scratch, TINY, number};
use crate::support::in_repository;

#[test]
fn a_folder_with_a_run_is_refused_resumed_or_replaced() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out whole").exits(0);
    scratch.asmc("run target.toml --out r --resume --stop-after 0").exits(75);
    scratch.asmc("run target.toml --out r --resume --stop-after 2").exits(75);
    scratch.asmc("run target.toml --out r").exits(2).says("already holds a run");
    scratch.asmc("run target.toml --out r --force --set sampler.steps=0").exits(2);
    assert_eq!(number(&scratch.summary("r"), "stages"), 2.0);
    scratch.asmc("run target.toml --out r --resume --set checkpoint.every=1s").exits(0);
    scratch.assert_same_result("whole", "r");

    let result = std::fs::read(scratch.path("r/result.h5")).unwrap();
    scratch.on_ranks(2, "resume r").exits(0);
    assert!(std::fs::read(scratch.path("r/result.h5")).unwrap() == result);

    scratch.write("r/notes.txt", "mine");
    scratch.asmc("run target.toml --out r --force --seed 5 --stop-after 1").exits(75);
    assert_eq!(
        (&scratch.summary("r")["status"], scratch.read("r/notes.txt")),
        (&"stopped".into(), "mine".into())
    );
    scratch.asmc("resume nowhere").exits(2).says("no run here");
    assert!(!scratch.path("nowhere").exists());
}

#[test]
fn changed_inputs_are_refused_by_name_and_a_moved_folder_needs_none() {
    let scratch = Scratch::new();
    std::fs::copy(in_repository("models/channels.onnx"), scratch.path("g.onnx")).unwrap();
    let run = |more: &str| {
        scratch
            .asmc(&format!("run channels.toml {TINY} --set prior.generator=g.onnx --out r --resume {more}"))
    };
    run("--stop-after 1").exits(75);
    run("--set sampler.steps=9").exits(2).says("sampler.steps was 4 and is now 9");
    run("--seed 3").exits(2).says("seed was 1 and is now 3");
    run("--set prior.offset=[0,0]").exits(2).says("prior.offset was [2, 3]");
    let picks = scratch.read("channels_picks.csv");
    scratch.write("other.csv", picks.replacen("0.1,0.5,5.9,1,", "0.1,0.5,5.9,1.1,", 1));
    run("--set data.file=other.csv").exits(2).says("data row 2 was");
    // The same picks and network under other names are no change.
    scratch.write("other.csv", picks.replace('\n', "\r\n"));
    run("--set data.file=other.csv --set prior.generator=channels --stop-after 1").exits(75);

    let mut retrained = std::fs::read(scratch.path("g.onnx")).unwrap();
    retrained[500_000] ^= 1;
    scratch.write("g.onnx", retrained);
    run("").exits(2).says("is not the network that the run began with");

    for input in ["g.onnx", "channels.toml", "channels_picks.csv", "other.csv"] {
        std::fs::remove_file(scratch.path(input)).unwrap();
    }
    std::fs::rename(scratch.path("r"), scratch.path("moved")).unwrap();
    scratch.asmc("resume moved").exits(0).says("resuming after stage 2");
}

#[test]
fn the_final_checkpoint_is_enough_to_make_the_result_again() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out r").exits(0);
    let (bits, evaluations) = (scratch.bits("r/result.h5"), number(&scratch.summary("r"), "evaluations"));
    scratch.write("r/result.h5", "garbage");
    scratch.asmc("summary r").exits(2).says("delete it");
    std::fs::remove_file(scratch.path("r/result.h5")).unwrap();
    scratch.on_ranks(2, "resume r").exits(0);
    assert!(
        scratch.bits("r/result.h5") == bits && number(&scratch.summary("r"), "evaluations") == evaluations
    );
}
