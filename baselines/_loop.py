"""GTDA as the environments' inner loop."""

import math
from collections.abc import Sequence

import numpy as np

from baselines._gtda import algorithm_two
from baselines._kernels import rule
from baselines._slave import check_allocator, log, reallocate
from mec_env import Instance, Solution
from mec_env._bridge import tables_of
from mec_env._kernels.tables import Tables
from mec_env._types import Array
from mec_env.envs._inner_loop import Compiled


class GtdaLoop:
    """The default ``mec_env.envs.InnerLoop``. Subclass it to change one method and keep the others.

    Args:
        allocator: ``"native"`` or ``"cvxpy"``, for the slave problem.
    """

    allocator = "native"
    _latest: tuple[Instance, Tables] | None = None

    def __init__(self, allocator: str = "native") -> None:
        self.allocator = check_allocator(allocator)

    def walk(self, instance: Instance, request: int, server: int, free_hz: Array) -> Sequence[int] | None:
        t = self._tables(instance, request, free_hz)
        rule.propose_one(t)
        offered = t.servers[server]
        return offered["walk"][: t.requests["length"][request]].tolist() if offered["open"] else None

    def choose(self, instance: Instance, request: int, mask: Array, free_hz: Array) -> int:
        t = self._tables(instance, request, free_hz)
        t.episode["local_cost"] = 0.0 if mask[0] else math.inf
        t.servers["open"] = mask[1:-1]
        return rule.choose(t)

    def place(self, instance: Instance, offload: Array) -> Solution:
        answer = algorithm_two(instance, np.asarray(offload, dtype=bool), self.allocator)
        for warning in answer.warnings:
            log.warning(warning)
        return answer.solution

    def allocate(self, instance: Instance, solution: Solution) -> Solution:
        solution, warnings = reallocate(instance, solution, self.allocator)
        for warning in warnings:
            log.warning(warning)
        return solution

    def _tables(self, instance: Instance, request: int, free_hz: Array) -> Tables:
        latest = self._latest
        if latest is None or latest[0] is not instance:
            latest = self._latest = instance, tables_of(instance)
        t = latest[1]
        t.episode["request"], t.servers["free"] = request, free_hz / 1e9
        return t

    @property
    def _compiled(self) -> Compiled:
        def kept(name: str) -> bool:
            return getattr(getattr(self, name), "__func__", None) is getattr(GtdaLoop, name)

        walk, choose, slave = kept("walk"), kept("choose"), kept("allocate") and self.allocator == "native"
        return Compiled(
            rule.propose if walk else None,
            rule.resolve if choose else None,
            slave,
            rule.step if walk and choose and slave else None,
        )
