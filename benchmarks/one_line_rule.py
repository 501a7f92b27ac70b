"""The best rule of one line on the usage observation, with no learning: the rival of an agent that sees the same.

It takes the action with the least ``cost + weight * usage``, in mean costs of a request. A walk's usage is the sum over
its resources of one entry of the observation.
"""

import itertools
from functools import partial

import gymnasium as gym
import numpy as np

import jcora
from benchmarks import stock
from mec_env.observations.usage.blocks import RESOURCES

USAGES = {
    "fill": lambda entries: entries["fill"],  # the share of what is free that the walk takes
    "taken": lambda entries: entries["taken"] / (1 - entries["taken"]),  # in mean requests
    "taken if short": lambda entries: entries["taken"] / (1 - entries["taken"]) * np.exp(4 * entries["forced"]),
}
WEIGHTS = np.geomspace(0.1, 100, 10)


def unspread(entry):
    return np.exp(np.clip(2 * entry / np.maximum(1 - np.abs(entry), 1e-9), -30, 30))


def act(layout, usage, weight, observations, masks):
    rows = np.atleast_2d(observations).astype(float)
    blocks = rows[:, len(layout.global_names) :].reshape(len(rows), layout.num_servers, -1)
    entries = {
        name: blocks[..., [layout.server_names.index(f"{each}_{name}") for each in RESOURCES]]
        for name in ("fill", "taken", "forced")
    }
    walks = unspread(blocks[..., layout.server_names.index("cost")]) + weight * USAGES[usage](entries).sum(2)
    local, reject = (unspread(rows[:, [layout.index(f"relative_{each}_cost")]]) for each in ("local", "reject"))
    actions = np.where(masks, np.hstack((local, walks, reject)), np.inf).argmin(1)
    return actions if np.ndim(observations) == 2 else int(actions[0])


def tuned(env_id, scenario, inner_loop, instances, usages, weights):
    """The rule that costs least on so many validation instances."""
    arguments = {"scenario": scenario, "inner_loop": inner_loop, "observation": "usage"}
    layout = gym.make(env_id, **arguments).unwrapped.layout
    rules = (partial(act, layout, *each) for each in itertools.product(usages, weights))
    best = min(rules, key=lambda rule: stock.validation_cost(rule, env_id, arguments, instances))
    return jcora.Policy(best, env_id, "usage", inner_loop)
