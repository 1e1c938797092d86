"""Each experiment's figures."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from asmc_sgan.files import write_whole
from matplotlib.figure import Figure

from .plan import CASES, PROPOSALS, Scale, main_run
from .study import Array, Study
from .tables import column, populations_of, prior_on, relative_spread, replicates_of

MAX_POINTS = 1000
DASHED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


@contextmanager
def panels(
    study: Study, name: str, rows: int, columns: int, size: tuple[float, float] = (3.3, 2.3)
) -> Iterator[Any]:
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns, squeeze=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    write_whole(study.folder / f"{name}.png", picture.getvalue())


def thinned(*series: Array) -> list[Array]:
    places = np.unique(np.linspace(0, len(series[0]) - 1, MAX_POINTS).astype(int))
    return [values[places] for values in series]


def annealing(study: Study, cases: tuple[str, ...]) -> None:
    kinds = [*(("asmc", proposal) for proposal in PROPOSALS), ("ais", "dream")]
    runs = [(case, main_run(case, *kind)) for case in cases for kind in kinds]
    with panels(study, "annealing", 5, len(runs)) as axes:
        for (case, name), (fit, acceptance, power, weights, evidence) in zip(runs, axes.T, strict=True):
            iterations, alpha = study.iterations(name), study.read(name, "stages/alpha")
            gaps = study.read(name, "traces/log_likelihood") - study.true_log_likelihood(case)
            fit.plot(*thinned(iterations, alpha[:, None] * gaps), linewidth=0.4)
            fit.axhline(0, **DASHED)
            fit.set(title=name, ylabel="α × (log L − true model's)")
            acceptance.plot(*thinned(iterations, study.read(name, "stages/acceptance")), linewidth=0.7)
            acceptance.axhline(0.25, **DASHED)
            acceptance.set(ylabel="acceptance", ylim=(0, 1))
            power.plot(*thinned(iterations, alpha))
            power.set(ylabel="α", yscale="log")
            weights.plot(*thinned(iterations, study.read(name, "traces/log_weight")), linewidth=0.4)
            weights.set(ylabel="log weight", xlabel="iteration")
            evidence.plot(*thinned(alpha, study.read(name, "stages/log_evidence")))
            evidence.set(ylabel="log Z", xlabel="α")


def chains(study: Study, cases: tuple[str, ...]) -> None:
    runs = [(case, main_run(case, "mcmc", proposal)) for case in cases for proposal in PROPOSALS]
    with panels(study, "chains", 3, len(runs)) as axes:
        for (case, name), (fit, acceptance, r_hat) in zip(runs, axes.T, strict=True):
            iterations, fits = study.iterations(name), study.read(name, "traces/log_likelihood")
            truth = study.true_log_likelihood(case)
            fit.plot(*thinned(iterations, fits), linewidth=0.4)
            fit.axhline(truth, **DASHED)
            low, high = fits[len(fits) // 4 :].min(), max(fits.max(), truth)
            fit.set(
                title=name,
                ylabel="log-likelihood",
                ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)),
            )
            acceptance.plot(*thinned(iterations, study.read(name, "stages/acceptance")), linewidth=0.7)
            acceptance.set(ylabel="acceptance", ylim=(0, 1))
            r_hat.plot(*thinned(iterations, np.minimum(study.read(name, "stages/r_hat"), 100)))
            r_hat.axhline(1.2, **DASHED)
            r_hat.set(ylabel="largest R-hat", xlabel="iteration", yscale="log", ylim=(1, 100))


def marginals(study: Study, case: str) -> None:
    places, bandwidth = np.linspace(-1, 1, 201), 0.05
    with panels(study, "marginals", 3, 5, (2.4, 1.8)) as axes:
        for method in ("asmc", "mcmc"):
            latent, weight = (
                study.read(main_run(case, method), f"particles/{name}") for name in ("latent", "weight")
            )
            for index, axis in enumerate(axes.flat):
                kernels = np.exp(-0.5 * ((places[:, None] - latent[weight > 0, index]) / bandwidth) ** 2)
                density = kernels @ weight[weight > 0]
                axis.plot(places, density / np.trapezoid(density, places), label=method.upper())
                axis.set(title=f"z{index}")
        axes[0, 0].legend()


def sections(study: Study, cases: tuple[str, ...]) -> None:
    with panels(study, "sections", len(cases), 5, (2.4, 3.7)) as axes:
        for case, row in zip(cases, axes, strict=True):
            truth = study.true_model(case)
            grids = {"true model": truth} | {
                f"{method.upper()} {moment}": study.read(
                    main_run(case, method), f"posterior/velocity_{moment}"
                )
                for method in ("asmc", "mcmc")
                for moment in ("mean", "sd")
            }
            for axis, (title, grid) in zip(row, grids.items(), strict=True):
                is_sd = title.endswith("sd")
                limits = (0, np.ptp(truth) / 2) if is_sd else (truth.min(), truth.max())
                image = axis.imshow(
                    grid, "magma" if is_sd else "viridis", clim=limits, extent=(0, 6, 12.5, 0)
                )
                axis.figure.colorbar(image, shrink=0.7, label="m/ns")
                axis.set(title=f"{case.upper()}\n{title}", xlabel="x (m)")
            row[0].set(ylabel="depth (m)")


def samplers(study: Study, scale: Scale) -> None:
    for draw in (annealing, chains, sections):
        draw(study, scale.cases)
    marginals(study, scale.cases[0])


def priors(study: Study, scale: Scale) -> None:
    with panels(study, "priors", 1, len(scale.cases), (4.5, 3)) as axes:
        for data, axis in zip(scale.cases, axes[0], strict=True):
            for prior in CASES:
                path = (
                    study.read(prior_on(prior, data), f"stages/{name}") for name in ("alpha", "log_evidence")
                )
                axis.plot(*thinned(*path), label=f"{prior.upper()} prior")
            axis.set(title=f"{data.upper()} data", xlabel="α", ylabel="log Z")
            axis.legend()


def evidences(study: Study, axis: Any, groups: dict[int, list[str]], label: str) -> None:  # noqa: ANN401
    """Each run with twice its own error."""
    for place, names in enumerate(groups.values()):
        values, errors = (column(study, names, field) for field in ("log_evidence", "log_evidence_sd"))
        axis.errorbar(
            place + np.linspace(-0.3, 0.3, len(names) + 2)[1:-1], values, 2 * errors, fmt="o", markersize=3
        )
    axis.set_xticks(range(len(groups)), map(str, groups))
    axis.set(xlabel=label, ylabel="log Z ± 2 σ_r")


def replicates(study: Study, scale: Scale) -> None:
    groups = {steps: replicates_of(scale, steps) for steps in scale.steps}
    with panels(study, "replicates", 1, 3, (4, 3.7)) as ((values, errors, ancestors),):
        evidences(study, values, groups, "K")
        found = [column(study, names, "log_evidence") for names in groups.values()]
        errors.plot(scale.steps, [each.std(ddof=1) for each in found], "o-", label="replicates: sd of log Z")
        errors.plot(
            scale.steps, list(map(relative_spread, found)), "o-", label="replicates: relative sd of Z"
        )
        claimed = [column(study, names, "log_evidence_sd").mean() for names in groups.values()]
        errors.plot(scale.steps, claimed, "o-", label="single-run σ_r")
        errors.set(xlabel="K", yscale="log", xticks=scale.steps)
        # As wide as its panel, the legend would hide points inside it.
        errors.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
        for steps, names in groups.items():
            ancestors.plot(
                study.read(names[0], "stages/eve_survivors"), drawstyle="steps-post", label=f"K = {steps}"
            )
        ancestors.set(xlabel="stage", ylabel="surviving ancestors, seed 1", ylim=(0, None))
        ancestors.legend()


def particles(study: Study, scale: Scale) -> None:
    with panels(study, "particles", 1, 1, (5, 3.3)) as ((axis,),):
        evidences(study, axis, {count: populations_of(scale, count) for count in scale.populations}, "N")


FIGURES = {"samplers": samplers, "priors": priors, "replicates": replicates, "particles": particles}
