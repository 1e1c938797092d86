//! The Python module, whose tests are in Python.

use crate::harness::{full_python, python, python_tests};
use crate::support::{in_repository, skip, with_timeout};

#[test]
fn the_module_runs_stops_and_serves() {
    python_tests(python(), "test_module");
}

#[test]
fn the_example_notebook_runs_and_shows_a_report() {
    python_tests(full_python(), "test_notebook");
}

#[test]
fn to_arviz_works_with_both_lines_of_arviz() {
    let newer = in_repository(".tools/arviz/requirements-arviz.txt")
        .exists()
        .then(|| with_timeout(300, in_repository(".tools/arviz/bin/python")));
    if newer.is_none() {
        skip("no ArviZ 1");
    }
    for (mut python, line) in [(full_python(), "0.23."), (newer, "1.")] {
        python.iter_mut().for_each(|command| _ = command.env("ARVIZ_LINE", line));
        python_tests(python, "test_arviz");
    }
}
