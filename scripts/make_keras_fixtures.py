"""Write the generators keras_*.onnx under tests/data/onnx, with random weights, as tf2onnx exports them.

Needs tensorflow and tf2onnx.
"""

import argparse
from pathlib import Path

import keras
import onnx
import tensorflow as tf
import tf2onnx
from keras import layers


def spatial(outputs: int, activation: str) -> list[layers.Layer]:
    return [
        layers.Conv2DTranspose(6, 4, strides=2, padding="same"),
        layers.BatchNormalization(),
        layers.LeakyReLU(),
        layers.Dropout(0.3),
        layers.UpSampling2D(),
        layers.Conv2D(outputs, 3, padding="same", activation=activation),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("tests/data/onnx"))
    folder = parser.parse_args().out
    keras.utils.set_random_seed(1)
    generators: list[tuple[str, list[int | None], list[layers.Layer]]] = [
        ("dcgan", [10], [layers.Dense(72), layers.Reshape((4, 6, 3)), *spatial(1, "sigmoid")]),
        ("spatial", [None, None, 2], spatial(1, "tanh")),
        ("softmax", [5, 3, 2], spatial(3, "softmax")),
    ]
    for name, latent, stack in generators:
        signature = [tf.TensorSpec([None, *latent], tf.float32, name="z")]
        model = tf.function(keras.Sequential([keras.Input(latent), *stack]).call, input_signature=signature)
        onnx.save(tf2onnx.convert.from_function(model, signature)[0], folder / f"keras_{name}.onnx")


if __name__ == "__main__":
    main()
