"""Read a run's exports as users would, and compare them with its result.h5.

Usage: read_exports.py DIR
"""

import csv
import json
import sys
import tomllib
from pathlib import Path

import arviz
import h5py
import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

folder = Path(sys.argv[1])
with h5py.File(folder / "result.h5") as result:
    latent, weight = result["particles/latent"][:], result["particles/weight"][:]
    alpha, log_evidence = result["stages/alpha"][:], result["stages/log_evidence"][-1]
    observed = result["inputs/observed"][:]
    velocity = result["posterior/velocity_mean"][:] if "posterior" in result else None
    facies = result["posterior/facies_probability"][:] if "posterior" in result else []
    grid = tomllib.loads(result["inputs/settings"][()].decode()).get("grid")
assert weight.std() > 0.1 * weight.mean(), "equal weights would hide a fault"

assert np.array_equal(np.load(folder / "latent.npy"), latent)
assert np.array_equal(np.load(folder / "weight.npy"), weight)
assert np.array_equal(np.load(folder / "stages_alpha.npy"), alpha)
with open(folder / "particles.csv", encoding="utf-8", newline="") as file:
    headings, *rows = csv.reader(file)
assert np.array_equal(np.array(rows, float)[:, [0, *range(3, len(headings))]], np.c_[weight, latent])
assert np.array_equal(np.genfromtxt(folder / "stages.csv", delimiter=",", names=True)["alpha"], alpha)
if velocity is not None:
    assert np.array_equal(np.load(folder / "velocity_mean.npy"), velocity)
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(folder / "posterior.vti"))
    reader.Update()
    image = reader.GetOutput()
    origin = grid["origin"] if "ny" in grid else np.insert(grid["origin"], 1, 0)
    assert image.GetDimensions() == (grid["nx"] + 1, grid.get("ny", 1) + 1, grid["nz"] + 1)
    assert np.array_equal(image.GetOrigin(), origin) and image.GetSpacing() == (grid["cell"],) * 3
    arrays = {"velocity_mean": velocity} | {
        f"facies_probability_{n}": share for n, share in enumerate(facies)
    }
    for name, values in arrays.items():
        assert np.array_equal(vtk_to_numpy(image.GetCellData().GetArray(name)), values.ravel())
    table = np.loadtxt(folder / "velocity_mean.csv", delimiter=",", skiprows=velocity.ndim - 2)
    if velocity.ndim == 2:
        assert np.array_equal(table, velocity)
    else:
        # VTK and the table agree on where each value lies.
        cells = [
            image.ComputeCellId(place)
            for place in ((table[:, :3] - origin) // grid["cell"]).astype(int).tolist()
        ]
        assert np.array_equal(velocity.ravel()[cells], table[:, 3]) and len(set(cells)) == velocity.size

for engine in ("h5netcdf", "netcdf4"):
    data = arviz.from_netcdf(folder / "posterior.nc", engine=engine)
    assert data.posterior.attrs["log_evidence"] == log_evidence
    assert not len(observed) or np.array_equal(
        data.observed_data["value" if velocity is None else "time"], observed
    )
    means = arviz.summary(data, round_to="none")["mean"]
    assert len(means) == latent.shape[1]
    # Each particle's share of the draws is off by less than one draw.
    mean, draws = weight @ latent, data.posterior.sizes["draw"]
    limit = 3 * np.sqrt(((latent - mean) ** 2).sum(axis=0)) / draws
    names = [name if name in means.index else name.lstrip("'").replace("/", "_") for name in headings[3:]]
    assert np.all(np.abs(means[names].to_numpy() - mean) < limit)
print(json.dumps(headings))
