"""Pieces of work to time. ``beside.py`` runs them in other checkouts, so they use only names that every release has."""

import time

import gymnasium as gym
import numpy as np

import mec_env

FIRST_STEP = "import gymnasium, mec_env; env = gymnasium.make('JCORA-v0'); env.reset(); env.step(0)"
LARGER = {
    "paper": {},
    "4 cells of 80 users": {"users_per_cell": 80, "server_capacity_hz": (17e9, 36e9, 38e9, 45e9)},
    "40 cells, full mesh": {"cells": 40},
    "40 cells, grid": {"cells": 40, "topology": "grid"},
    "400 cells, grid": {"cells": 400, "topology": "grid"},
}


def seconds(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def random_actions(env, count):
    """Rejections are left out, since they are the cheapest steps. Masked actions are not."""
    space = getattr(env, "single_action_space", env.action_space)
    if not isinstance(space, gym.spaces.Discrete):
        return [env.action_space.sample() for _ in range(count)]
    actions = np.random.default_rng(0).integers(max(space.n - 1, 2), size=(count, *env.action_space.shape))
    return actions if actions.ndim > 1 else actions.tolist()


def stepper(env, steps):
    """A function that takes ``steps`` and returns the steps in a second of CPU time."""
    actions, batch = random_actions(env, steps), getattr(env, "num_envs", 0)
    env.reset(seed=0)

    def run():
        started = time.process_time()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()
        return steps * max(batch, 1) / (time.process_time() - started)

    return run


def with_least_clocks(instance, solution):
    """The clocks that the environments reserve, from which the slave problem starts."""
    decisions = list(solution.decisions)
    for k, roots in enumerate(np.split(np.sqrt(instance.cycles), instance.chain_start[1:-1])):
        if decisions[k].servers:
            seconds_taken = (roots**2 / decisions[k].clock_hz).sum()
            decisions[k] = mec_env.Decision("offload", roots * roots.sum() / seconds_taken, decisions[k].servers)
    return mec_env.Solution.from_decisions(instance, decisions)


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
