//! What launchers, network file systems and HDF5 do to a program.

use crate::harness::{ASMC, Outcome, Scratch, TINY};
use crate::support::{in_repository, skip, with_timeout};
use crate::user_models::with_examples;

#[test]
fn a_quota_that_shows_only_when_a_file_is_stored_fails_the_command() {
    let scratch = Scratch::new();
    let with_full_quota = |arguments: &str| {
        let mut command = with_timeout(60, "strace");
        command.args(["-f", "-o", "/dev/null", "-e", "trace=fsync", "-e", "inject=fsync:error=EDQUOT"]);
        Outcome::of(
            command.args(["bash", "-c", &format!("\"$0\" {arguments}"), ASMC]).current_dir(scratch.path("")),
        )
    };
    if with_full_quota("--version").status != Some(0) {
        return skip("it needs strace, and the right to use it");
    }
    scratch.asmc(&format!("run channels.toml {TINY} --out r")).exits(0);
    let report = scratch.read("r/report.html");
    let exports = ["arviz", "npy", "csv"].map(|format| format!("export r --format {format}"));
    let others = ["report r", "summary r --json >summary.json", "run target.toml --out new"];
    for arguments in exports.iter().map(String::as_str).chain(others) {
        with_full_quota(arguments).exits(1).says("uota exceeded");
    }
    assert!(
        scratch.read("r/report.html") == report
            && !scratch.path("r/posterior.nc").exists()
            && !scratch.has_partial_file("r")
    );
}

#[test]
fn a_file_that_hdf5_cannot_open_is_not_called_damaged() {
    let scratch = Scratch::new();
    for (more, status, name) in [("--stop-after 2", 75, "r/checkpoint.h5"), ("", 0, "r/result.h5")] {
        scratch.asmc(&format!("run target.toml --out r --resume {more}")).exits(status);
        let file = std::fs::File::open(scratch.path(name)).unwrap();
        file.lock().unwrap();
        let outcome = Outcome::of(scratch.command(20, 1, "resume r").env("HDF5_USE_FILE_LOCKING", "TRUE"));
        assert!(!outcome.exits(2).says("it is whole").says("locked").errors.contains("damaged"));
    }
    assert!(!scratch.path("r/checkpoint.damaged.h5").exists());
}

#[test]
fn a_model_that_links_mpi_starts_alone_and_learns_its_rank() {
    let scratch = with_examples();
    scratch.write(
        "alone.c",
        "#include <mpi.h>\nint main(void) { int size; MPI_Init(0, 0); MPI_Comm_size(MPI_COMM_WORLD, &size); MPI_Finalize(); return size != 1; }",
    );
    let mut compiler = with_timeout(60, std::env::var("MPICC").unwrap_or("mpicc".into()));
    Outcome::of(compiler.args(["alone.c", "-o", "alone"]).current_dir(scratch.path(""))).exits(0);
    // Two of Open MPI's lone processes that start at once may quarrel over their folder.
    scratch.write(
        "model.sh",
        "flock alone.c ./alone >&2 && touch rank-$ASMC_RANK-$ASMC_LOCAL_RANK && exec python3 line.py",
    );
    let run = r#"run line-python.toml --threads 1 --stop-after 1 --set model.command=["sh","model.sh"]"#;
    Outcome::of(&mut scratch.command(60, 2, run)).exits(75);
    assert!(scratch.path("rank-0-0").exists() && scratch.path("rank-1-1").exists());
}

#[test]
fn help_starts_no_mpi_and_is_printed_once() {
    let scratch = Scratch::new();
    let in_a_step = Outcome::of(scratch.command(10, 1, "--help").env("SLURM_STEP_NUM_TASKS", "4"));
    for outcome in [in_a_step, scratch.on_ranks(3, "--help")] {
        assert_eq!(outcome.exits(0).out.matches("Usage:").count(), 1);
    }
}

#[test]
fn the_set_up_names_an_hdf5_that_cannot_be_used() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("include")).unwrap();
    for (version, status) in
        [("1.12.0", 1), ("1.10.6", 1), ("1.8.21", 1), ("1.10.10", 0), ("1.12.1", 0), ("1.14.3-1", 0)]
    {
        scratch.write("include/H5pubconf.h", format!("#define H5_VERSION \"{version}\"\n"));
        let mut command = with_timeout(60, "bash");
        command
            .args(["-euc", "source scripts/setup.sh"])
            .env("HDF5_DIR", scratch.path(""))
            .current_dir(in_repository(""));
        assert_eq!(Outcome::of(&mut command).exits(status).errors.contains(version), status == 1);
    }
}
