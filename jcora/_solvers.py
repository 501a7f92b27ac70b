"""From a solver's name on the command line to something that solves."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import baselines
from baselines import Result
from mec_env import Instance
from mec_env._errors import unknown

# Instance, time limit, seed, allocator.
Solver = Callable[[Instance, float | None, int, str | None], Result]


def find_solver(name: str) -> Solver:
    if name in baselines.SOLVERS:
        return partial(_built_in, name)
    if Path(name).exists():
        return _agent(name)
    raise unknown("solver or run folder", name, baselines.SOLVERS)


def _built_in(
    name: str, instance: Instance, time_limit: float | None, seed: int, allocator: str | None
) -> Result:
    return baselines.solve(instance, name, time_limit, seed, allocator)


def _agent(source: str) -> Solver:
    import torch

    import agents

    torch.set_num_threads(1)
    agent = agents.load(source)
    return lambda instance, _limit, seed, _allocator: agent.solve(instance, seed=seed)


def fingerprint(name: str) -> str:
    """A digest of an agent's weights, so that results of an earlier model are not taken for its own."""
    if name in baselines.SOLVERS:
        return ""
    from agents._agent import weights_path

    return hashlib.sha256(weights_path(name).read_bytes()).hexdigest()
