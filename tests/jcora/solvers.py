"""Users' own solvers, good and bad, for the benchmark tests."""

import os
import time
from pathlib import Path

import baselines
from mec_env import Decision, Solution


def reject_all(instance):
    print("chatter")
    return Solution.from_decisions(instance, [Decision("reject")] * instance.num_requests)


def raises_on_seed_1(instance, seed):
    if seed == 1:
        raise ValueError("<script>alert(1)</script>")
    return baselines.solve(instance, "price")


def dies_on_seed_1(instance, seed):
    if seed == 1:
        os._exit(9)
    return reject_all(instance)


def too_slow_clocks(instance):
    return Solution.from_decisions(instance, [Decision("local", [1.0] * n) for n in instance.requests["length"]])


def gated(instance, seed):
    """Notes each call. The first process to reach seed 2 waits there for as long as the file ``hold`` exists."""
    Path(f"call-{seed}-{os.getpid()}").touch()
    for _ in range(1200 if seed == 2 and len(list(Path().glob("call-2-*"))) == 1 else 0):
        if Path("hold").exists():
            time.sleep(0.1)
    return baselines.solve(instance, "random", seed=seed)


def dawdles(instance):
    time.sleep(0.05)
    return reject_all(instance)


def first_open(observation, mask):
    return mask.argmax()


def last_server(observation, mask):
    return len(mask) - 2


def always_local(observation, mask):
    return 0
