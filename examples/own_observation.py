"""An observation and a reward of your own, trained and benchmarked: ``python examples/own_observation.py``."""

import sys

import numpy as np

import agents
import jcora


def loads(state):
    saving = np.log(state.action_cost.clip(1e-4, 1)) / 10
    to_come = state.requests["mode"] == ""
    return [*saving, *(state.server_free_hz / state.server_capacity_hz), to_come.mean()]


def regret(before, action, after):
    return before.action_cost.min() - before.action_cost[action]


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
    agent = agents.train("runs/loads", observation=loads, reward=regret, steps=steps, num_envs=8)
    print(jcora.benchmark({"mine": agent, "threshold": "threshold", "gtda": "gtda"}, suite="paper", instances=10))
