//! The installed wheel, beside the build with MPI.

use crate::harness::{Outcome, Scratch, TINY, has_trainer, wheel};
use crate::support::{in_repository, mpirun, with_timeout};
use std::path::Path;

/// With nothing of the checkout or of the wheel on the PATH.
fn call(wheel: &Path, scratch: &Scratch, program: &str, arguments: &[&str]) -> Outcome {
    let mut command = with_timeout(300, wheel.join("bin").join(program));
    command.args(arguments).current_dir(scratch.path("")).env("PATH", "/usr/bin:/bin");
    Outcome::of(command.env_remove("ASMC").env_remove("PYTHONPATH"))
}

fn asmc(wheel: &Path, scratch: &Scratch, arguments: &str) -> Outcome {
    call(wheel, scratch, "asmc", &arguments.split_whitespace().collect::<Vec<_>>())
}

#[test]
fn it_is_small_and_needs_no_library_but_glibc() {
    let Some(wheel) = wheel() else { return };
    let file = std::fs::read_dir(wheel.join("dist")).unwrap().next().unwrap().unwrap().path();
    assert!(file.metadata().unwrap().len() < 30_000_000);
    let audit =
        Outcome::of(with_timeout(120, in_repository(".tools/wheel/bin/auditwheel")).arg("show").arg(&file))
            .exits(0);
    let audit = audit.out.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(audit.contains("consistent with the following platform tag: \"manylinux_"), "{audit}");
    let libraries = Outcome::of(with_timeout(10, "ldd").arg(wheel.join("bin/asmc"))).exits(0).out;
    assert!(
        libraries.contains("libc.so") && !libraries.contains("mpi") && !libraries.contains("hdf5"),
        "{libraries}"
    );
}

#[test]
fn it_gives_the_same_bits_and_each_build_resumes_the_other() {
    let Some(wheel) = wheel() else { return };
    let scratch = Scratch::new();
    let run =
        format!("run channels.toml {TINY} --set sampler.steps=1 --set sampler.min_increment=0.25 --out");
    scratch.on_ranks(2, &format!("{run} mpi")).exits(0);
    scratch.on_ranks(2, &format!("{run} there --stop-after 1")).exits(75);
    asmc(&wheel, &scratch, "resume there").exits(0).says("resuming after stage 1");
    asmc(&wheel, &scratch, &format!("{run} back --stop-after 2")).exits(75);
    scratch.on_ranks(2, "resume back").exits(0).says("resuming after stage 2");
    scratch.assert_same_result("mpi", "there");
    scratch.assert_same_result("mpi", "back");
}

#[test]
fn under_a_launcher_it_names_the_build_to_make_and_runs_nothing() {
    let Some(wheel) = wheel() else { return };
    let scratch = Scratch::new();
    let launched = |ranks, arguments: &str| {
        let mut command = mpirun(60, ranks, &wheel.join("bin/asmc"));
        Outcome::of(command.args(arguments.split(' ')).current_dir(scratch.path("")))
    };
    for arguments in
        ["run target.toml --out r", "resume r", "calibrate channels.toml -n 2 --out r", "bound r"]
    {
        let errors = launched(2, arguments).exits(2).errors;
        assert!(errors.contains("without MPI") && errors.contains("cargo install"), "{errors}");
        assert!(!scratch.path("r").exists());
    }
    launched(1, "run target.toml --out r --stop-after 1").exits(75);
}

#[test]
fn its_module_finds_its_command_and_it_passes_on_the_licences() {
    let Some(wheel) = wheel() else { return };
    let script = "import asmc, importlib.resources as r; package = r.files('asmc'); assert (package / 'py.typed').is_file(); \
                  assert 'The HDF Group' in (package / 'NOTICES.txt').read_text(); \
                  print(asmc.run('target.toml', set={'sampler.particles': 20}).latent.shape)";
    assert_eq!(call(&wheel, &Scratch::new(), "python", &["-c", script]).exits(0).out, "(20, 6)\n");
}

#[test]
fn its_trainer_asks_for_the_extra_and_with_those_packages_makes_a_generator() {
    let Some(wheel) = wheel().filter(|_| has_trainer()) else { return };
    let scratch = Scratch::new();
    call(&wheel, &scratch, "asmc-sgan", &["--help"]).exits(1).says("with the extra [train]");
    let cells: String = (0..10_000).map(|cell| format!("{}\n", cell / 700 % 2)).collect();
    scratch.write("image.gslib", format!("100 100 1\n1\nfacies\n{cells}"));
    let mut find = with_timeout(60, in_repository(".tools/sgan/bin/python"));
    let packages =
        Outcome::of(find.args(["-c", "import site; print(site.getsitepackages()[0], end='')"])).exits(0).out;
    let mut train = with_timeout(300, wheel.join("bin/asmc-sgan"));
    train.args(
        "train image.gslib --out g.onnx --width 2 --batch 2 --steps 2 --polish 0 --threads 1".split(' '),
    );
    train.env("PYTHONPATH", packages).env_remove("PYTHONDONTWRITEBYTECODE");
    Outcome::of(train.current_dir(scratch.path(""))).exits(0);
    asmc(&wheel, &scratch, "draw channels.toml --set prior.generator=g.onnx -n 1 --out d").exits(0);
}
