"""Every speed figure of ``docs/speed.md``, side by side in one run: ``python benchmarks/speed.py``.

Rates go through ``gym.make`` and ``gym.make_vec``, with resets, under random actions drawn in
advance. Each is the median of rounds that take turns, so that a busy moment hits all alike.
"""

import argparse
import importlib.util
import itertools
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
from starting import starting

import baselines
import mec_env

ROUNDS = 7
EPISODE_STEPS = 160  # on paper. Each round has whole episodes, and so its share of resets
BATCHES = [
    (observation, count, threads)
    for observation in ("priced", "plain")
    for count, threads in ((256, None), (1024, None), (4096, None), (1024, 1))
]
LARGER = {
    "paper": {},
    "10 times the users, in 4 cells": {"users_per_cell": 80, "server_capacity_hz": (17e9, 36e9, 38e9, 45e9)},
    "10 times the cells, grid": {"cells": 40, "topology": "grid"},
    "10 times the cells, full mesh": {"cells": 40},
}


def show(name, text):
    print(f"{name:<44}{text}", flush=True)


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def medians(runs):
    for run in runs.values():
        run()
    rounds = [{name: run() for name, run in runs.items()} for _ in range(ROUNDS)]
    return {name: statistics.median(each[name] for each in rounds) for name in runs}


def random_actions(env, count):
    """Rejections are left out, since they are the cheapest steps. Masked actions are not."""
    space = getattr(env, "single_action_space", env.action_space)
    if not isinstance(space, gym.spaces.Discrete):
        return [env.action_space.sample() for _ in range(count)]
    actions = np.random.default_rng(0).integers(max(space.n - 1, 2), size=(count, *env.action_space.shape))
    return actions if actions.ndim > 1 else actions.tolist()


def stepper(env, steps):
    """A function that takes ``steps`` and returns steps a second."""
    actions, batch = random_actions(env, steps), getattr(env, "num_envs", 0)
    env.reset(seed=0)

    def run():
        started = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()
        return steps * max(batch, 1) / (time.perf_counter() - started)

    return run


