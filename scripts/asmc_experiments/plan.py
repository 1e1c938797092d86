"""Which runs each experiment needs, at each scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Keys = dict[str, Any]

CASES = ("cm1", "cm2")
PROPOSALS = ("dream", "gauss")
HIGH_SIGMA = 15.0
ADAPTIVE_KEYS = ("cess", "ess", "min_increment", "max_increment")
EXPERIMENTS = ("samplers", "noise", "priors", "replicates", "particles")


@dataclass(frozen=True)
class Scale:
    """Each set of keys changes the [sampler] section of configs/cm1.toml or cm2.toml."""

    cm1: Keys = field(default_factory=dict)
    cm2: Keys = field(default_factory=dict)
    wrong_prior: Keys = field(default_factory=dict)
    replicated: Keys = field(default_factory=dict)
    high_noise: Keys = field(default_factory=lambda: {"steps": 5, "cess": 0.9999})
    prior_draws: int = 2_000_000
    steps: tuple[int, ...] = (1, 3, 5, 10, 20)
    replicates: int = 10
    populations: tuple[int, ...] = (40, 400, 4000)
    population_seeds: int = 10
    # Whose picks "samplers" and "priors" invert. The other experiments have only CM1's.
    cases: tuple[str, ...] = CASES


TINY: Keys = {"particles": 4, "steps": 1, "cess": 0.9, "min_increment": 0.1, "max_increment": 0.1}
SCALES = {
    "paper": Scale(),
    "quick": Scale(
        cm1={"steps": 5, "cess": 0.999, "max_increment": 1},
        cm2={"steps": 8, "cess": 0.998, "max_increment": 1},
        wrong_prior={"steps": 4},
        # The paper's first scale would take a third of so few stages to shrink.
        replicated={"cess": 0.95, "scale": 1},
        prior_draws=40_000,
        population_seeds=3,
    ),
    "miniature": Scale(TINY, TINY, {}, {}, TINY, 30, (1, 2), 2, (4, 10), 1),
}


@dataclass(frozen=True)
class Earlier:
    """What a run may take from the one whose cost it matches."""

    sampler: Keys
    stages: int


@dataclass(frozen=True)
class Run:
    name: str
    prior: str
    data: str
    keys: Keys
    seed: int = 1
    # The run that has to finish first, and the keys that follow from it.
    after: str | None = None
    derived: Callable[[Earlier], Keys] | None = None


def main_run(case: str, method: str = "asmc", proposal: str = "dream") -> str:
    return f"{case}-{method}-{proposal}"


def wrong_prior_run(prior: str, data: str) -> str:
    return f"{prior}-prior-on-{data}-data"


def replicate_run(steps: int, seed: int) -> str:
    return f"cm1-k{steps}/seed-{seed}"


def population_run(scale: Scale, particles: int, seed: int) -> str:
    is_main = (particles, seed) == (scale.populations[0], 1)
    return main_run("cm1") if is_main else f"cm1-n{particles}/seed-{seed}"


def as_long_chains(earlier: Earlier) -> Keys:
    iterations = earlier.stages * earlier.sampler["steps"]
    return {"iterations": iterations, "steps": max(1, min(10, iterations // 10))}


def at_the_same_cost(particles: int) -> Callable[[Earlier], Keys]:
    """More particles take fewer steps and fewer stages, about equally."""

    def derive(earlier: Earlier) -> Keys:
        old = earlier.sampler
        growth = particles / old["particles"]
        steps = max(1, round(old["steps"] / math.sqrt(growth)))
        # How many of the earlier run's stages one of these spans. -ln CESS goes with the increment's square.
        span = growth * steps / old["steps"]
        limits = {key: min(1.0, old[key] * span) for key in ("min_increment", "max_increment")}
        scale = old["scale"] if earlier.stages / span > 200 else 1
        return {
            "particles": particles,
            "steps": steps,
            "cess": old["cess"] ** span**2,
            "scale": scale,
            **limits,
        }

    return derive


def runs_of(experiment: str, scale: Scale) -> list[Run]:
    keys = {"cm1": scale.cm1, "cm2": scale.cm2}

    def main(case: str, proposal: str = "dream") -> Run:
        first = {"scale": 1} if proposal == "gauss" else {}
        return Run(main_run(case, "asmc", proposal), case, case, keys[case] | first | {"proposal": proposal})

    def matched(case: str, method: str, proposal: str, derived: Callable[[Earlier], Keys]) -> Run:
        keys = main(case, proposal).keys | {"method": method}
        if method == "ais":
            keys["schedule"] = f"../{main_run(case)}"
        return Run(main_run(case, method, proposal), case, case, keys, 1, main_run(case), derived)

    match experiment:
        case "samplers":
            return [
                run
                for case in scale.cases
                for run in (
                    *(main(case, proposal) for proposal in PROPOSALS),
                    *(matched(case, "mcmc", proposal, as_long_chains) for proposal in PROPOSALS),
                    matched(case, "ais", "dream", lambda _: {}),
                )
            ]
        case "noise":
            draws = {"method": "brute-force", "particles": scale.prior_draws}
            return [
                Run("noisy-brute-force", "cm1", "noisy", draws),
                Run("noisy-asmc", "cm1", "noisy", scale.high_noise),
            ]
        case "priors":
            wrong = [
                Run(wrong_prior_run(prior, data), prior, data, keys[prior] | scale.wrong_prior)
                for prior, data in (CASES, CASES[::-1])
                if data in scale.cases
            ]
            return [*map(main, scale.cases), *wrong]
        case "replicates":
            return [
                Run(
                    replicate_run(steps, seed),
                    "cm1",
                    "cm1",
                    scale.cm1 | scale.replicated | {"steps": steps},
                    seed,
                )
                for steps in reversed(scale.steps)
                for seed in range(1, scale.replicates + 1)
            ]
        case _:
            others = [
                Run(name, "cm1", "cm1", scale.cm1, seed, main_run("cm1"), at_the_same_cost(particles))
                for particles in scale.populations
                for seed in range(1, scale.population_seeds + 1)
                if (name := population_run(scale, particles, seed)) != main_run("cm1")
            ]
            return [main("cm1"), *others]
