"""Users' own solvers, named as ``module:callable``."""

import importlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from baselines import Result
from baselines.result import Answer, scored
from baselines.timer import Timer
from mec_env import InputError, Instance, Solution
from mec_env.errors import brief
from mec_env.naming import resolve

_OURS = ("mec_env", "baselines", "agents", "jcora")
_imported: set[str] = set()  # modules that users' code has brought into this process


@contextmanager
def running_users_code() -> Iterator[None]:
    before = set(sys.modules)
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            yield
    finally:
        _imported.update(set(sys.modules) - before)


def _is_users_own(name: str) -> bool:
    path = Path(str(getattr(sys.modules.get(name), "__file__", "")))
    installed = "site-packages" in path.parts or "dist-packages" in path.parts
    standard = path.is_relative_to(sysconfig.get_path("stdlib"))
    return path.suffix == ".py" and not (installed or standard or name.partition(".")[0] in _OURS)


def forget_modules(named: set[str]) -> None:
    """Make the next import read users' modules anew, with whatever they load. A worker outlives many edits."""
    for name in [name for name in _imported if name in named or _is_users_own(name)]:
        _imported.discard(name)
        # Python would trust its compiled copy after an edit of the same length within the same second.
        with suppress(OSError, TypeError, AttributeError, KeyError):
            Path(sys.modules.pop(name).__cached__).unlink()
    importlib.invalidate_caches()


def import_callable(name: str) -> Any:
    with running_users_code():
        return resolve(name)


def run_solver(
    function: Callable[..., Any], instance: Instance, time_limit: float | None, seed: int, allocator: str | None
) -> Result:
    """Only the solution is taken: its cost is the evaluator's, and no bound that it claims is trusted.

    It is handed all of an online episode, and nothing shows whether it looked ahead, so it has ``hindsight``.
    """
    offered, wanted = {"time_limit": time_limit, "seed": seed}, inspect.signature(function).parameters
    timer = Timer(time_limit)
    with running_users_code():
        returned = function(instance, **{name: value for name, value in offered.items() if name in wanted})
    solution = getattr(returned, "solution", returned)
    if not isinstance(solution, Solution):
        raise InputError(f"the solver returned {brief(returned)}, not a Solution or a Result")
    warnings, cut_short = (returned.warnings, returned.cut_short) if isinstance(returned, Result) else ((), False)
    answer = Answer(solution, warnings=warnings, cut_short=cut_short, hindsight=instance.online)
    return scored(instance, answer, timer, InputError)
