"""From what a user enters in a benchmark, or names on the command line, to something that solves."""

import dataclasses
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import baselines
from baselines import Result
from jcora.methods import tuned_rules
from jcora.methods.constraints import constraint_of
from jcora.methods.policies import Policy, is_model, player
from jcora.methods.tuned_rules import BEST_RULE, names_a_tuned_rule, tuned_rule
from jcora.methods.users_code import import_callable, run_solver
from mec_env import InputError, Instance
from mec_env.errors import brief, log, unknown

_EVERY_SOLVER = (*baselines.SOLVERS, *baselines.ONLINE_SOLVERS, *baselines.QUEUE_SOLVERS)
BUILT_IN = tuple(name for name in dict.fromkeys(_EVERY_SOLVER) if name != BEST_RULE)
# Instance, time limit, seed, allocator.
Solver = Callable[[Instance, float | None, int, str | None], Result]
Options = dict[str, Any]  # of ``Policy``: those that a whole benchmark gives to the entries that play
# As in ``agents``, which takes seconds to import.
_LEGACY = ("pretrained", "pretrained-online", "generalist", "generalist-online")
_SHIPPED = (*_LEGACY, "learned", "learned-online", "pricing", "pricing-online")
_CALLABLE = re.compile(r"[\w.]+:\w+")
_MODEL = re.compile(r"sb3:(.+?\.zip)(?:\+(.+))?")  # and the file of its VecNormalize
_RAW = "raw"  # in place of that file


def _agent_name(name: str) -> tuple[str, int] | None:
    """``AGENT`` or ``AGENT@N``, for the best of its greedy episode and N sampled ones."""
    sampled = re.fullmatch(r"(.+)@(\d{1,4})", name)
    source, samples = (sampled[1], int(sampled[2])) if sampled and not Path(name).exists() else (name, 0)
    return (source, samples) if name not in BUILT_IN and (source in _SHIPPED or Path(source).exists()) else None


def is_ours(entry: object) -> bool:
    """Whether all that it reads is JCORA's code and weights."""
    return isinstance(entry, str) and (entry in BUILT_IN or names_a_tuned_rule(entry) or bool(_agent_name(entry)))


def runs_code(name: str) -> bool:
    """Whether loading it runs code that is not JCORA's."""
    return not is_ours(name) and bool(_MODEL.fullmatch(name) or _CALLABLE.fullmatch(name))


def run_folder(entry: object) -> Path | None:
    agent = _agent_name(entry) if isinstance(entry, str) else None
    return Path(agent[0]) if agent and Path(agent[0]).is_dir() else None


def _is_policy(function: Callable[..., Any]) -> bool:
    """A policy needs ``(observation, mask)``; a solver an instance, and perhaps a ``time_limit`` and a ``seed``."""
    parameters = inspect.signature(function).parameters.values()
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return (
        len([each for each in positional if each.default is each.empty and each.name not in ("time_limit", "seed")])
        == 2
    )


def _load(name: str) -> tuple[Any, int]:
    """What a name stands for, and for an agent the number of samples."""
    if model := _MODEL.fullmatch(name):
        from jcora.methods.saved_models import load_model  # torch is slow to import

        log.warning("%s: loading a Stable-Baselines3 model runs the code in its file", model[1])
        normalizer = False if model[2] == _RAW else model[2]
        return Policy(load_model(Path(model[1])), vec_normalize=normalizer), 0
    if name.endswith(".zip"):
        raise InputError(f"{name}: loading a Stable-Baselines3 model runs its code; if you trust it, write sb3:{name}")
    if agent := _agent_name(name):
        import torch

        import agents

        torch.set_num_threads(1)
        return agents.load(agent[0]), agent[1]
    if _CALLABLE.fullmatch(name):
        return import_callable(name), 0
    if len(Path(name).parts) > 1:
        raise InputError(f"{name}: there is no such run folder or weights file")
    raise unknown("solver or run folder", name, (*BUILT_IN, *_SHIPPED, BEST_RULE))


def find_solver(entry: Any, options: Options | None = None) -> tuple[Solver, bool]:
    """The solver, and whether it plays an environment, so that ``options`` bear on it."""
    return find_with_constraint(entry, options or {})[:2]


def find_with_constraint(entry: Any, options: Options) -> tuple[Solver, bool, str]:
    """``find_solver``, and where the entry could keep a constraint of the user's own."""
    if isinstance(entry, str) and entry in BUILT_IN:
        return partial(_built_in, entry), False, ""
    if names_a_tuned_rule(entry):
        return tuned_rule(entry), False, ""
    found, samples = _load(entry) if isinstance(entry, str) else (entry, 0)
    solver, plays = _solver_of(found, samples, options)
    return solver, plays, constraint_of(found, options.get("inner_loop") if plays else None)


def _solver_of(found: Any, samples: int, options: Options) -> tuple[Solver, bool]:
    if "agents" in sys.modules and isinstance(found, sys.modules["agents"].Agent):
        return partial(_agent, found, samples, options.get("inner_loop")), True
    if isinstance(found, Policy):
        return player(dataclasses.replace(found, **{**options, **found.options()})), True
    if is_model(found) or (callable(found) and _is_policy(found)):
        return player(Policy(found, **options)), True
    if callable(found):
        return partial(run_solver, found), False
    raise InputError(f"{brief(found)} is not a solver's name, an agent, a model, a policy or a solver")


def _built_in(name: str, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
    return baselines.solve(instance, name, time_limit, seed, allocator)


def _agent(
    agent: Any, samples: int, loop: Any, instance: Instance, time_limit: float | None, seed: int, allocator: str | None
) -> Result:
    result: Result = agent.solve(instance, samples, seed, allocator, time_limit, loop)
    return result


def _code_digest() -> str:
    root, digest = Path(baselines.__file__).parent.parent, hashlib.sha256()
    for package in ("mec_env", "baselines", "agents", "jcora"):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


# Taken on import, so that it describes the code that this process runs, whatever is installed later.
CODE = _code_digest()


def fingerprint(entry: Any) -> str:
    """A digest of a named agent's, model's or module's file, so that an earlier one's results are not taken for its.

    An object has no file, and is known only by the costs that it gives.
    """
    sources: list[str | Path | None]
    if not isinstance(entry, str) or entry in BUILT_IN:
        return ""
    if model := _MODEL.fullmatch(entry):
        sources = [model[1], None if model[2] == _RAW else model[2]]
    elif names_a_tuned_rule(entry):
        sources = [tuned_rules.PATH]
    elif agent := _agent_name(entry):
        from agents.storage.loading import weights_path

        sources = [weights_path(agent[0])]
    else:
        sources = [getattr(sys.modules[entry.partition(":")[0]], "__file__", None)]
    return "+".join(hashlib.sha256(Path(source).read_bytes()).hexdigest() for source in sources if source)
