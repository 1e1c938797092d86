"""A straight line through five points, as an external model: asmc run examples/line-python.toml

asmc sends one line of JSON for each batch of parameters, and reads one line back.
"""

import json
import sys

X = [0.0, 1.0, 2.0, 3.0, 4.0]


def predict(intercept: float, slope: float) -> list[float]:
    return [intercept + slope * x for x in X]


for line in sys.stdin:
    request = json.loads(line)
    predictions = [predict(*values) for values in request["parameters"]]
    print(json.dumps({"id": request["id"], "predictions": predictions}), flush=True)
