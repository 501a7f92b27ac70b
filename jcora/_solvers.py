"""From a solver's name on the command line to something that solves."""

import hashlib
import importlib
import inspect
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import baselines
from baselines import Result
from baselines._result import Answer, scored
from baselines._timer import Timer
from mec_env import InputError, Instance, Solution
from mec_env._errors import brief, unknown

BUILT_IN = tuple(dict.fromkeys((*baselines.SOLVERS, *baselines.ONLINE_SOLVERS)))
# Instance, time limit, seed, allocator.
Solver = Callable[[Instance, float | None, int, str | None], Result]
_SHIPPED = ("pretrained", "pretrained-online")  # as in ``agents``, which takes seconds to import
_CALLABLE = re.compile(r"([\w.]+):(\w+)")


def _agent_name(name: str) -> tuple[str, int] | None:
    """``AGENT`` or ``AGENT@N``, for the best of its greedy episode and N sampled ones."""
    sampled = re.fullmatch(r"(.+)@(\d{1,4})", name)
    source, samples = (sampled[1], int(sampled[2])) if sampled and not Path(name).exists() else (name, 0)
    return (source, samples) if source in _SHIPPED or Path(source).exists() else None


def find_solver(name: str) -> Solver:
    if name in BUILT_IN:
        return partial(_built_in, name)
    if agent := _agent_name(name):
        return _agent(*agent)
    if _CALLABLE.fullmatch(name):
        return partial(_users_own, _import(name))
    raise unknown("solver or run folder", name, (*BUILT_IN, *_SHIPPED))


def fingerprint(name: str) -> str:
    """A digest of an agent's weights or a user's module, so that an earlier one's results are not taken for its own."""
    if name in BUILT_IN:
        return ""
    if agent := _agent_name(name):
        from agents._agent import weights_path

        source: str | Path | None = weights_path(agent[0])
    else:
        source = getattr(sys.modules[name.partition(":")[0]], "__file__", None)
    return hashlib.sha256(Path(source).read_bytes()).hexdigest() if source else ""


def _built_in(name: str, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
    return baselines.solve(instance, name, time_limit, seed, allocator)


def _agent(source: str, samples: int) -> Solver:
    import torch

    import agents

    torch.set_num_threads(1)
    agent = agents.load(source)
    return lambda instance, _limit, seed, allocator: agent.solve(instance, samples, seed, allocator)


def _import(name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        with redirect_stdout(sys.stderr):
            function: Callable[..., Any] = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(f"{name}: cannot load: {type(error).__name__}: {error}") from None
    if not callable(function):
        raise InputError(f"{name}: is not callable")
    return function


def _users_own(
    function: Callable[..., Any], instance: Instance, time_limit: float | None, seed: int, allocator: str | None
) -> Result:
    """Only the solution is taken: its cost is the evaluator's, and no bound that it claims is trusted."""
    offered, wanted = {"time_limit": time_limit, "seed": seed}, inspect.signature(function).parameters
    timer = Timer(time_limit)
    with redirect_stdout(sys.stderr):  # standard output is for results
        returned = function(instance, **{name: value for name, value in offered.items() if name in wanted})
    solution = getattr(returned, "solution", returned)
    if not isinstance(solution, Solution):
        raise InputError(f"the solver returned {brief(returned)}, not a Solution or a Result")
    return scored(instance, Answer(solution), timer, InputError)
