"""Prints the exact evidence and posterior of a run with a Gaussian slowness prior and straight rays.

It takes the run's settings and picks from its result.h5, and computes all else with dense matrices.
"""

import json
import sys
import tomllib

import h5py
import numpy as np

with h5py.File(sys.argv[1]) as run:
    settings = tomllib.loads(run["inputs/settings"][()].decode())
    rays, times, column = (run["inputs"][name][:] for name in ("geometry", "observed", "sigma"))
grid, prior, noise = settings["grid"], settings["prior"], settings.get("noise", {})
assert (prior["property"], prior["covariance"]) == ("slowness", "exponential")

rows, columns = np.indices((grid["nz"], grid["nx"])).reshape(2, -1)
corners = np.stack([columns, rows], axis=1) * grid["cell"] + grid["origin"]
scaled = corners / prior["range"]
eigenvalues, vectors = np.linalg.eigh(np.exp(-3 * np.linalg.norm(scaled[:, None] - scaled, axis=2)))
kept = eigenvalues[-prior["modes"] :]
modes = prior["sd"] * vectors[:, -len(kept) :] * np.sqrt(kept)

# Each ray is clipped to each cell's box.
starts, steps = rays[:, None, :2], (rays[:, 2:] - rays[:, :2])[:, None]
with np.errstate(divide="ignore"):
    crossings = np.stack([(corners - starts) / steps, (corners + grid["cell"] - starts) / steps])
inside = crossings.max(axis=0).min(axis=2).clip(0, 1) - crossings.min(axis=0).max(axis=2).clip(0, 1)
lengths = inside.clip(0) * np.linalg.norm(steps, axis=2)
sensitivity, residual = lengths @ modes, times - prior["mean"] * lengths.sum(axis=1)

signal = sensitivity @ sensitivity.T + noise.get("offset_sigma", 0) ** 2
for key, sensors in (("source_sigma", rays[:, :2]), ("receiver_sigma", rays[:, 2:])):
    signal += noise.get(key, 0) ** 2 * (sensors[:, None] == sensors).all(axis=2)
sigma = noise.get("sigma")
sigmas = np.geomspace(*sigma["log_uniform"], 801)[1::2] if isinstance(sigma, dict) else np.array([sigma or 1])
shape = np.ones(len(times)) if sigma else column
powers, axes = np.linalg.eigh(signal / np.outer(shape, shape))
along, gains = axes.T @ (residual / shape), modes @ (sensitivity.T / shape) @ axes
variances = powers + sigmas[:, None] ** 2
logs = -0.5 * (np.log(2 * np.pi * variances) + along**2 / variances).sum(axis=1) - np.log(shape).sum()
weights = np.exp(logs - logs.max())

# A cell's slowness is normal for each sigma; quadrature gives the moments of its inverse.
means = prior["mean"] + (along / variances) @ gains.T
sds = np.sqrt((modes**2).sum(axis=1) - (1 / variances) @ (gains**2).T)
nodes, shares = np.polynomial.hermite_e.hermegauss(7)
velocities = 1 / (means[..., None] + sds[..., None] * nodes)
first, second = (weights @ (velocities**power @ shares) / weights.sum() / shares.sum() for power in (1, 2))
exact = {
    "log_evidence": logs.max() + np.log(weights.mean()),
    "sigma_mean": weights @ sigmas / weights.sum(),
    "variance_kept": kept.sum() / len(corners),
    "velocity_mean": first.tolist(),
    "velocity_sd": np.sqrt(second - first**2).tolist(),
}
print(json.dumps(exact))
