"""Train every learner on ``paper`` and play the suites: ``python benchmarks/learners.py OUT [LEARNER ...]``.

It skips the runs that OUT holds, so several processes can share the learners. ``learner_tables.py`` reads OUT.
"""

import functools
import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
import stock
import torch

import agents
import baselines
import mec_env
from agents.run_folder import RunFolder
from jcora.bench.suites import load_suite
from mec_env.files.atomic import write_atomic

OBSERVATIONS, SEEDS, SUITES = ("priced", "plain", "graph"), (0, 1, 2), ("paper", "libraries", "overload", "large")
OURS = "train.py"  # with --algo maskable-ppo, so that only our network and shaping set it apart from the stock one
OUR_STEPS = {"priced": 2_000_000, "plain": 3_000_000, "graph": 3_000_000}
CHECKPOINTS = 10
PADDED = mec_env.GraphObservation(links=12)  # as many as paper has, since libraries has fewer
VALIDATION_SEEDS = list(mec_env.VALIDATION_SEEDS[:32])


def outcome_path(out, observation, learner, seed):
    return Path(out) / observation / f"{learner}-{seed}.json"


@functools.cache
def validation_bound():
    return np.mean([baselines.lower_bound(mec_env.generate("paper", seed)) for seed in VALIDATION_SEEDS])


def validation_gap(model, observation):
    played = stock.play(stock.acting(model), observation, VALIDATION_SEEDS)
    return float(np.mean([mec_env.evaluate(*pair).cost for pair in played]) / validation_bound() - 1)


def train_stock(name, observation, seed):
    """The learning curve, and the best checkpoint's way of acting: the same choice as our trainer makes."""
    model, steps = stock.make_model(name, observation, seed), stock.ALGORITHMS[name].steps
    started, curve, best = time.perf_counter(), [], None

    def validate(*_):
        nonlocal best
        if model.num_timesteps >= (len(curve) + 1) * steps / CHECKPOINTS:
            gap = validation_gap(model, observation)
            if all(gap < point["gap"] for point in curve):
                best = {key: value.clone() for key, value in model.policy.state_dict().items()}
            curve.append({"steps": model.num_timesteps, "seconds": time.perf_counter() - started, "gap": gap})
        return True

    model.learn(steps, validate)
    model.policy.load_state_dict(best)
    return curve, stock.acting(model)


def train_ours(folder, observation, seed):
    steps = OUR_STEPS[observation]
    settings = {"observation": observation, "seed": seed, "steps": steps, "checkpoint_steps": steps // CHECKPOINTS}
    agent = agents.train(folder, algo="maskable-ppo", overwrite=True, progress=False, **settings)
    return RunFolder(folder).read_curve(), agent.predict


def on_suite(act, observation, suite):
    scenario, cases = load_suite(suite)
    reports = [
        mec_env.evaluate(*pair) for pair in stock.play(act, observation, [case.seed for case in cases], scenario)
    ]
    return {
        case.name: {"cost": each.cost, "rejected": each.rejected} for case, each in zip(cases, reports, strict=True)
    }


def main(out, *learners):
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    for learner, observation, seed in itertools.product(learners or (OURS, *stock.ALGORITHMS), OBSERVATIONS, SEEDS):
        path = outcome_path(out, observation, learner, seed)
        if path.exists():
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        if learner == OURS:
            curve, act = train_ours(path.with_name(f"run-{seed}"), observation, seed)
        else:
            curve, act = train_stock(learner, observation, seed)
        fitting = [suite for suite in SUITES if learner == OURS or suite != "large"]  # an MLP has one size
        seen = PADDED if observation == "graph" and learner != OURS else observation
        suites = {suite: on_suite(act, seen, suite) for suite in fitting}
        write_atomic(path, json.dumps({"curve": curve, "suites": suites}))
        best = min(point["gap"] for point in curve)
        print(
            f"{learner}, {observation}, seed {seed}: {best:.1%} on validation, {curve[-1]['seconds']:.0f} s", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
