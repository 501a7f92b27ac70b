"""This checkout's speed beside another's: ``python benchmarks/beside.py OTHER_CHECKOUT [WORD ...]``.

A shared machine's speed drifts by a third within a minute. So each checkout gets a process, the two take turns at
short pieces of each measure, and the figure is the median ratio of their times. Words pick measures.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

PAIRS, MOST_SECONDS = 15, 12


def measures():
    """For each, a function that prepares the piece of work. They use only names that every release has."""
    import gymnasium as gym
    import timing

    import baselines
    import mec_env

    def steps(count, env_id, **options):
        return timing.stepper((gym.make_vec if "num_envs" in options else gym.make)(env_id, **options), count)

    def episode(**settings):
        return timing.episode(gym.make("JCORA-v0", **settings))

    def solves(count, solver, allocator, **settings):
        instances = [mec_env.generate(seed=seed, **settings) for seed in range(count)]
        return lambda: [baselines.solve(each, solver, allocator=allocator) for each in instances]

    def slave(allocator):
        solution = timing.with_least_clocks(instance := mec_env.generate(), baselines.solve(instance, "price").solution)
        return lambda: [baselines.GtdaLoop(allocator).allocate(instance, solution) for _ in range(5)]

    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    def training():
        import agents

        def run():
            with tempfile.TemporaryDirectory() as folder:
                agents.train(folder, steps=50_000, validation_instances=2, progress=False)

        return run

    batch = {"num_envs": 256, "autoreset_mode": "SameStep"}
    return {
        **{name: partial(steps, 8000, name) for name in ("JCORA-v0", "JCORA-Chain-v0", "JCORA-Online-v0")},
        "256 batched": partial(steps, 160, "JCORA-v0", **batch),
        "1,024 batched, one thread": partial(steps, 160, "JCORA-v0", threads=1, **{**batch, "num_envs": 1024}),
        "256 batched, one thread": partial(steps, 160, "JCORA-v0", threads=1, **batch),
        "JCORA-v0, allocator=cvxpy": partial(steps, 320, "JCORA-v0", allocator="cvxpy"),
        "JCORA-Batch-v0": partial(steps, 20, "JCORA-Batch-v0"),
        "slave, cvxpy": partial(slave, "cvxpy"),
        "GTDA, native": partial(solves, 10, "gtda", "native"),
        "GTDA, cvxpy": partial(solves, 1, "gtda", "cvxpy"),
        "GTDA, 100 cells": partial(solves, 1, "gtda", "native", cells=100, topology="grid"),
        "price": partial(solves, 10, "price", "native"),
        "exact": partial(solves, 1, "exact", "native"),
        **{f"episode, {name}": partial(episode, **settings) for name, settings in timing.LARGER.items()},
        "import to first step": partial(python, "-c", timing.FIRST_STEP),
        "jcora --help": partial(python, "-m", "jcora", "--help"),
        "training": training,
    }


def serve():
    import timing

    known, prepared = measures(), {}
    print("\t".join(known), flush=True)
    for name in map(str.strip, sys.stdin):
        if name not in prepared:
            prepared[name] = known[name]()
        print(timing.seconds(prepared[name]), flush=True)


def start(checkout):
    variables = {**os.environ, "PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, Path(__file__).resolve()], cwd=checkout, env=variables, text=True, **pipes)


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(other, words):
    with start(Path(__file__).resolve().parent.parent) as ours, start(other.resolve()) as theirs:
        names, _ = ours.stdout.readline().strip().split("\t"), theirs.stdout.readline()
        for name in (name for name in names if not words or any(word in name for word in words)):
            ask(ours, name), ask(theirs, name)  # which compiles
            pairs = []
            while len(pairs) < 3 or (len(pairs) < PAIRS and sum(map(sum, pairs)) < MOST_SECONDS):
                pairs.append((ask(ours, name), ask(theirs, name)))
            print(f"{name:<44}{statistics.median(a / b for a, b in pairs):.2f} times as long", flush=True)


if __name__ == "__main__":
    compare(Path(sys.argv[1]), sys.argv[2:]) if sys.argv[1:] else serve()
