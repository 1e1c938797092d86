//! The Python module, whose tests are in Python.

use crate::harness::{full_python, python, python_tests};

#[test]
fn the_module_runs_stops_and_serves() {
    python_tests(python(), "test_module");
}

#[test]
fn the_example_notebook_runs_and_shows_a_report() {
    python_tests(full_python(), "test_notebook");
}
