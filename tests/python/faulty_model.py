"""An external model that misbehaves on its 20th batch, in the way that the file `fault` names.

It also starts a child, and leaves both ids in the folder `pids`.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

child = subprocess.Popen(["sleep", "600"])
for pid in (os.getpid(), child.pid):
    (Path("pids") / str(pid)).touch()
fault = Path("fault").read_text()

for count, line in enumerate(sys.stdin, 1):
    points = json.loads(line)["parameters"]
    reply = {"log_likelihood": [-20 * x if y < 0.5 else float("-inf") for x, y in points]}
    if count == 20 and fault:
        print("last words", file=sys.stderr, flush=True)
        Path("misbehaved").touch()
        if fault == "crash":
            raise RuntimeError("the mesh is tangled")
        if fault == "hang":
            time.sleep(600)
        while fault == "flood":
            print("x" * 100_000, end="")
        if fault == "twice":
            print(json.dumps({"id": count, **reply}))
        reply = {
            "twice": reply,
            "chatter": "converged in 12 steps",
            "short": {"log_likelihood": []},
            "error": {"error": "no convergence"},
            "nan": {"log_likelihood": [float("nan")] * len(points)},
        }[fault]
    print(reply if isinstance(reply, str) else json.dumps({"id": count, **reply}), flush=True)
