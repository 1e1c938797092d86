"""The example notebook, in a real kernel."""

import tempfile
import unittest
from pathlib import Path

import nbformat
from nbclient import NotebookClient

CHECKS = """
assert run.converged and ranking["models"][0]["log_evidence"] == run.log_evidence
assert np.std(run.velocity_mean - truth.velocity) < 0.5 * np.std(truth.velocity)
draws = run.to_arviz().posterior["z0"]
assert abs(float(draws.mean()) - run.weight @ run.latent[:, 0]) < 0.1 * float(draws.std())
"""


class NotebookTest(unittest.TestCase):
    def test_it_runs(self):
        notebook = nbformat.read(Path(__file__).parents[2] / "examples/crosshole.ipynb", as_version=4)
        nbformat.validate(notebook)
        notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(notebook, timeout=280, resources={"metadata": {"path": folder}}).execute()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        shown = [output.get("data", {}) for output in outputs]
        self.assertTrue(any("&lt;svg" in data.get("text/html", "") for data in shown))
        self.assertTrue(any("image/png" in data for data in shown))
        self.assertTrue(any("eval/s" in output.get("text", "") for output in outputs))
