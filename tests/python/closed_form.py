"""Prints the exact evidence and posterior of a run with straight rays and a Gaussian slowness.

It takes the run's settings and picks from its result.h5, and computes all else with dense matrices. Inferred
values are integrated by the midpoint rule.
"""

import itertools
import json
import sys
import tomllib

import h5py
import numpy as np

with h5py.File(sys.argv[1]) as run:
    settings = tomllib.loads(run["inputs/settings"][()].decode())
    rays, times, column = (run["inputs"][name][:] for name in ("geometry", "observed", "sigma"))
grid, prior, noise = settings["grid"], settings["prior"], settings.get("noise", {})
variability = prior.get("variability", {"sd": 0, "range": 1, "covariance": "exponential"})
counts = [grid[key] for key in ("nz", "ny", "nx") if key in grid]
corners = np.indices(counts).reshape(len(counts), -1)[::-1].T * grid["cell"] + grid["origin"]
sources, receivers = np.hsplit(rays, 2)


def correlation(field):
    assert field["covariance"] == "exponential"
    scaled = corners / field["range"]
    return np.exp(-3 * np.linalg.norm(scaled[:, None] - scaled, axis=2))


def midpoints(value, count):
    if not isinstance(value, dict):
        return np.array([value])
    ((family, bounds),) = value.items()
    return {"uniform": np.linspace, "log_uniform": np.geomspace}[family](*bounds, 2 * count + 1)[1::2]


exact, of_modes, of_variability = {}, 0.0, correlation(variability)
if prior["kind"] == "gaussian":
    assert prior["property"] == "slowness"
    eigenvalues, vectors = (part[..., -prior["modes"] :] for part in np.linalg.eigh(correlation(prior)))
    of_modes, exact["variance_kept"] = vectors * eigenvalues @ vectors.T, eigenvalues.sum() / len(corners)

# Each ray is clipped to each cell's box.
starts, steps = sources[:, None], (receivers - sources)[:, None]
with np.errstate(divide="ignore"):
    crossings = np.stack([(corners - starts) / steps, (corners + grid["cell"] - starts) / steps])
inside = crossings.max(axis=0).min(axis=2).clip(0, 1) - crossings.min(axis=0).max(axis=2).clip(0, 1)
lengths = inside.clip(0) * np.linalg.norm(steps, axis=2)

sines = steps[:, 0, -1] / np.linalg.norm(steps[:, 0], axis=1)
shared = sum(
    noise.get(key, 0) ** 2 * np.outer(sines, sines) ** power
    for power, key in enumerate(("offset_sigma", "dip_sigma", "angle_sigma"))
)
for key, sensors in (("source_sigma", sources), ("receiver_sigma", receivers)):
    shared += noise.get(key, 0) ** 2 * (sensors[:, None] == sensors).all(axis=2)

scalars = {name: prior.get(name, 0) for name in ("velocity", "mean", "sd")}
scalars["variability_sd"] = variability["sd"]
is_plain = not any(isinstance(value, dict) for value in scalars.values())
sigmas = midpoints(noise.get("sigma", 1), 400 if is_plain else 40)
shape = np.ones(len(times)) if "sigma" in noise else column
nodes, shares = np.polynomial.hermite_e.hermegauss(7)
logs, values, moments = [], [], []
for velocity, mean, sd, tau in itertools.product(*(midpoints(value, 30) for value in scalars.values())):
    centre, covariance = mean or 1 / velocity, sd**2 * of_modes + tau**2 * of_variability
    cross = covariance @ lengths.T
    powers, axes = np.linalg.eigh((lengths @ cross + shared) / np.outer(shape, shape))
    along, gains = axes.T @ ((times - centre * lengths.sum(axis=1)) / shape), cross / shape @ axes
    variances = powers + sigmas[:, None] ** 2
    logs += [-0.5 * (np.log(2 * np.pi * variances) + along**2 / variances).sum(axis=1) - np.log(shape).sum()]
    values += [[velocity, mean, sd, tau, sigma] for sigma in sigmas]
    # A cell's slowness is normal for each set of values; quadrature gives the moments of its inverse.
    means = centre + (along / variances) @ gains.T
    sds = np.sqrt(covariance.diagonal() - (1 / variances) @ (gains**2).T)
    velocities = 1 / (means[..., None] + sds[..., None] * nodes)
    moments += [[velocities**power @ shares / shares.sum() for power in (1, 2)]]

logs = np.concatenate(logs)
weights = np.exp(logs - logs.max())
first, second = weights @ np.concatenate(moments, axis=1) / weights.sum()
exact |= {
    "log_evidence": logs.max() + np.log(weights.mean()),
    "velocity_mean": first.tolist(),
    "velocity_sd": np.sqrt(second - first**2).tolist(),
    "means": dict(zip([*scalars, "sigma"], weights @ np.array(values) / weights.sum(), strict=True)),
}
print(json.dumps(exact | {"sigma_mean": exact["means"]["sigma"]}))
