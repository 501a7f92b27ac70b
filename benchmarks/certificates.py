"""The figures of ``docs/bound.md`` that ``jcora bench`` does not give: ``python benchmarks/certificates.py``."""

import resource
import time
from pathlib import Path

import baselines
import mec_env

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
HARD = {
    "20 requests a user": ({"requests_per_user": 20}, 2),
    "40 cells, grid": ({"cells": 40, "topology": "grid"}, 20),
    "40 cells, full mesh": ({"cells": 40}, 20),
    "40 cells, full mesh, chains of 8": ({"cells": 40, "chain_length": 8}, 10),
}
CROWDED = {
    "users_per_cell": 1,
    "requests_per_user": 2,
    "chain_length": 2,
    "data_bits": 5e5,
    "server_capacity_hz": [1.2e8, 2.5e8, 2.7e8, 3.2e8],
}
FAMILIES = {"8 requests on a crowded full mesh": (CROWDED, 3), "chains of 8": ({"chain_length": 8}, 2)}
SEEDS = mec_env.TEST_SEEDS[:30]


def show_family(name, settings, limit):
    results = [baselines.solve(mec_env.generate(seed=seed, **settings), "exact", time_limit=limit) for seed in SEEDS]
    gaps, proven = [result.gap for result in results], sum(result.optimal for result in results)
    times = f"limit {limit:2} s  took at most {max(result.seconds for result in results):.2f} s"
    spread = f"gap mean {sum(gaps) / len(gaps):.3%}, worst {max(gaps):.3%}"
    print(f"{name:<34} {times}  {proven} of {len(gaps)} proven  {spread}", flush=True)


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
    for name, (settings, limit) in FAMILIES.items():
        show_family(name, settings, limit)
    for name, (settings, limit) in HARD.items():
        show(name, mec_env.generate(**settings), limit)
