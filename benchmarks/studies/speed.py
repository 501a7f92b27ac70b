"""Timings. They have no probes, since speed is no decision, so they are renewed only by name."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import baselines
import mec_env
from baselines.gtda.slave_problem import ALLOCATORS
from benchmarks import tables
from benchmarks.records import Measurement
from benchmarks.tables import duration
from benchmarks.timing import FIRST_STEP, LARGER, episode, seconds, stepper, with_least_clocks
from mec_env.core.convert import ledger_of, store_solution
from mec_env.core.ledger import OFFLOAD
from mec_env.core.settle import gather

FIRST_EXACT = "import baselines, mec_env; baselines.solve(mec_env.generate(), 'exact', time_limit=0.1)"
STARTS = {
    "`import stable_baselines3` ends": ["-c", "import stable_baselines3"],
    "The first `step`": ["-c", FIRST_STEP],
    "The first `exact`": ["-c", FIRST_EXACT],
    "`jcora --help` ends": ["-m", "jcora", "--help"],
}
YARDSTICK = "CartPole-v1"
SINGLE = (YARDSTICK, "JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0")
EPISODE_STEPS = 160  # on paper. Each round has whole episodes, and so its share of resets
STATIONS, USERS = 1500, 9000  # of a trace like Shanghai's
DATES = {"ISO dates": "%Y-%m-%d %H:%M:%S", "day-first dates": "%d/%m/%Y %H:%M:%S"}


def medians(runs, rounds):
    """The runs take turns, so that a busy moment hits all alike. A first round, which compiles, does not count."""
    found = [{name: run() for name, run in runs.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(each[name] for each in found) for name in runs}


def cold_seconds(arguments, **variables):
    with tempfile.TemporaryDirectory() as empty:
        environment = {**os.environ, "JCORA_CACHE_DIR": empty, **variables}
        return seconds(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True, env=environment)


def time_starts(prebuilt, compiling, rounds):
    times = medians({name: partial(cold_seconds, STARTS[name]) for name in prebuilt}, rounds)
    for name in compiling:
        times[f"{name}, with no prebuilt kernels"] = cold_seconds(STARTS[name], JCORA_PREBUILT="0")
    return {"seconds": times}


def time_steps(steps, batch, rounds):
    """CPU time on one thread, which other work on the machine disturbs least."""
    runs = {f"`{name}`": stepper(gym.make(name), steps) for name in SINGLE}
    for observation in ("priced", "plain"):
        envs = gym.make_vec("JCORA-v0", batch, observation=observation, autoreset_mode="SameStep", threads=1)
        runs[f"A batch of {batch:,} of `JCORA-v0`, `{observation}`"] = stepper(envs, EPISODE_STEPS)
    return {"steps_per_s": medians(runs, rounds)}


def time_solves(slave_problems, instances, by_cvxpy, rounds):
    """The slave problems are those of the placements that ``price`` ends with, whose servers are full."""
    problems = []
    for seed in range(slave_problems):
        ledger = ledger_of(instance := mec_env.generate(seed=seed))
        store_solution(ledger, with_least_clocks(instance, baselines.solve(instance, "price").solution))
        problems.append(gather(ledger, 0, len(ledger.requests), OFFLOAD))

    def slave(allocator):
        return np.mean([seconds(allocator, each._replace(stages=each.stages.copy())) for each in problems])

    def gtda(allocator, count):
        solves = (baselines.solve(mec_env.generate(seed=seed), "gtda", allocator=allocator) for seed in range(count))
        return np.mean([result.seconds for result in solves])

    runs = {f"One slave problem, `{name}`": partial(slave, allocator) for name, allocator in ALLOCATORS.items()}
    times = medians(runs, rounds)
    times["GTDA, `native`"] = gtda("native", instances)
    times["GTDA, by default: CVXPY for the final clocks"] = gtda(None, instances)
    times["GTDA, `cvxpy`"] = gtda("cvxpy", by_cvxpy) if by_cvxpy else 0
    return {"seconds": times}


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


def time_episodes(scenarios, rounds):
    times = medians({name: episode(gym.make("JCORA-v0", **each)) for name, each in scenarios.items()}, rounds)
    return {"seconds": times, "peak_bytes": {name: peak_bytes(each) for name, each in scenarios.items()}}


def time_grids(cells, instances):
    def mean(solver, count):
        grids = (mec_env.generate(seed=seed, cells=count, topology="grid") for seed in range(instances))
        return np.mean([baselines.solve(grid, solver, allocator="native").seconds for grid in grids])

    return {"seconds": {solver: [mean(solver, count) for count in cells] for solver in ("price", "gtda")}}


def write_trace(path, rows, dates):
    random, start = np.random.default_rng(0), datetime(2014, 6, 14)
    stations = [f"{a:.6f},{b:.6f}" for a, b in random.uniform((31.0, 121.2), (31.4, 121.7), (STATIONS, 2))]
    users = [random.bytes(16).hex() for _ in range(USERS)]
    with path.open("w") as file:
        file.write("month,date,start time,end time,latitude,longitude,user id\n")
        for k, (hold, station, user) in enumerate(random.integers(1, (3600, STATIONS, USERS), (rows, 3))):
            times = (format(start + timedelta(seconds=k + int(after)), dates) for after in (0, hold))
            file.write(f"201406,1,{','.join(times)},{stations[station]},{users[user]}\n")


def time_traces(rows):
    mec_env.generate_online(horizon=2)  # which loads the kernels
    times = {}
    for name, dates in DATES.items():
        write_trace(path := Path(f"{name}.csv"), rows, dates)
        started = time.perf_counter()
        mec_env.generate_online(arrivals=path)
        times[name] = time.perf_counter() - started
    return {"seconds": times}


def measurements():
    def timing(name, function, settings, tiny, seeds=1):
        return Measurement(f"speed/{name}", function, settings, tiny, {"test": range(seeds)})

    starts = list(STARTS)
    settings = {"prebuilt": starts, "compiling": starts[1:3], "rounds": 5}
    yield timing("starts", time_starts, settings, {"prebuilt": starts[-1:], "compiling": [], "rounds": 1})
    settings = {"steps": 16_000, "batch": 1024, "rounds": 7}
    yield timing("steps", time_steps, settings, {"steps": EPISODE_STEPS, "batch": 2, "rounds": 1})
    settings = {"slave_problems": 20, "instances": 30, "by_cvxpy": 5, "rounds": 7}
    yield timing("solves", time_solves, settings, {"slave_problems": 1, "instances": 1, "by_cvxpy": 0, "rounds": 1}, 30)
    settings = {"scenarios": LARGER, "rounds": 7}
    yield timing("episodes", time_episodes, settings, {"scenarios": {"paper": {}}, "rounds": 1})
    yield timing("grids", time_grids, {"cells": [40, 400], "instances": 5}, {"cells": [2, 4], "instances": 1}, 5)
    yield timing("traces", time_traces, {"rows": 1_000_000}, {"rows": 20})


def times_table(header, result, method):
    return tables.table([header, "time"], [[name, duration(each)] for name, each in result["seconds"].items()], method)


def starts(read):
    return times_table("until", read("speed/starts"), "Each is a new process with an empty cache.")


def steps(read):
    result = read("speed/steps")
    rates = result["steps_per_s"]
    lines = [[name, f"{round(rate, -3):,.0f}", f"{rate / rates[f'`{YARDSTICK}`']:.1f}"] for name, rate in rates.items()]
    method = (
        f"Medians of {result['rounds']} rounds that take turns, in CPU time on one thread. Steps go through `gym.make` "
        "and `gym.make_vec` under random actions, with masks in `info` and with resets that each draw a new instance."
    )
    return tables.table(["environment", "steps a second", "against CartPole"], lines, method)


def solves(read):
    result = read("speed/solves")
    method = (
        f"Means on `paper`: over {result['slave_problems']} slave problems with full servers, and over "
        f"{result['instances']} instances, or {result['by_cvxpy']} in the last line. The names are allocators."
    )
    return times_table("what", result, method)


def episodes(read):
    result = read("speed/episodes")
    peaks = result["peak_bytes"]
    lines = [[name, duration(each), f"{peaks[name] / 1e6:.2g} MB"] for name, each in result["seconds"].items()]
    method = "A reset and an episode of `JCORA-v0`, under random unmasked actions."
    return tables.table(["scenario", "an episode", "peak allocation"], lines, method)


def grids(read):
    result = read("speed/grids")
    lines = [[tables.code(solver), *map(duration, times)] for solver, times in result["seconds"].items()]
    header = ["solver", *(f"{count} cells" for count in result["cells"])]
    return tables.table(header, lines, f"Means over {result['instances']} grids, with the native allocator.")


def traces(read):
    result = read("speed/traces")
    return times_table(
        "a trace with", result, f"Loading a generated trace like Shanghai's, of {result['rows']:,} rows."
    )
