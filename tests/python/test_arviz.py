"""`to_arviz`, with whichever line of ArviZ this Python has."""

import os
import tempfile
import unittest

import arviz
import asmc


class ArvizTest(unittest.TestCase):
    def test_the_draws_outlive_their_file(self):
        self.assertTrue(arviz.__version__.startswith(os.environ["ARVIZ_LINE"]), arviz.__version__)
        with tempfile.TemporaryDirectory() as folder:
            config = {"target": {"name": "normal"}, "sampler": {"particles": 1000, "steps": 5, "cess": 0.9}}
            draws = asmc.run(config, out=folder, progress=False).to_arviz()
        # The posterior is normal with a variance of a half.
        table = arviz.summary(draws, round_to="none")
        self.assertLess(abs(table["mean"].astype(float)).max(), 0.15)
        self.assertLess(abs(table["sd"].astype(float) - 0.5**0.5).max(), 0.1)
        self.assertIn("log_evidence", draws.posterior.attrs)
