"""Compile ahead of use. ``jcora compile`` does it for everything, and building the package for what most people use.

Each job runs a tiny case, so that what is compiled is exactly what real ones need.
"""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import mec_env
from baselines import solvers
from baselines.control.controller import Controller
from baselines.control.players import posting_prices
from baselines.price.rule import PriceRule
from baselines.pricing.network import weight_count
from baselines.pricing.online.observation import WIDTH
from baselines.pricing.online.playing import solve_online
from baselines.queues import network as queue_network
from baselines.queues import solvers as queued
from mec_env.compiled.processor import for_common_processors
from mec_env.cpus import usable_cpus
from mec_env.envs import JcoraEnv
from mec_env.envs.base import make_source
from mec_env.envs.player import warm_up_env
from mec_env.multi_agent.episode import MultiAgentEpisode

_TINY: dict[str, Any] = {"cells": 2, "users_per_cell": 1, "horizon": 5}
_MOST_PROCESSES = 8  # each takes most of a gigabyte
STATIC, ONLINE, QUEUE = "JCORA-v0", "JCORA-Online-v0", "JCORA-Queue-v0"
SPARING = "baselines:SparingLoop"


def _environment(env_id: str, observation: Any, allocator: str = "native", **more: Any) -> None:
    warm_up_env(env_id, {"observation": observation, "allocator": allocator, **more, **_TINY})


def _solvers(online: bool, *names: str) -> None:
    for name in names:
        for limited in (False, True):
            solvers.warm_up(name, "native", online, limited)


def _other_scenarios() -> None:
    for draw in (mec_env.generate, mec_env.generate_online):
        draw("fading", data_bits={"uniform": [4e5, 8e5]}, **_TINY)


def _many_agents() -> None:
    for online in (False, True):
        game = MultiAgentEpisode(online=online, **_TINY)
        game.reset(0)
        game.observe([0, 1])


def _prices() -> None:
    _environment("JCORA-Prices-v0", "priced")
    _solvers(False, "tatonnement")


def _teacher() -> None:
    env = JcoraEnv(**_TINY)
    env.reset(seed=0)
    rule = PriceRule(env.dynamics.episodes.row(0))
    for _ in range(2):
        env.step(rule.action_costs().argmin())
    assert env.state.decisions


def _online_prices() -> None:
    solve_online(mec_env.generate_online(**_TINY), np.zeros(weight_count(WIDTH, 0)))


def _queues() -> None:
    _environment(QUEUE, "priced")
    _environment(QUEUE, lambda state: state.server_backlog_s)
    for name in queued.SOLVERS:
        queued.warm_up(name)
    weights = np.zeros(queue_network.NETWORKS * weight_count(queue_network.INPUTS, 0))
    queue_network.episode_costs(make_source("queues", None, _TINY, online=True, queued=True), weights[None], [0])
    queue_network.action_scores(weights, gym.make(QUEUE, **_TINY).reset(seed=0)[0][None])


def _controller() -> None:
    Controller(mec_env.generate_online(**_TINY), partial(posting_prices, np.zeros(weight_count(WIDTH, 0))))


def _market(env_id: str) -> None:
    env = gym.make(env_id, **_TINY).unwrapped
    env.reset(seed=0)
    env.step(1)


# The longest come first, and those that share kernels are apart, so that processes seldom wait for each other.
COMMON: dict[str, Callable[[], None]] = {
    "price and exact": partial(_solvers, False, "price", "exact"),
    f"{STATIC}, priced": partial(_environment, STATIC, "priced"),
    f"{ONLINE}, priced": partial(_environment, ONLINE, "priced"),
    "JCORA-Prices-v0": _prices,
    f"{STATIC}, plain": partial(_environment, STATIC, "plain"),
    f"{ONLINE}, plain": partial(_environment, ONLINE, "plain"),
    f"{STATIC}, usage": partial(_environment, STATIC, "usage", inner_loop=SPARING),
    "the paper's algorithms": partial(_solvers, False, "gtda", "gtda-repair", "hoda", "gojra", "greedy"),
    "the teacher": _teacher,
    "online episodes under the price network": _online_prices,
    f"{ONLINE}, usage": partial(_environment, ONLINE, "usage", inner_loop=SPARING),
    "JCORA-Batch-v0": partial(_environment, "JCORA-Batch-v0", "priced"),
    "JCORA-Market-Online-v0": partial(_market, "JCORA-Market-Online-v0"),
    "JCORA-Market-v0": partial(_market, "JCORA-Market-v0"),
    "JCORA-Prices-Online-v0": partial(_environment, "JCORA-Prices-Online-v0", "priced"),
    "JCORA-Allocate-v0": partial(_environment, "JCORA-Allocate-v0", "priced"),
    "the online solvers": partial(_solvers, True, *solvers.ONLINE_SOLVERS),
    "the other solvers": partial(_solvers, False, *solvers.SOLVERS),
    f"{QUEUE} and its solvers": _queues,
    "many agents": _many_agents,
    "the controller": _controller,
    "the noise-limited radio": _other_scenarios,
}
RARER: dict[str, Callable[[], None]] = {
    **{f"{each}, usage, with GTDA's walks": partial(_environment, each, "usage") for each in (STATIC, ONLINE)},
    "JCORA-Batch-v0, plain": partial(_environment, "JCORA-Batch-v0", "plain"),
    **{
        f"{env_id}, {observation}, with CVXPY or your own inner loop": partial(
            _environment, env_id, observation, "cvxpy"
        )
        for env_id in (STATIC, ONLINE)
        for observation in ("priced", "plain")
    },
}


def _run(name: str) -> str:
    {**COMMON, **RARER}[name]()
    return name


def precompile(names: list[str], jobs: int | None = None, report: Callable[[str], None] = print) -> None:
    """Run those jobs in ``jobs`` processes, by default one for each core. ``report`` is told of each as it ends."""
    count = jobs or min(usable_cpus(), _MOST_PROCESSES)
    with for_common_processors(), ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        for name in pool.map(_run, names):
            report(name)


if __name__ == "__main__":
    precompile(list(COMMON))
