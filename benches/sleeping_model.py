"""An external model for scaling.py. It sleeps in place of working, so many ranks need only a few cores.

Its argument says how an evaluation's cost varies: "even", "random" (exponentially distributed),
"by-region" (four times as dear where x > 0), or "by-rank" (twice as dear on rank 1).
"""

import json
import os
import random
import sys
import time

SECONDS = 0.002


def cost(kind: str, x: float) -> float:
    return {
        "even": 1.0,
        "random": random.expovariate(1.0),
        "by-region": 1.6 if x > 0 else 0.4,
        "by-rank": 2.0 if os.environ["ASMC_RANK"] == "1" else 1.0,
    }[kind]


for line in sys.stdin:
    request = json.loads(line)
    time.sleep(SECONDS * sum(cost(sys.argv[1], x) for x, _ in request["parameters"]))
    values = [-50 * (x * x + y * y) for x, y in request["parameters"]]
    print(json.dumps({"id": request["id"], "log_likelihood": values}), flush=True)
