//! Damaged files, full disks and wrong launchers. Each case has ten seconds to end.

use crate::harness::{ASMC, Outcome, Scratch, number};
use crate::support::{skip, with_timeout};

fn quickly(scratch: &Scratch, ranks: usize, arguments: &str) -> Outcome {
    Outcome::of(&mut scratch.command(10, ranks, arguments))
}

/// Leaves stage 4 in the checkpoint and stage 2 in the one before, and returns the newer's bytes.
fn two_checkpoints(scratch: &Scratch) -> Vec<u8> {
    scratch.asmc("run target.toml --out r --force --stop-after 2").exits(75);
    scratch.asmc("resume r --stop-after 2").exits(75);
    std::fs::read(scratch.path("r/checkpoint.h5")).unwrap()
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_previous_one() {
    let scratch = Scratch::new();
    scratch.asmc("run target.toml --out whole").exits(0);
    let damages: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() / 2), Vec::clear, |bytes| bytes[9000] ^= 4];
    for damage in damages {
        let mut bytes = two_checkpoints(&scratch);
        damage(&mut bytes);
        scratch.write("r/checkpoint.h5", &bytes);
        quickly(&scratch, 2, "resume r --stop-after 1")
            .exits(75)
            .says("using checkpoint.previous.h5")
            .says("after stage 2");
        // The damaged one has not pushed the whole one out.
        scratch.write("r/checkpoint.h5", &bytes);
        quickly(&scratch, 1, "resume r").exits(0).says("after stage 2");
        scratch.assert_same_result("whole", "r");
    }
}

#[test]
fn a_flipped_byte_is_noticed_anywhere() {
    let scratch = Scratch::new();
    let whole = two_checkpoints(&scratch);
    // Densely through the headers, which HDF5 reads even from a damaged file.
    for place in (0..1000).step_by(7).chain((1000..whole.len()).step_by(499)) {
        let mut bytes = whole.clone();
        bytes[place] ^= 1 << (place % 8);
        scratch.write("r/checkpoint.h5", bytes);
        assert_eq!(
            number(&quickly(&scratch, 1, "summary r --json").says("damaged").json(), "stages"),
            2.0,
            "byte {place}"
        );
    }
    scratch.write("r/checkpoint.previous.h5", "");
    quickly(&scratch, 2, "resume r").exits(2).says("no whole checkpoint.previous.h5");
    assert!(scratch.path("r/checkpoint.h5").exists());
}

#[test]
fn a_full_or_read_only_disk_harms_neither_checkpoint() {
    let scratch = Scratch::new();
    let in_namespace = |script: &str| {
        let mut command = with_timeout(10, "unshare");
        Outcome::of(
            command
                .args(["--map-root-user", "--mount", "bash", "-c", script, ASMC])
                .current_dir(scratch.path("")),
        )
    };
    if in_namespace("mkdir disk && mount -t tmpfs none disk").status != Some(0) {
        return skip("cannot mount a small disk in a namespace");
    }
    let size = two_checkpoints(&scratch).len().div_ceil(4096) * 4;
    let on_disk = |spare_kb: usize, prepare: &str, launcher: &str| {
        in_namespace(&format!(
            "mount -t tmpfs -o size={}k none disk && cp -r r disk/ && {prepare} || exit 99
             {launcher} \"$0\" resume disk/r; status=$?; diff -r r disk/r >&2 || exit 98; exit $status",
            2 * size + spare_kb
        ))
    };
    // The disk fills at different points of the write.
    for spare_kb in [0, 4, size / 2, size - 4] {
        on_disk(spare_kb, "true", "").exits(1).says("No space left on device");
    }
    on_disk(size / 2, "true", "${MPIRUN:-mpirun} -n 3").exits(1).says("No space left on device");
    on_disk(1000, "mount -o remount,ro disk", "").exits(1).says("Read-only file system");
}

#[test]
fn bad_input_gives_one_message_on_any_number_of_ranks() {
    let scratch = Scratch::new();
    quickly(&scratch, 4, "run channels.toml --set data.file=missing.csv")
        .exits(2)
        .says("there is no file missing.csv");
    quickly(&scratch, 4, "run missing.toml").exits(2).says("missing.toml: cannot read it");
    quickly(&scratch, 4, "run target.toml --wall 5").exits(2).says("unexpected argument");
    quickly(&scratch, 1, "run target.toml --set sampler.particles=100000000")
        .exits(2)
        .says("use at least 9 ranks");
    quickly(&scratch, 4, "run target.toml --out target.toml/r").exits(1).says("cannot write it");
    assert!(!scratch.path("runs").exists());
}

#[test]
fn another_librarys_launcher_is_detected() {
    let scratch = Scratch::new();
    let is_built_for_mpich = std::env::var("MPIRUN").is_ok_and(|name| name.contains("mpich"));
    let mut command = with_timeout(10, if is_built_for_mpich { "mpirun.openmpi" } else { "mpirun.mpich" });
    let outcome =
        Outcome::of(command.args(["-n", "2", ASMC, "run", "target.toml"]).current_dir(scratch.path("")));
    if outcome.status == Some(127) {
        return skip("only one MPI library is installed");
    }
    assert!(outcome.exits(2).errors.contains("wrong launcher") && !scratch.path("runs").exists());
}
