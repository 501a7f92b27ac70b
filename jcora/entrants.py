"""From a solver's name on the command line to something that solves."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import baselines
from baselines import Result
from jcora.users_code import import_callable, run_solver
from mec_env import Instance
from mec_env.errors import unknown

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


def is_users_own(name: str) -> bool:
    return not _agent_name(name) and bool(_CALLABLE.fullmatch(name))


def find_solver(name: str) -> Solver:
    if name in BUILT_IN:
        return partial(_built_in, name)
    if agent := _agent_name(name):
        return _agent(*agent)
    if is_users_own(name):
        return partial(run_solver, import_callable(name))
    raise unknown("solver or run folder", name, (*BUILT_IN, *_SHIPPED))


def _code_digest() -> str:
    root, digest = Path(baselines.__file__).parent.parent, hashlib.sha256()
    for package in ("mec_env", "baselines", "agents", "jcora"):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


# Taken on import, so that it describes the code that this process runs, whatever is installed later.
CODE = _code_digest()


def fingerprint(name: str) -> str:
    """A digest of an agent's weights or a user's module, so that an earlier one's results are not taken for its own."""
    if name in BUILT_IN:
        return ""
    if agent := _agent_name(name):
        from agents.agent import weights_path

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
    return lambda instance, limit, seed, allocator: agent.solve(instance, samples, seed, allocator, limit)
