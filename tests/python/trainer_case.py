"""What the trainer's tests share."""

import contextlib
import io
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
import torch
from asmc_sgan.__main__ import main
from scipy import ndimage


def smooth_field(shape=(110, 170)):
    return ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), (2, 6))


class TrainerCase(unittest.TestCase):
    """Each test runs in a folder of its own."""

    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))

    def sgan(self, arguments, status=0):
        """Returns standard output, or the messages of a command that is not meant to finish."""
        out, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            self.assertEqual(main(shlex.split(arguments)), status, errors.getvalue())
        return (errors if status else out).getvalue()

    def asmc(self, arguments, status=0):
        done = subprocess.run(
            [os.environ["ASMC"], *arguments.split()], capture_output=True, text=True, timeout=120
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stderr if status else done.stdout + done.stderr

    def configure(self, prior, shape=(40, 70)):
        grid = f"nz = {shape[0]}\nnx = {shape[1]}\ncell = 0.1"
        Path("c.toml").write_text(f"[grid]\n{grid}\n[prior]\ngenerator = 'g.onnx'\noffset = [2, 3]\n{prior}")

    def draw_both(self, generator, prior, shape=(40, 70)):
        """The velocities of `asmc draw` with g.onnx, and PyTorch's images for the same latents."""
        self.configure(prior, shape)
        self.assertNotIn("library runtime", self.asmc("draw c.toml -n 4 --out d"))
        velocities = np.stack([np.loadtxt(f"d/draw_000{n}.csv", delimiter=",") for n in range(1, 5)])
        with torch.no_grad():
            images = generator(torch.from_numpy(np.load("d/latents.npy")).float())
        return velocities, images[:, 0, 2 : 2 + shape[0], 3 : 3 + shape[1]].numpy()

    def assert_same_facies(self, generator, levels, shape=(40, 70)):
        velocities, images = self.draw_both(generator, f"velocities = {levels}", shape)
        parts = (images + 1) / 2 * len(levels)
        # Rounding may tip a value that lies on a cut.
        clear = abs(parts[..., None] - np.arange(1, len(levels))).min(axis=-1) > 1e-4
        expected = np.array(levels)[parts.astype(int).clip(0, len(levels) - 1)]
        self.assertGreater(clear.mean(), 0.9)
        self.assertEqual(set(expected.ravel()), set(levels))
        np.testing.assert_array_equal(velocities[clear], expected[clear])
