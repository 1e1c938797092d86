import json
import shutil
import unittest
from pathlib import Path
from unittest.mock import patch

import numpy as np
import onnx
import torch
from asmc_sgan import export, gan, images, networks, patterns, penalties, window
from asmc_sgan.metadata import Metadata
from PIL import Image
from torch import nn
from trainer_case import TrainerCase, smooth_field

QUICK = "image.tiff --out g.onnx --steps 2 --polish 2 --batch 2 --width 4"
FIXTURES = Path(__file__).resolve().parents[1] / "data/onnx"


class Training(TrainerCase):
    def setUp(self):
        super().setUp()
        self.enterContext(patch.object(gan, "FINISHING_BATCHES", 6))
        self.written = self.enterContext(patch.object(export, "write", wraps=export.write))
        self.save(np.digitize(smooth_field(), [-0.05, 0.03]))

    def save(self, values):
        Image.fromarray(values.astype(np.float32)).save("image.tiff")

    def train(self, options):
        """Returns the network that was exported."""
        self.sgan(f"train {QUICK} --force {options}")
        return nn.Sequential(self.written.call_args.args[0], nn.Tanh())

    def test_asmc_draws_what_pytorch_does_for_every_architecture_and_size(self):
        for architecture in sorted(networks.ARCHITECTURES.keys() - networks.VOLUMETRIC):
            with self.subTest(architecture):
                generator = self.train(f"--architecture {architecture} --reconstruction 20 --despeckle 30")
                for shape in [(40, 70), (200, 31)]:
                    self.assert_same_facies(generator, [0.06, 0.07, 0.08], shape)

    def test_a_users_file_is_refused_or_kept_under_another_name(self):
        sheet = "--draws 8 --fits 2 --fit-steps 1 --size 33 33 --out s.png"
        for command, name in [
            (f"train {QUICK}", "g.onnx"),
            (f"train {QUICK.replace('g.onnx', 'h.onnx')}", "h.onnx.checkpoint"),
            (f"quality g.onnx image.tiff {sheet}", "s.png"),
            ("channels --out c.npy --size 32 40 64", "c.npy"),
        ]:
            Path(name).write_text("mine")
            self.sgan(command, 2)
            self.assertEqual(Path(name).read_text(), "mine")
            self.sgan(f"{command} --force")
            self.assertEqual(Path(f"{name}.bak").read_text(), "mine")

    def test_a_simulated_volume_trains_a_generator_that_asmc_draws(self):
        self.sgan("channels --out v.npy --size 32 40 64")
        volume = np.load("v.npy")
        self.assertTrue(volume.shape == (32, 40, 64) and 0.25 <= volume.mean() < 0.29)
        # Channels are long along x, and thin along z.
        changes = [np.diff(volume, axis=axis).astype(bool).mean() for axis in range(3)]
        self.assertEqual(changes, sorted(changes, reverse=True))
        command = f"train v.npy {QUICK.removeprefix('image.tiff')}"
        self.sgan(
            f"{command} --warm-up 1 --reconstruction 8 --sharpness 6 --mirror --despeckle 9 --two-point 9"
        )
        grid = "grid = { nx = 48, ny = 16, nz = 24, cell = 1 }"
        Path("c.toml").write_text(f"{grid}\nprior = {{ generator = 'g.onnx', velocities = [0.1, 0.2] }}")
        self.assertNotIn("library runtime", self.asmc("draw c.toml -n 1 --out d"))
        with torch.no_grad():
            logits = self.written.call_args.args[0](torch.from_numpy(np.load("d/latents.npy")).float())[
                0, 0
            ].numpy()
        clear = abs(logits) > 1e-4
        self.assertTrue(clear.mean() > 0.9 and 0 < (logits > 0).mean() < 1)
        np.testing.assert_array_equal(
            np.load("d/draw_0001.npy")[clear], np.where(logits > 0, 0.2, 0.1)[clear]
        )
        figures = json.loads(
            self.sgan("quality g.onnx v.npy --out q.png --draws 8 --fits 1 --fit-steps 2 --size-3d 8 16 16")
        )
        self.assertEqual((figures["latent"], figures["fit_method"]), ([1, 1, 1, 1], "gradient descent"))
        for options, cause in [
            ("--architecture compact", "the image is 3-D"),
            ("--dead-ends 5", "2-D image"),
        ]:
            self.assertIn(cause, self.sgan(f"{command} --force {options}", 2))
        self.assertIn("the image is 2-D", self.sgan("quality g.onnx image.tiff --out s.png --size 40 40", 2))

    def test_a_continuous_generator_maps_on_to_a_range_and_has_its_latent_distribution(self):
        self.save(smooth_field())
        generator = self.train(
            "--continuous --latent-distribution normal --latent-channels 2 --credit 'A. N. Author'"
        )
        velocities, outputs = self.draw_both(generator, "velocity_range = [0.06, 0.1]")
        np.testing.assert_allclose(velocities, 0.08 + 0.02 * outputs, atol=1e-6)
        self.assertGreater(abs(np.load("d/latents.npy")).max(), 1)
        Path("p.csv").write_text("sx,sz,rx,rz,time,sigma\n0,1,7,1,88,1\n0,3,7,1,90,1")
        self.assertIn("A. N. Author", self.asmc("check c.toml --set data.file=p.csv"))
        self.asmc("run c.toml --set data.file=p.csv --set sampler.particles=20 --set sampler.steps=1 --out r")
        self.assertIn("pcn", Path("r/report.html").read_text())
        for setting, cause in [
            ("velocities=[0.06,0.1]", "continuous"),
            ("latent_distribution=uniform", "another"),
        ]:
            self.assertIn(cause, self.asmc(f"draw c.toml --out d --set prior.{setting}", 2))

    def test_asmc_checks_the_facies_against_the_file(self):
        self.train("")
        for prior in ["velocities = [0.06, 0.1]", "velocity_range = [0.06, 0.1]"]:
            self.configure(prior)
            self.assertIn("c.toml:8: g.onnx was trained on 3 facies", self.asmc("draw c.toml --out d", 2))

    def test_a_seed_gives_one_file_with_or_without_a_stop(self):
        self.train("")
        whole = Path("g.onnx").read_bytes()
        self.assertIn("--resume", self.sgan(f"train {QUICK}", 2))
        self.sgan(f"train {QUICK} --force --stop-after 3", 75)
        self.assertIn("seed was 1", self.sgan(f"train {QUICK} --resume --seed 2", 2))
        self.assertIn("image_checksum was", self.sgan(f"train {QUICK} --resume --flip", 2))
        Path("g.onnx").unlink()
        self.sgan(f"train {QUICK} --resume")
        self.assertEqual(Path("g.onnx").read_bytes(), whole)
        first = self.train("--seed 2")[0][0].weight
        self.assertFalse(torch.equal(first, self.train("")[0][0].weight))
        Path("g.onnx.checkpoint").write_bytes(b"PK")
        self.assertIn("damaged", self.sgan(f"train {QUICK} --resume", 2))

    def test_each_option_of_the_loss_changes_the_weights(self):
        base = "--architecture layered --reconstruction 20"
        plain = self.train(base)[0][0].weight
        self.assertTrue(torch.equal(plain, self.train(base)[0][0].weight))
        for option in (
            "momentum 0.5",
            "divergence 50",
            "sharpness 6",
            "mirror",
            "dead-ends 60",
            "two-point 200",
        ):
            with self.subTest(option):
                self.assertFalse(torch.equal(plain, self.train(f"{base} --{option}")[0][0].weight))

    def test_the_warm_up_has_no_discriminator_and_resumes(self):
        options = "--architecture deep --reconstruction 20 --warm-up 3 --momentum 0.5 --mirror"
        self.train(options)
        whole = Path("g.onnx").read_bytes()
        self.assertNotIn("discriminator", self.sgan(f"train {QUICK} {options} --force --stop-after 3", 75))
        self.assertIn("discriminator", self.sgan(f"train {QUICK} {options} --resume --stop-after 1", 75))
        Path("g.onnx").unlink()
        self.sgan(f"train {QUICK} {options} --resume")
        self.assertEqual(Path("g.onnx").read_bytes(), whole)

    def test_an_option_that_would_do_nothing_is_refused(self):
        for option in ("--warm-up 1", "--sharpness 6", "--mirror"):
            self.assertIn("needs --reconstruction", self.sgan(f"train {QUICK} {option}", 2))
        for option in ("--sharpness 6 --reconstruction 20", "--two-point 200"):
            self.assertIn("needs facies", self.sgan(f"train {QUICK} --continuous {option}", 2))

    def test_a_window_is_that_part_of_the_whole_image(self):
        random = np.random.default_rng(1)
        for architecture in networks.ARCHITECTURES:
            generator = networks.generator(architecture, 2, 2).eval()
            latent = torch.randn(1, 2, *[3, 4, 6][-networks.dimensions(architecture) :])
            whole = generator(latent)
            for _ in range(20):
                starts = [int(random.integers(side - 7)) for side in whole.shape[2:]]
                part = [slice(start, start + 8) for start in starts]
                torch.testing.assert_close(window.generate(generator, latent, *part), whole[..., *part])

    def test_the_sheet_fits_a_generators_own_image_and_takes_any_graph(self):
        self.train("")
        options = "--draws 8 --fits 2 --size 33 33 --force --out s.png"
        figures = json.loads(self.sgan(f"quality g.onnx image.tiff --fit-steps 1 {options}"))
        self.assertEqual((figures["fit_held_out"], figures["latent"]), (True, [1, 2, 2]))
        self.assertTrue(Path("s.png").read_bytes().startswith(b"\x89PNG"))
        self.assertIn("has 3 facies", self.sgan(f"quality g.onnx image.tiff --continuous {options}", 2))

        torch.manual_seed(1)
        linear = nn.Sequential(nn.ConvTranspose2d(1, 1, 33, 32, 16))
        nn.init.uniform_(linear[0].weight, -1, 1)
        export.write(linear, Metadata(None), Path("g.onnx"))
        shutil.copy(FIXTURES / "upsampling_torchscript_dynamic.onnx", "other.onnx")
        drawn = torch.tanh(linear(torch.rand(1, 1, 2, 2) - 0.5))[0, 0].detach().numpy()
        # Two corners give the image a generator's range, and are all that a perfect fit misses.
        marked = drawn.copy()
        marked[0, 0], marked[-1, -1] = -1, 1
        self.save(marked)
        perfect = np.sqrt(np.square((marked - drawn) / 2).mean())

        def fit_error(name, steps, method):
            command = f"quality {name}.onnx image.tiff --continuous --fit-steps {steps} {options}"
            figures = json.loads(self.sgan(command))
            self.assertEqual((figures["fit_method"], figures["fit_held_out"]), (method, False))
            return figures["fit_error"]

        self.assertLess(fit_error("g", 60, "gradient descent"), 1.01 * perfect)
        self.assertLess(fit_error("other", 60, "random search"), fit_error("other", 1, "random search"))
        # The same image, from 0 to 1.
        with torch.no_grad():
            linear[0].weight *= 2
            linear[0].bias *= 2
        export.write(linear, Metadata(None), Path("sigmoid.onnx"))
        model = onnx.load("sigmoid.onnx")
        model.graph.node[-1].op_type = "Sigmoid"
        onnx.save(model, "sigmoid.onnx")
        self.assertLess(fit_error("sigmoid", 60, "gradient descent"), 1.01 * perfect)

    def test_the_statistics_of_stripes(self):
        stripes = np.broadcast_to((np.arange(400) % 8 < 2)[:, None], (2, 400, 12)).astype(np.uint8)
        stripes[1, 5, 5] = 1
        found = patterns.measure(stripes, 2, 8)
        np.testing.assert_allclose(
            found.two_point[0, 1], np.array([2, 1, 0, 0, 0, 0, 0, 1, 2]) / 8, atol=3e-3
        )
        np.testing.assert_allclose(found.two_point[1, 1], 0.25, atol=3e-3)
        np.testing.assert_array_equal(found.connectivity[:, 1, [1, 8]], [[1, 0], [1, 1]])
        self.assertEqual(found.specks_per_image, 0.5)


