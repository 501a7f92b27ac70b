"""The protocol through which an algorithm resolves the environments' actions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from mec_env.aliases import Array
from mec_env.core.episode import Episode
from mec_env.errors import InputError, about, brief
from mec_env.naming import resolve
from mec_env.problem.evaluator import Report, evaluate
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution


@runtime_checkable
class InnerLoop(Protocol):
    """Turns an agent's coarse actions into walks and clocks. ``baselines.GtdaLoop`` is the default.

    The environment checks whatever comes back, so a faulty loop cannot produce an infeasible
    solution. ``request`` is a row of ``instance.requests``; ``free_hz`` is each server's unreserved clock.
    """

    def walk(self, instance: Instance, request: int, server: int, free_hz: Array) -> Sequence[int] | None:
        """What "offload to ``server``" means: a server for each function, or ``None`` to mask it."""

    def choose(self, instance: Instance, request: int, mask: Array, free_hz: Array) -> int:
        """The unmasked action to take in place of a masked one."""

    def place(self, instance: Instance, offload: Array) -> Solution:
        """A whole solution, given whether each request is to be offloaded."""

    def allocate(self, instance: Instance, solution: Solution) -> Solution:
        """``solution`` with its final server clocks: the slave problem."""


class Kernels(NamedTuple):
    """Kernels over a whole batch that do what a loop's methods do. A loop may offer them from ``kernels()``."""

    propose: Callable[[Episode], None] | None = None  # ``walk``
    resolve: Callable[[Episode, Array, Array, Array], None] | None = None  # ``choose``: actions, masks, endings
    native_slave: bool = False  # ``allocate``


def kernels_of(loop: InnerLoop) -> Kernels:
    offered = getattr(loop, "kernels", None)
    return found if callable(offered) and isinstance(found := offered(), Kernels) else Kernels()


def checked_walk(instance: Instance, request: int, walk: Any) -> Array:
    length = instance.requests["length"][request]
    if np.shape(walk) != (length,) or not all(server in range(instance.num_servers) for server in walk):
        raise InputError(f"inner_loop: the walk {brief(walk)} is not {length} known servers")
    return np.asarray(walk)


def checked_action(mask: Array, action: Any) -> int:
    if np.ndim(action) or action not in np.flatnonzero(mask):
        raise InputError(f"inner_loop: choose gave {brief(action)}, which is not an unmasked action")
    return int(action)


def checked_solution(instance: Instance, solution: Solution) -> Report:
    with about("inner_loop"):
        report = evaluate(instance, solution)
    if not report.feasible:
        raise InputError(f"inner_loop: its solution is infeasible: {report.violations[0]}")
    return report


def checked_clocks(instance: Instance, placed: Solution, allocated: Solution) -> Report:
    report = checked_solution(instance, allocated)
    for request, (before, after) in enumerate(zip(placed.decisions, allocated.decisions, strict=True)):
        if (before.mode, before.servers) != (after.mode, after.servers):
            raise InputError(f"inner_loop: allocate may change only clocks, but moved request {request}")
    return report


def make_inner_loop(loop: InnerLoop | Callable[..., InnerLoop] | str | None, allocator: str | None) -> InnerLoop:
    """Accept a loop, its class, or the class's ``module:name``."""
    made: Any = loop
    if isinstance(made, str):
        with about("inner_loop"):
            made = resolve(made)
    if isinstance(made, type) or (callable(made) and not isinstance(made, InnerLoop)):
        made = made() if allocator is None else made(allocator=allocator)
    elif allocator is not None:
        raise InputError("allocator: give it to the inner loop itself, since that is already built")
    if not isinstance(made, InnerLoop):
        raise InputError(f"inner_loop: {brief(made)} lacks one of walk, choose, place and allocate")
    return made
