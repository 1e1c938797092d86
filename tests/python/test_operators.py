"""Each ONNX form that asmc accepts gives ONNX Runtime's result, and so do exported generators."""

import os
import re
import subprocess
import tempfile
import unittest
import zlib
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import numpy_helper, parser
from onnx.reference import ReferenceEvaluator
from operator_cases import ON_OWN_KERNELS, ON_THE_LIBRARY, REFUSED

ROOT = Path(__file__).resolve().parents[2]
LATENT = [4, 5, 6]
TOLERANCE = 1e-4
onnxruntime.set_default_logger_severity(4)


def build(opset, text, latent=LATENT):
    random, weights = np.random.default_rng(zlib.crc32(text.split(" out = ")[0].encode())), []

    def constant(match):
        numbers = [float(word) for word in match[2].split(",") if word]
        shape = [int(number) for number in numbers]
        values = {
            "w": lambda: random.uniform(-0.5, 0.5, shape).astype(np.float32),
            "p": lambda: random.uniform(0.5, 1.5, shape).astype(np.float32),
            "n": lambda: random.integers(shape[0], size=shape[1:]),
            "u": lambda: random.integers(100, 150, shape).astype(np.uint8),
            "z": lambda: np.uint8(shape[0]),
            "i": lambda: np.int64(shape),
            "k": lambda: np.int64(shape[0]),
            "f": lambda: np.float32(numbers),
            "c": lambda: np.float32(numbers[0]),
        }[match[1]]()
        weights.append(numpy_helper.from_array(np.asarray(values), f"constant{len(weights)}"))
        return weights[-1].name

    body = re.sub(r"\b([wpnuzikfc])\(([-+.,e0-9]*)\)", constant, text)
    head = f'<ir_version: 10, opset_import: ["" : {opset}]>'
    free = ",".join("?" * (1 + len(latent)))
    model = parser.parse_model(f"{head} g (float{[1, *latent]} x) => (float[{free}] out) {{ {body} }}")
    model.graph.initializer.extend(weights)
    return model


def in_a_row(text, scale):
    """Makes one row of pixels from whatever y is."""
    return f"{text} y1 = Cast<to=1>(y) y2 = Reshape(y1, i(1,1,1,-1)) out = Mul(y2, c({scale:e}))"


def runtime(model):
    options = onnxruntime.SessionOptions()
    # Starting threads that spin would take longer than these small graphs do.
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return lambda latent: session.run(None, {session.get_inputs()[0].name: latent})[0]


def reference(model):
    """ONNX Runtime, or for the few legal forms that it refuses, the standard's own implementation."""
    try:
        run = runtime(model)
        run(np.zeros([1, *LATENT], np.float32))
        return run
    except Exception as error:
        print("not in ONNX Runtime:", str(error)[-150:].strip())
        return lambda latent: ReferenceEvaluator(model).run(None, {"x": latent})[0]


