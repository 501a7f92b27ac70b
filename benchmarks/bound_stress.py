"""Try to break the bounds on many awkward instances: ``python -m benchmarks.bound_stress [COUNT]``, in the checkout.

It exits with 1 if any bound is above the cost of a feasible solution.
"""

import sys

import baselines
from tests.baselines.brute_force import optimum
from tests.support import (
    EXTENSIONS,
    limited_instance,
    made_extreme,
    overlapping,
    random_instance,
    with_extension,
    with_huge_penalty,
)

FIRST_SEED = 10_000  # beyond those of the tests
TINY = {"users": 2, "requests": 2, "servers": 2, "length": 2}
SMALL = {"users": 3, "requests": 3, "servers": 4, "length": 3}


def drawn(seed, sizes):
    instance = (limited_instance if seed % 3 == 0 else random_instance)(seed, **sizes)
    instance = made_extreme(instance, seed) if seed % 4 else instance
    instance = with_huge_penalty(instance, seed) if seed % 5 < 2 else instance
    return with_extension(instance, EXTENSIONS[seed % 7], seed) if seed % 7 < len(EXTENSIONS) else instance


def against_brute_force(seed):
    instance = drawn(seed, TINY)
    result = baselines.solve(instance, "exact")
    return result.lower_bound, min(optimum(instance), result.cost), result.optimal


def against_solvers(seed):
    instance = drawn(seed, SMALL)
    result = baselines.solve(instance, "exact", time_limit=0.3)
    others = (baselines.solve(instance, name, allocator="native").cost for name in ("gtda", "descent", "greedy"))
    return max(result.lower_bound, baselines.lower_bound(instance)), min(result.cost, *others), result.optimal


def online(seed):
    instance = overlapping(drawn(seed, SMALL), seed)
    result = baselines.solve(instance, "hindsight")
    others = (baselines.solve(instance, name).cost for name in ("price", "greedy", "lookahead"))
    return max(result.lower_bound, baselines.lower_bound(instance)), min(result.cost, *others), result.optimal


if __name__ == "__main__":
    count, broken = int(sys.argv[1]) if sys.argv[1:] else 1000, []
    for check, share in ((against_brute_force, 4), (against_solvers, 1), (online, 1)):
        outcomes = {seed: check(seed) for seed in range(FIRST_SEED, FIRST_SEED + count // share)}
        too_high = [seed for seed, (bound, cost, _) in outcomes.items() if not bound <= cost]
        proven = sum(optimal for *_, optimal in outcomes.values())
        print(
            f"{check.__name__}: {len(outcomes)} instances, {proven} proven, too high on {too_high or 'none'}",
            flush=True,
        )
        broken += too_high
    sys.exit(bool(broken))
