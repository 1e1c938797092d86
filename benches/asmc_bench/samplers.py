"""One run of another sampler on asmc's likelihood. Its arguments are NAME SEED SIZE_IN_JSON CONFIG..."""

import json
import subprocess
import sys
from collections.abc import Callable

import numpy as np

from .ours import ASMC, Array


class Likelihood:
    """Of parameters that are uniform from -1 to 1."""

    def __init__(self, config: list[str]) -> None:
        self.process = subprocess.Popen(
            [ASMC, "likelihood", *config], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
        )
        self.evaluations = 0
        self.dimensions = int(self.reply())

    def reply(self) -> str:
        assert self.process.stdout
        line: str = self.process.stdout.readline()
        if not line:
            raise SystemExit(self.process.wait())
        return line

    def __call__(self, point: Array) -> float:
        self.evaluations += 1
        print(*point.tolist(), file=self.process.stdin)
        return float(self.reply())


def pocomc(likelihood: Likelihood, seed: int, size: int) -> tuple[float, float]:
    from pocomc import Prior, Sampler
    from scipy.stats import uniform

    prior = Prior([uniform(-1, 2)] * likelihood.dimensions)
    sampler = Sampler(prior, likelihood, n_effective=size, n_active=size // 2, random_state=seed)
    # Its defaults have eight draws of each kind for each effective particle.
    sampler.run(n_total=8 * size, n_evidence=8 * size, progress=False)
    log_evidence, error = sampler.evidence()
    return float(log_evidence), float(error)


def dynesty(likelihood: Likelihood, seed: int, size: int) -> tuple[float, float]:
    from dynesty import NestedSampler

    random = np.random.default_rng(seed)
    sampler = NestedSampler(likelihood, lambda u: 2 * u - 1, likelihood.dimensions, nlive=size, rstate=random)
    sampler.run_nested(print_progress=False)
    return float(sampler.results.logz[-1]), float(sampler.results.logzerr[-1])


def nautilus(likelihood: Likelihood, seed: int, size: list[int]) -> tuple[float, float]:
    from nautilus import Sampler

    live, draws = size
    sampler = Sampler(lambda u: 2 * u - 1, likelihood, n_dim=likelihood.dimensions, n_live=live, seed=seed)
    # The exploration's points would bias log Z.
    sampler.run(n_eff=draws, discard_exploration=True)
    return float(sampler.log_z), float(sampler.n_eff**-0.5)


PEERS: dict[str, Callable[..., tuple[float, float]]] = {
    "nautilus": nautilus,
    "pocomc": pocomc,
    "dynesty": dynesty,
}

if __name__ == "__main__":
    name, seed, size, *config = sys.argv[1:]
    model = Likelihood(config)
    log_evidence, error = PEERS[name](model, int(seed), json.loads(size))
    # Its time counts only once it has been waited for.
    model.process.communicate()
    print(
        json.dumps({"log_evidence": log_evidence, "log_evidence_sd": error, "evaluations": model.evaluations})
    )