class Operators(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def draw(self, generator, size, prior="velocity_range = [0.1, 0.3]", status=0):
        """Returns the messages, and the latent and the velocities of each of two draws."""
        if isinstance(generator, onnx.ModelProto):
            onnx.save(generator, generator := self.folder / "g.onnx")
        ny = f"ny = {size[1]}," if len(size) == 3 else ""
        grid = f"grid = {{ nz = {size[0]}, {ny} nx = {size[-1]}, cell = 1 }}"
        (self.folder / "c.toml").write_text(f'{grid}\n[prior]\ngenerator = "{generator}"\n{prior}')
        command = [os.environ["ASMC"], "draw", "c.toml", "-n", "2", "--out", "d"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.folder, timeout=60)
        self.assertEqual(done.returncode, status, done.stderr)
        if status:
            return done.stderr, []
        files = [self.folder / f"d/draw_000{n}.{'npy' if ny else 'csv'}" for n in (1, 2)]
        grids = [np.load(file) if ny else np.loadtxt(file, delimiter=",", ndmin=2) for file in files]
        return done.stderr, zip(np.load(self.folder / "d/latents.npy").astype(np.float32), grids, strict=True)

    def agree(self, text_of, opset):
        """`text_of` gives the graph for a factor that keeps its image within -1 to 1."""
        trial = reference(build(opset, text_of(1.0)))(
            np.random.default_rng(1).uniform(-1, 1, [1, *LATENT]).astype(np.float32)
        )
        model = build(opset, text_of(0.5 / max(np.abs(trial).max(), 1e-3)))
        expect, prior = reference(model), f'velocity_range = [0.1, 0.3]\noutput = "tanh"\nlatent = {LATENT}'
        messages, draws = self.draw(model, trial.shape[2:], prior)
        for latent, velocities in draws:
            error = np.abs(10 * velocities - 2 - expect(latent[None])[0, 0].clip(-1, 1)).max()
            # We keep the digits that a cast to 16 bits would lose.
            self.assertLess(error, TOLERANCE * (10 if "Cast<to=10>" in text_of(1) else 1))
        return messages

    def test_our_own_kernels(self):
        for opset, text in ON_OWN_KERNELS:
            with self.subTest(text, opset=opset):
                chain = f"a = ConvTranspose(x, w(4,3,2,2)) {text} y = ConvTranspose(b, w(3,1,2,2))"
                messages = self.agree(lambda scale, chain=chain: f"{chain} out = Mul(y, c({scale:e}))", opset)
                self.assertNotIn("library runtime", messages)

    def test_random_chains_in_3d(self):
        random, latent = np.random.default_rng(1), [3, 3, 4, 5]
        between = [
            "Relu({y})",
            "Relu({y})",
            "LeakyRelu({y})",
            "InstanceNormalization({y}, p({n}), w({n}))",
            "BatchNormalization({y}, p({n}), w({n}), w({n}), p({n}))",
            "PRelu({y}, w({n},1,1,1))",
            "Sub({y}, w(1,{n},1,1,1))",
        ]
        for _ in range(40):
            text, inputs, name = "", latent[0], "x"
            for layer, outputs in enumerate([random.choice([1, 5, 8, 16, 70]), 1]):
                kernel, stride, dilation = (random.integers(1, most + 1, 3) for most in (4, 3, 2))
                attributes = {
                    "strides": stride,
                    "dilations": dilation,
                    "pads": random.integers(1 + np.tile((kernel - 1) * dilation // 2, 2)),
                    "output_padding": random.integers(stride),
                }
                given = ", ".join(f"{key}={values.tolist()}" for key, values in attributes.items())
                weights = ",".join(map(str, [inputs, outputs, *kernel]))
                text += f" y{layer}0 = ConvTranspose<{given}>({name}, w({weights}), w({outputs}))"
                for step, form in enumerate(random.choice(between, 2)):
                    name, inputs = f"y{layer}{step + 1}", outputs
                    text += f" {name} = " + form.format(y=f"y{layer}{step}", n=outputs)
            with self.subTest(text):
                model = build(17, f"{text} s = Mul({name}, c(0.2)) out = Tanh(s)", latent)
                expect = runtime(model)
                size = expect(np.zeros([1, *latent], np.float32)).shape[2:]
                for values, velocities in self.draw(
                    model, size, f"velocity_range = [0.1, 0.3]\nlatent = {latent}"
                )[1]:
                    np.testing.assert_allclose(
                        10 * velocities - 2, expect(values[None])[0, 0], atol=TOLERANCE
                    )

    def test_other_generators_in_3d(self):
        latent, up = [3, 3, 4, 5], "y = ConvTranspose<strides=[2,2,2]>(x, w(3,3,2,2,2))"
        softmax = build(17, f"{up} out = Softmax<axis=1>(y)", latent)
        for values, velocities in self.draw(softmax, (6, 8, 10), "velocities = [0.1, 0.2, 0.3]")[1]:
            np.testing.assert_allclose(velocities, 0.1 + 0.1 * runtime(softmax)(values[None])[0].argmax(0))
        dense = build(17, "y = MatMul(x, w(7,24)) t = Tanh(y) out = Reshape(t, i(1,1,2,3,4))", [7])
        for model, size in [(dense, (2, 3, 4)), (onnx.load(ROOT / "models/channels-3d.onnx"), (16, 32, 48))]:
            del model.metadata_props[:]
            for values, velocities in self.draw(model, size)[1]:
                expected = runtime(model)(values[None])[0, 0]
                np.testing.assert_allclose(10 * velocities - 2, expected, atol=TOLERANCE)
        unknown = build(17, f"{up} out = Conv(y, w(1,3,1,1,1))", latent)
        self.assertIn("it uses Conv", self.draw(unknown, (6, 8, 10), status=2)[0])

    def test_the_library_runtime(self):
        for opset, text in ON_THE_LIBRARY:
            with self.subTest(text, opset=opset):
                self.agree(lambda scale, text=text: in_a_row(text, scale), opset)

    def test_each_accepted_operator_has_a_case(self):
        tested = {node.op_type for opset, text in ON_THE_LIBRARY for node in build(opset, text).graph.node}
        self.assertEqual(set((ROOT / "src/geophysics/network/operators.txt").read_text().split()), tested)

    def test_the_rest_is_refused_by_name(self):
        for name, opset, text in REFUSED:
            with self.subTest(text):
                self.assertIn(name, self.draw(build(opset, in_a_row(text, 1)), (1, 1), status=2)[0])

    def test_a_constant_may_lie_in_a_second_file(self):
        model = build(17, in_a_row("t = Constant<value=float[1]{0.0}>() y = Mul(x, t)", 1))
        model.graph.node[0].attribute[0].t.CopyFrom(numpy_helper.from_array(np.float32([0.5])))
        onnx.save(
            model,
            self.folder / "h.onnx",
            save_as_external_data=True,
            size_threshold=0,
            convert_attribute=True,
        )
        for latent, velocities in self.draw("h.onnx", (1, 120))[1]:
            np.testing.assert_allclose(10 * velocities[0] - 2, 0.5 * latent.ravel(), atol=1e-6)

    def test_one_channel_of_a_softmax_is_a_sigmoid(self):
        model = build(17, "s = Softmax<axis=1>(x) out = Slice(s, i(1), i(2), i(1))")
        remedy = re.search(r"prior\.(output = .*)", self.draw(model, (5, 6), status=2)[0])[1]
        for latent, velocities in self.draw(model, (5, 6), f"velocity_range = [0.1, 0.3]\n{remedy}")[1]:
            np.testing.assert_allclose(5 * velocities - 0.5, runtime(model)(latent[None])[0, 0], atol=1e-6)

    def test_exported_generators(self):
        def last(latent):
            return latent.transpose(1, 2, 0) if latent.ndim == 3 else latent

        def between(low):
            return lambda image: 0.1 + 0.2 * (image.squeeze() - low) / (1 - low)

        three = "velocities = [0.1, 0.2, 0.3]"
        for name, size, arrange, velocities_of, *prior in [
            ("cm1_dynamo_dynamic", (129, 65), np.asarray, between(-1)),
            ("cm2_torchscript_fixed", (129, 65), np.asarray, between(-1)),
            ("upsampling_dynamo_fixed", (40, 24), np.asarray, between(-1)),
            ("keras_dcgan", (16, 24), last, between(0)),
            ("keras_spatial", (20, 12), last, between(-1)),
            ("keras_softmax", (20, 12), last, lambda image: 0.1 + 0.1 * image[0].argmax(-1), three),
        ]:
            with self.subTest(name):
                path = ROOT / f"tests/data/onnx/{name}.onnx"
                for latent, velocities in self.draw(path, size, *prior)[1]:
                    expected = velocities_of(runtime(onnx.load(path))(arrange(latent)[None]))
                    self.assertGreater(np.ptp(expected), 10 * TOLERANCE)
                    np.testing.assert_allclose(velocities, expected, atol=0.1 * TOLERANCE)