def rates():
    runs = {
        name: stepper(gym.make(name), 32_000)
        for name in ("CartPole-v1", "JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0")
    }
    for observation, count, threads in BATCHES:
        envs = gym.make_vec("JCORA-v0", count, observation=observation, autoreset_mode="SameStep", threads=threads)
        name = f"{observation}, {count:,} batched{', one thread' if threads else ''}"
        runs[name] = stepper(envs, EPISODE_STEPS * max(2048 // count, 1))
    runs["JCORA-v0, allocator=cvxpy"] = stepper(gym.make("JCORA-v0", allocator="cvxpy"), 1600)
    runs["JCORA-Batch-v0"] = stepper(gym.make("JCORA-Batch-v0"), 100)
    if importlib.util.find_spec("mobile_env"):
        runs["mobile-env, small"] = stepper(gym.make("mobile_env:mobile-small-central-v0"), 200)
    found = medians(runs)
    for name, rate in found.items():
        show(name, f"{rate:9,.0f} steps/s  {rate / found['CartPole-v1']:.3f} x CartPole")


def with_least_clocks(instance, solution):
    """The clocks that the environments reserve, from which the slave problem starts."""
    decisions = list(solution.decisions)
    for k, roots in enumerate(np.split(np.sqrt(instance.cycles), instance.chain_start[1:-1])):
        if decisions[k].servers:
            seconds_taken = (roots**2 / decisions[k].clock_hz).sum()
            decisions[k] = mec_env.Decision("offload", roots * roots.sum() / seconds_taken, decisions[k].servers)
    return mec_env.Solution.from_decisions(instance, decisions)


def slave():
    """On the placements that ``price`` ends with, whose servers are full, from their reserved clocks."""
    from baselines.gtda.slave_problem import ALLOCATORS
    from mec_env.core.convert import ledger_of, store_solution
    from mec_env.core.settle import gather
    from mec_env.core.tables import OFFLOAD

    problems = []
    for seed in range(20):
        ledger = ledger_of(instance := mec_env.generate(seed=seed))
        store_solution(ledger, with_least_clocks(instance, baselines.solve(instance, "price").solution))
        problems.append(gather(ledger, 0, len(ledger.requests), OFFLOAD))

    def timed(allocator):
        return lambda: np.mean([seconds(allocator, each._replace(stages=each.stages.copy())) for each in problems])

    found = medians({name: timed(allocator) for name, allocator in ALLOCATORS.items()})
    native, cvxpy = found["native"], found["cvxpy"]
    show("slave", f"native {native * 1e3:.3f} ms, CVXPY {cvxpy * 1e3:.1f} ms: {cvxpy / native:.0f} times")


def gtda():
    for allocator, count in (("native", 30), (None, 30), ("cvxpy", 5)):
        times = [
            baselines.solve(mec_env.generate(seed=seed), "gtda", allocator=allocator).seconds for seed in range(count)
        ]
        show(
            f"GTDA on paper, {allocator or 'default'}",
            f"mean {np.mean(times) * 1e3:.1f} ms, worst {max(times) * 1e3:.1f} ms",
        )


def episode(env):
    """Seconds for a reset and an episode of random unmasked actions, which a replay of them measures."""
    random, actions, ended = np.random.default_rng(0), [], False
    env.reset(seed=0)
    while not ended:
        allowed = np.flatnonzero(env.unwrapped.action_masks())
        actions.append(int(random.choice(allowed[: max(len(allowed) - 1, 1)])))
        ended = env.step(actions[-1])[2]

    def replay():
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    repeats = max(8000 // len(actions), 1)
    return lambda: sum(seconds(replay) for _ in range(repeats)) / repeats


def peak_bytes(settings):
    """Python, NumPy and Numba allocations of making an environment and playing an episode."""
    tracemalloc.start()
    env = gym.make("JCORA-v0", **settings)
    env.reset(seed=0)
    while not env.step(1)[2]:
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    times = medians({name: episode(gym.make("JCORA-v0", **settings)) for name, settings in LARGER.items()})
    peaks = {name: peak_bytes(settings) for name, settings in LARGER.items()}
    for name in LARGER:
        show(
            f"episode, {name}",
            f"{times[name] * 1e3:.1f} ms ({times[name] / times['paper']:.1f} x), "
            f"{peaks[name] / 1e6:.2f} MB ({peaks[name] / peaks['paper']:.1f} x)",
        )


def huge():
    settings = {"cells": 400, "topology": "grid"}
    show(
        "episode, 400 cells, grid",
        f"{episode(gym.make('JCORA-v0', **settings))():.2f} s, {peak_bytes(settings) / 1e6:.0f} MB",
    )


def solvers_at_scale():
    """Each size has the same seeds, and the sizes take turns."""
    for solver in ("price", "gtda"):
        times = {cells: [] for cells in (40, 400)}
        for seed, cells in itertools.product(range(5), times):
            instance = mec_env.generate(seed=seed, cells=cells, topology="grid")
            times[cells].append(baselines.solve(instance, solver, allocator="native").seconds)
        few, many = map(np.mean, times.values())
        show(f"{solver}, grids of 40 and 400 cells", f"{few:.3f} s, {many:.2f} s: {many / few:.1f} times")


def online_memory():
    import psutil

    run, sizes = stepper(gym.make("JCORA-Online-v0"), 100_000), []
    for _ in range(10):
        run()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    show("JCORA-Online-v0, resident memory", f"{sizes[0]:.1f} MB after 0.1M steps, {sizes[-1]:.1f} MB after 1M")


def startup():
    for name, text in starting():
        show(name, text)


def training():
    import agents
    from agents.run_folder import RunFolder

    with tempfile.TemporaryDirectory() as folder:
        agents.train(folder, progress=False)
        last = RunFolder(Path(folder)).read_curve()[-1]
    total, inside = last["seconds"], last["env_seconds"]
    show("default training run", f"{total:.0f} s, of which the environment {inside / total:.1%}")


if __name__ == "__main__":
    every = startup, rates, slave, gtda, scaling, huge, solvers_at_scale, online_memory, training
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    for part in parser.parse_args().only:
        parts[part]()
