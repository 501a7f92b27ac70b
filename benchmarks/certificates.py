"""The figures of ``docs/bound.md`` that ``jcora bench`` does not give: ``python benchmarks/certificates.py``."""

import resource
import time
from pathlib import Path

import baselines
import mec_env

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
HARD = {
    "chains of 8": ({"chain_length": 8}, 2),
    "20 requests a user": ({"requests_per_user": 20}, 2),
    "40 cells, grid": ({"cells": 40, "topology": "grid"}, 60),
    "40 cells, full mesh": ({"cells": 40}, 60),
    "40 cells, full mesh, chains of 8": ({"cells": 40, "chain_length": 8}, 10),
}


def show(name, instance, limit):
    result = baselines.solve(instance, "exact", time_limit=limit)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    proof = "proven" if result.optimal else "open"
    times = f"limit {limit:2} s  took {result.seconds:5.2f} s"
    print(f"{name:<34} {times}  gap {result.gap:.3%} {proof}  peak {peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    for k in range(6):
        show(f"tiny-{k}", mec_env.load_instance(REFERENCE / f"tiny-{k}.json"), 5)
    instances, started = [mec_env.generate(seed=seed) for seed in range(30)], time.perf_counter()
    for instance in instances:
        baselines.lower_bound(instance)
    print(f"the bound alone on paper: {(time.perf_counter() - started) / 30 * 1e3:.0f} ms")
    for name, (settings, limit) in HARD.items():
        show(name, mec_env.generate(**settings), limit)
