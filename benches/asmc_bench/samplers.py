"""One run of another sampler on asmc's likelihood, given NAME SEED SIZE_IN_JSON SECONDS CONFIG..."""

import contextlib
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .ours import ASMC, Array


class OutOfTime(BaseException):
    """Not an Exception, which a sampler might take for a fault of the likelihood."""


class Likelihood:
    """Of parameters that are uniform from -1 to 1."""

    def __init__(self, config: list[str], time_limit: float) -> None:
        self.process = subprocess.Popen(
            [ASMC, "likelihood", *config], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
        )
        self.evaluations, self.best, self.time_limit = 0, -math.inf, time_limit
        self.dimensions = int(self.reply())

    def reply(self) -> str:
        assert self.process.stdout
        line: str = self.process.stdout.readline()
        if not line:
            raise SystemExit(self.process.wait())
        return line

    def core_seconds(self) -> float:
        """Of the sampler and of asmc, which has not ended, so that only /proc knows its time."""
        user, system = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return time.process_time() + (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def __call__(self, point: Array) -> float:
        if self.evaluations % 100 == 99 and self.core_seconds() > self.time_limit:
            raise OutOfTime
        self.evaluations += 1
        print(*point.tolist(), file=self.process.stdin)
        log_likelihood = float(self.reply())
        self.best = max(self.best, log_likelihood)
        return log_likelihood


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
    name, seed, size, time_limit, *config = sys.argv[1:]
    model, result = Likelihood(config, float(time_limit)), {}
    # dynesty prints as it passes an exception on.
    with contextlib.suppress(OutOfTime), contextlib.redirect_stdout(sys.stderr):
        result["log_evidence"], result["log_evidence_sd"] = PEERS[name](model, int(seed), json.loads(size))
    # Its time counts only once it has been waited for.
    model.process.communicate()
    print(json.dumps(result | {"evaluations": model.evaluations, "best_log_likelihood": model.best}))
