"""The module `asmc`, as a script uses it."""

import contextlib
import io
import json
import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import unittest
import warnings
from pathlib import Path

import asmc
import h5py
import numpy as np
import pandas as pd

QUICK = {"particles": 60, "steps": 3, "cess": 0.9}
TARGET = {"target": {"name": "normal", "dimensions": 3}, "sampler": QUICK}
SECTION = {
    "grid": {"nx": 10, "nz": 16, "cell": 0.5},
    "forward.kind": "straight",
    "prior": {"kind": "homogeneous", "velocity": {"uniform": np.array([0.08, 0.12])}},
    "noise": {"sigma": np.float32(0.5)},
    "sampler": QUICK,
}
RAYS = np.array([(0.5, sz, 4.5, rz) for sz in range(1, 8) for rz in range(1, 8)])
LENGTHS = np.hypot(4, RAYS[:, 1] - RAYS[:, 3])
PICKS = np.column_stack([RAYS, LENGTHS / 0.1 + np.random.default_rng(1).normal(0, 0.5, len(RAYS))])
NAMES = ["sx", "sz", "rx", "rz", "time"]


class ModuleTest(unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))
        self.errors = self.enterContext(contextlib.redirect_stderr(io.StringIO()))
        self.enterContext(warnings.catch_warnings(action="ignore"))

    def test_every_form_of_picks_gives_the_run_of_the_file(self):
        frame = pd.DataFrame(PICKS, columns=NAMES)
        frame.to_csv("my picks.csv", index=False)
        first = asmc.run({**SECTION, "data": {"file": Path("my picks.csv")}}, "-file")
        with h5py.File("-file/result.h5") as stored:
            np.testing.assert_array_equal(stored["inputs/observed"], PICKS[:, 4])
            for group, name in (
                ("particles", "latent"),
                ("particles", "weight"),
                ("posterior", "velocity_mean"),
            ):
                np.testing.assert_array_equal(getattr(first, name), stored[group][name])
            self.assertEqual(first.log_evidence, stored["state"].attrs["log_evidence"])
        # The posterior's sd is 0.00015.
        np.testing.assert_allclose(first.velocity_mean, np.full((16, 10), 0.1), atol=1e-3)
        forms = [
            PICKS,
            PICKS.tolist(),
            pd.DataFrame(PICKS),
            frame[NAMES[::-1]].rename(columns={"sz": "Tx depth"}).assign(note='a, "b"\nc'),
            frame.to_records(index=False),
            frame.to_dict("list"),
            np.ma.vstack([PICKS, np.ma.array(PICKS[0], mask=[0, 0, 0, 0, 1])]),
            pd.concat([frame, frame[:1].assign(time=np.nan)]).astype("Float64"),
        ]
        for index, picks in enumerate(forms):
            with self.subTest(index):
                self.assertEqual(asmc.run(SECTION, picks=picks, force=True).log_evidence, first.log_evidence)
        Path("c.toml").write_text(
            '[data]\nfile = "a.xlsx"\nsheet = 1\ncolumns = ["rx", "sz", "sx", "rz", "time"]'
        )
        asmc.run("c.toml", set=SECTION, picks=frame)
        with h5py.File("runs/c/result.h5") as stored:
            np.testing.assert_array_equal(stored["inputs/geometry"], RAYS)
        named = {"data.columns": [*NAMES[::-1], "skip"]}
        six = np.column_stack([PICKS[:, ::-1], PICKS[:, 0]])
        self.assertEqual(asmc.run(SECTION, "six", picks=six, set=named).log_evidence, first.log_evidence)

    def test_errors_arrive_with_the_engines_message(self):
        negative = PICKS.copy()
        negative[7, 4] = -3
        cases = [
            ({"set": {"sampler.stepz": 1}}, "^unknown key sampler.stepz.*sampler.steps"),
            ({"set": {"noise.sigma": {1}}}, "noise.sigma is set"),
            ({"set": {"noise.sigma": None}}, "noise.sigma"),
            ({"set": {"noise.sigma": "1"}}, 'noise.sigma is "1"'),
            ({"picks": negative}, "^picks, row 7: "),
            ({"picks": PICKS[0]}, r"shape \(5,\)"),
            ({"picks": np.column_stack([PICKS, PICKS[:, 0]])}, "data.columns"),
            ({"picks": {"sx": [1], "time": [1, 2]}}, "one length"),
            ({"picks": "picks.csv"}, "array of numbers"),
            ({"threads": 0}, "threads"),
        ]
        for given, message in cases:
            with self.subTest(message), self.assertRaisesRegex(asmc.InputError, message):
                asmc.run(SECTION, **{"picks": PICKS, **given})
        with self.assertRaisesRegex(ValueError, "absent.toml"):
            asmc.run("absent.toml")
        with self.assertRaisesRegex(asmc.InputError, "nowhere"):
            asmc.open("nowhere")
        asmc.run(TARGET)
        with self.assertRaisesRegex(asmc.InputError, "already holds a run"):
            asmc.run(TARGET)

    def test_warnings_progress_and_comparison(self):
        with self.assertWarnsRegex(UserWarning, r"(?s)prior\.variability") as caught:
            tight = asmc.run(SECTION, "tight", picks=PICKS, set={"noise": {"sigma": 0.2}})
        self.assertEqual(caught.filename, __file__)
        self.assertRegex(self.errors.getvalue(), r"100%.*log Z")
        shown = self.errors.getvalue()
        right = asmc.run(SECTION, "right", picks=PICKS, progress=False)
        self.assertEqual(self.errors.getvalue(), shown)
        command = [os.environ["ASMC"], "compare", "--json", "tight", "right"]
        printed = subprocess.run(command, capture_output=True, timeout=60).stdout
        self.assertEqual(asmc.compare(["tight", Path("right")]), json.loads(printed))
        self.assertEqual(asmc.compare([tight, right])["models"][0]["log_evidence"], right.log_evidence)

    def test_a_warning_names_the_row_and_comes_before_the_run_is_over(self):
        picks = PICKS.copy()
        picks[11, 4] = np.nan
        with warnings.catch_warnings(action="error"), self.assertRaisesRegex(UserWarning, r"row 11\b"):
            asmc.run(SECTION, "r", picks=picks, set={"sampler.max_increment": 1e-6})
        self.assertEqual(asmc.open("r").summary["status"], "stopped")

    def test_a_run_never_mixes_two_results(self):
        first = asmc.run(TARGET, "r")
        second = asmc.run(TARGET, "r", seed=5, force=True)
        with self.assertRaisesRegex(asmc.Error, "open it again"):
            _ = first.latent
        self.assertFalse(hasattr(second, "velocity_mean"))
        with contextlib.chdir("/"):
            self.assertEqual(second.latent.shape, (60, 3))

    def test_forward_and_simulate(self):
        times = asmc.forward(SECTION, np.full((16, 10), 0.125), picks=RAYS)
        np.testing.assert_allclose(times["time"], 8 * LENGTHS, atol=1e-4)
        truth = asmc.simulate(SECTION, picks=RAYS, seed=3, set={"noise.sigma": 1e-3})
        np.testing.assert_allclose(truth.picks["time"], LENGTHS / truth.velocity[0, 0], atol=0.01)
        with self.assertRaisesRegex(asmc.InputError, "^velocity"):
            asmc.forward(SECTION, np.full((3, 3), 0.125), picks=RAYS)

    def test_ctrl_c_leaves_a_checkpoint_that_ends_as_an_unbroken_run(self):
        config = {**TARGET, "sampler": {"particles": 2000, "steps": 20, "max_increment": 0.01}}
        unbroken = asmc.run(config, "unbroken", threads=1)
        # A terminal signals the whole group, and `kill` only Python.
        for send in os.killpg, os.kill:
            script = f"import asmc\nasmc.run({config}, 'r', threads=1, force=True)"
            with subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    "import signal; signal.signal(2, signal.default_int_handler)\n" + script,
                ],
                stderr=subprocess.PIPE,
                start_new_session=True,
            ) as python:
                python.stderr.read(1)
                send(python.pid, signal.SIGINT)
                self.assertRegex(python.stderr.read(), rb"(?s)stopped with a checkpoint.*KeyboardInterrupt")
            stopped = asmc.open("r")
            self.assertEqual(stopped.summary["status"], "stopped")
            with self.assertRaisesRegex(asmc.Error, "resume it"):
                _ = stopped.log_evidence
        with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as python:
            python.stderr.read(1)
            python.kill()
        while asmc.open("r").summary["status"] == "running":
            time.sleep(0.05)
        self.assertEqual(asmc.open("r").summary["status"], "stopped")
        np.testing.assert_array_equal(asmc.resume("r").latent, unbroken.latent)

    def serve(self, code, **sections):
        Path("model.py").write_text(f"import asmc, os, numpy as np\nprint('loading')\n{code}\n")
        config = {
            "model": {"command": [sys.executable, "model.py"]},
            "parameters": {"a.b": {"normal": [0, 1]}, "unused": {"uniform": [5, 6]}},
            "sampler": {"particles": 1000, "steps": 5, "cess": 0.95},
        }
        return asmc.run({**config, **sections}, force=True, threads=1)

    def test_a_served_function_gives_the_closed_form(self):
        """One datum of 1 with a sigma of 1, where only the positive half of the prior is possible."""
        exact = math.log(math.exp(-0.25) / math.sqrt(4 * math.pi) * (1 + math.erf(0.5)) / 2)
        likelihood = "np.where(p[:, 0] > 0, -0.5 * (p[:, 0] - 1) ** 2 - 0.5 * np.log(2 * np.pi), -np.inf)"
        Path("data.csv").write_text("value\n1\n")
        runs = [
            self.serve(f"asmc.serve(log_likelihood=lambda p: (os.write(1, b'chatter'), {likelihood})[1])"),
            self.serve(
                "asmc.serve(predictions=lambda p: np.ma.masked_less(p[:, :1], 0))",
                data={"file": "data.csv"},
                noise={"sigma": 1},
            ),
        ]
        for run in runs:
            # Counting the half of 1,000 draws alone gives an sd of 0.032.
            self.assertAlmostEqual(run.log_evidence, exact, delta=0.16)
        for function, message in ("lambda p: 1 / 0", "ZeroDivisionError"), ("np.sum", re.escape("shape ()")):
            with self.assertRaisesRegex(asmc.Error, message) as caught:
                self.serve(f"asmc.serve(log_likelihood={function})")
            self.assertNotIsInstance(caught.exception, asmc.InputError)