def channel(slope=0.0):
    rows, columns = np.ogrid[:64, :64]
    return torch.tensor(np.where(abs(rows - 20 - slope * columns) < 5, 1.0, -1.0)).float()[None, None]


class Penalties(unittest.TestCase):
    def test_a_channel_that_leaves_by_any_side_has_no_dead_end(self):
        for slope in (0, 0.3, -1, 1):
            self.assertLess(penalties.dead_ends(channel(slope)), 2e-3, slope)

    def test_a_gap_makes_dead_ends_and_their_gradient_fills_it(self):
        broken = channel()
        broken[..., 28:36] = -1
        share = (broken > 0).float().mean().item()
        loss = penalties.dead_ends(broken.requires_grad_())
        self.assertAlmostEqual(loss.item(), share, delta=0.01)
        loss.backward()
        self.assertLess(broken.grad[..., 28:36].sum(), 0)

    def test_a_stub_is_a_dead_end_on_either_side(self):
        stub = channel()
        stub[..., 40:49, :20] = 1
        for image in (stub, stub.flip(3)):
            self.assertAlmostEqual(penalties.dead_ends(image).item(), 9 * 20 / 64**2, delta=0.005)

    def test_any_value_within_the_right_facies_is_a_good_reconstruction(self):
        patches = torch.tensor([[[[-1.0, 0, 0, 1]]]])

        def misfit(*values):
            return penalties.wrong_sides(torch.tensor([[[values]]]).atanh(), patches, 3, 100)

        self.assertLess(misfit(-0.4, -0.25, 0.25, 0.4), 1e-3)
        self.assertGreater(misfit(-0.4, -0.25, 0.4, 0.4), 1)
        self.assertGreater(misfit(-0.25, -0.25, 0.25, 0.4), 1)

    def test_the_two_point_error_is_that_of_the_quality_sheet(self):
        field = (6 * smooth_field((80, 80))).astype(np.float32)
        penalty = penalties.TwoPoint(np.tanh(field), 3)
        self.assertLess(penalty(torch.tensor(field)[None, None]), 1e-10)
        curves = patterns.measure(images.classify(np.tanh(field), 3)[None], 3, 32).two_point
        turned = torch.tensor(field.T)[None, None].requires_grad_()
        loss = penalty(turned)
        self.assertAlmostEqual(loss.item(), np.square(curves - curves[::-1])[..., penalties.LAGS].mean())
        loss.backward()
        self.assertLess(penalty(turned - 0.1 * turned.grad / turned.grad.abs().max()), loss)
