import os
from pathlib import Path

import numpy as np
import torch
from make_onnx_fixtures import cm1, cm2
from torch import nn
from trainer_case import TrainerCase

PICKS = Path(__file__).resolve().parents[2] / "configs/channels_picks.csv"


def save_as_pytorch_1(state):
    torch.save(state, "netG.pth", _use_new_zipfile_serialization=False, pickle_protocol=2)


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


class Importer(TrainerCase):
    def test_both_architectures_at_full_size_draw_what_pytorch_does(self):
        torch.manual_seed(1)
        for build, weights in [(cm1, 4_318_400), (cm2, 1_564_608)]:
            generator = build(64).eval()
            self.assertEqual(sum(weight.numel() for weight in generator.parameters()), weights)
            with torch.no_grad():
                # Spreads the random image over all facies.
                latent = torch.rand(1, generator[0].in_channels, 5, 3) * 2 - 1
                generator[-2].weight /= generator[:-1](latent).std()
            save_as_pytorch_1(nn.ModuleDict({"main": generator}).state_dict())
            self.sgan("import netG.pth --out g.onnx --force")
            self.assert_same_facies(
                generator, [0.085, 0.071] if build is cm1 else [0.065, 0.083, 0.086], (125, 60)
            )

    def test_code_in_a_file_is_never_run(self):
        for save in (save_as_pytorch_1, lambda state: torch.save(state, "netG.pth")):
            for state in ({"main.0.weight": MakesAFolder()}, cm2(2)):
                save(state)
                self.assertIn("never loaded", self.sgan("import netG.pth --out g.onnx", 2))
        self.assertFalse(Path("ran").exists())

    def test_both_of_pytorchs_formats_give_one_file(self):
        state = nn.ModuleDict({"main": cm2(2)}).to(memory_format=torch.channels_last).state_dict()
        save_as_pytorch_1(state)
        self.sgan("import netG.pth --out old.onnx")
        torch.save(state, "netG.pth")
        self.sgan("import netG.pth --out new.onnx")
        self.assertEqual(Path("old.onnx").read_bytes(), Path("new.onnx").read_bytes())

    def test_other_files_are_refused(self):
        state = nn.ModuleDict({"main": cm2(2)}).state_dict()
        for change, cause in [
            ({"main.3.weight": torch.zeros(16, 8, 5, 5)}, "neither"),
            ({"main.3.weight": torch.full((16, 8, 3, 3), torch.nan)}, "NaN"),
            ({"epoch": 299}, "main.<index>.weight"),
        ]:
            save_as_pytorch_1(state | change)
            self.assertIn(cause, self.sgan("import netG.pth --out g.onnx", 2))
        Path("netG.pth").write_bytes(Path("netG.pth").read_bytes()[:3000])
        self.assertIn("download it again", self.sgan("import netG.pth --out g.onnx", 2))

    def test_an_array_of_times_becomes_the_papers_survey(self):
        picks = np.loadtxt(PICKS, delimiter=",", skiprows=1)
        square = np.zeros((24, 24))
        square[(2 * picks[:, 1] - 1).astype(int), (2 * picks[:, 3] - 1).astype(int)] = picks[:, 4]
        np.save("times.npy", square)
        Path("picks.csv").write_text("mine")
        self.sgan("import times.npy --out picks.csv", 2)
        for times in (picks[:, 4], square):
            np.save("times.npy", times)
            self.sgan("import times.npy --out picks.csv --force")
            np.testing.assert_array_equal(np.loadtxt("picks.csv", delimiter=",", skiprows=1), picks)
        self.assertEqual(Path("picks.csv.bak").read_text(), "mine")
        np.save("times.npy", np.random.default_rng(1).normal(size=444))
        self.assertIn("not the paper's travel times", self.sgan("import times.npy --out other.csv", 2))
