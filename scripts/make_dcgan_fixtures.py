"""Write small generators of one fixed size under tests/data/onnx, with random weights.

Each makes 16 x 16 pixels from a latent of [40, 1, 1]. Needs onnx.
"""

import argparse
from pathlib import Path

import numpy as np
import onnx

# Each one's latent, its number of channels, and its last layers.
GENERATORS = {
    "dcgan_fixed": ("1,1", 1, "image = Tanh(c)"),
    "dcgan_dynamic": ("rows,columns", 1, "image = Tanh(c)"),
    "logits": ("1,1", 2, "image = Identity(c)"),
    "zero_to_one": ("1,1", 1, "d = Tanh(c) e = Mul(d, half) image = Add(e, half)"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("tests/data/onnx"))
    folder, random = parser.parse_args().out, np.random.default_rng(1)
    for name, (latent, channels, ending) in GENERATORS.items():
        model = onnx.parser.parse_model(f"""
            <ir_version: 8, opset_import: ["" : 17]>
            g (float[1,40,{latent}] z) => (float[1,{channels},?,?] image) <float half = {{0.5}}> {{
                a = ConvTranspose<kernel_shape=[4,4]>(z, first)
                b = Tanh(a)
                c = ConvTranspose<kernel_shape=[4,4], strides=[4,4]>(b, second)
                {ending}
            }}""")
        for key, shape in (("first", (40, 2, 4, 4)), ("second", (2, channels, 4, 4))):
            weights = random.uniform(-1, 1, shape).astype(np.float32)
            model.graph.initializer.append(onnx.numpy_helper.from_array(weights, key))
        onnx.save(model, folder / f"{name}.onnx")
