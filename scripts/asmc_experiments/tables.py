"""Each experiment's table, in Markdown."""

import numpy as np

from .plan import CASES, Keys, Scale, main_run, population_run, replicate_run, runs_of, wrong_prior_run
from .study import Array, Study

METHODS = {"asmc": "ASMC", "mcmc": "MCMC", "ais": "AIS", "brute-force": "Brute force"}


def figure(value: float | None, digits: int = 2) -> str:
    return (
        "none"
        if value is None
        else f"{value:,.{digits}f}".replace(",", "" if digits else ",").replace("-", "−")
    )


def evidence(summary: Keys) -> str:
    error = summary["log_evidence_sd"]
    digits = 3 if error and error < 0.01 else 2
    return f"{figure(summary['log_evidence'], digits)} ± {figure(error, digits)}"


def table(headings: str, rows: list[list[str]]) -> str:
    names = headings.split("|")
    return "\n".join(f"| {' | '.join(row)} |" for row in [names, ["---"] * len(names), *rows])


def column(study: Study, names: list[str], field: str) -> Array:
    return np.array([study.summary(name)[field] for name in names], dtype=float)


def spread(values: Array) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None


def relative_spread(log_evidences: Array) -> float | None:
    """The sd of Z over its mean, which is what the paper's sigma_r estimates."""
    evidences = np.exp(log_evidences - log_evidences.max())
    return spread(evidences / evidences.mean())


def samplers(study: Study, scale: Scale) -> str:
    rows = []
    for run in runs_of("samplers", scale):
        summary, kept = study.summary(run.name), np.isfinite(study.read(run.name, "particles/log_weight"))
        fits = study.read(run.name, "particles/log_likelihood")[kept]
        if summary["method"] == "mcmc":
            state = f"R̂ {figure(summary['r_hat'])}" + ("" if summary["converged"] else ", not converged")
        elif summary["method"] == "ais":
            state = f"ESS {figure(summary['particles'] * study.read(run.name, 'stages/ess')[-1], 1)}"
        else:
            state = f"Resamplings: {summary['resamplings']}; ancestors: {summary['eve_survivors']}"
        name = f"{METHODS[summary['method']]}, {'DREAM' if run.keys['proposal'] == 'dream' else 'Gauss'}"
        fit = f"{figure(fits.min(), 1)} to {figure(fits.max(), 1)}"
        rows.append(
            [run.data.upper(), name, figure(summary["evaluations"], 0), fit, evidence(summary), state]
        )
    truths = [f"{figure(study.true_log_likelihood(case))} ({case.upper()})" for case in scale.cases]
    return (
        table("Case|Method|Evaluations|Log-likelihoods|log Z|At the end", rows)
        + f"\n\nThe true model's log-likelihood is {' and '.join(truths)}."
        + " MCMC's log Z is by Laplace-Metropolis."
    )


def noise(study: Study, scale: Scale) -> str:
    summaries = [study.summary(run.name) for run in runs_of("noise", scale)]
    rows = [[METHODS[each["method"]], figure(each["evaluations"], 0), evidence(each)] for each in summaries]
    return table("Method|Evaluations|log Z", rows)


def prior_on(prior: str, data: str) -> str:
    return main_run(data) if prior == data else wrong_prior_run(prior, data)


def priors(study: Study, scale: Scale) -> str:
    rows = [
        [data.upper(), *(evidence(study.summary(prior_on(prior, data))) for prior in CASES)]
        for data in scale.cases
    ]
    return table("Data|log Z, CM1 prior|log Z, CM2 prior", rows)


def replicates_of(scale: Scale, steps: int) -> list[str]:
    return [replicate_run(steps, seed) for seed in range(1, scale.replicates + 1)]


def populations_of(scale: Scale, particles: int) -> list[str]:
    return [population_run(scale, particles, seed) for seed in range(1, scale.population_seeds + 1)]


OVER_SEEDS = "Stages|Evaluations|Mean log Z|sd of log Z|Relative sd of Z|Single-run σ_r|Ancestors"


def over_seeds(study: Study, names: list[str]) -> list[str]:
    values = column(study, names, "log_evidence")
    stages, evaluations, claimed, ancestors = (
        float(column(study, names, field).mean())
        for field in ("stages", "evaluations", "log_evidence_sd", "eve_survivors")
    )
    errors = (spread(values), relative_spread(values), claimed)
    return [
        figure(stages, 0),
        figure(evaluations, 0),
        figure(values.mean()),
        *map(figure, errors),
        figure(ancestors, 1),
    ]


def replicates(study: Study, scale: Scale) -> str:
    rows = [[str(steps), *over_seeds(study, replicates_of(scale, steps))] for steps in scale.steps]
    return table(f"K|{OVER_SEEDS}", rows) + f"\n\nEach row is {scale.replicates} seeds on CM1."


def particles(study: Study, scale: Scale) -> str:
    rows = []
    for count in scale.populations:
        names = populations_of(scale, count)
        rows.append([figure(count, 0), str(study.sampler(names[0])["steps"]), *over_seeds(study, names)])
    return table(f"N|K|{OVER_SEEDS}", rows) + f"\n\nEach row is {scale.population_seeds} seeds on CM1."


TABLES = {
    "samplers": ("ASMC, MCMC and AIS at the same cost", samplers),
    "noise": ("Brute force against ASMC at σ = 15 ns", noise),
    "priors": ("Each prior on each data set", priors),
    "replicates": ("One run's error against replicates", replicates),
    "particles": ("More particles at the same cost", particles),
}
