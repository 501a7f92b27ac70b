"""GTDA as the environments' inner loop."""

import math
import numbers
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from baselines.gtda import one_request as rule
from baselines.gtda.algorithm_1 import algorithm_two
from baselines.gtda.slave_problem import check_allocator, log, reallocate
from mec_env import InputError, Instance, Solution, evaluate
from mec_env.aliases import Array
from mec_env.core.convert import tables_of
from mec_env.core.tables import Tables
from mec_env.envs.inner_loop import Compiled
from mec_env.errors import about, brief
from mec_env.problem.instance import check_is_instance


def _index(name: str, value: object, count: int) -> int:
    """Kernels check no index, so each is checked on its way in."""
    if not isinstance(value, numbers.Integral) or not -count <= int(value) < count:
        raise InputError(f"{name}: {brief(value)} is not the number of one of the instance's {count} {name}s")
    return int(value) % count


def _column(name: str, values: object, count: int) -> Array:
    with suppress(TypeError, ValueError):
        column = np.asarray(values, dtype=float)
        if column.shape == (count,) and np.isfinite(column).all():
            return column
    raise InputError(f"{name}: expected {count} finite values, not {brief(values)}")


def _static(instance: Instance) -> Instance:
    if check_is_instance(instance).online:
        raise InputError("instance: an online instance is decided arrival by arrival, and has no slave problem")
    return instance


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
        offered = t.servers[_index("server", server, instance.num_servers)]
        rule.propose_one(t)
        return offered["walk"][: t.requests["length"][request]].tolist() if offered["open"] else None

    def choose(self, instance: Instance, request: int, mask: Array, free_hz: Array) -> int:
        t = self._tables(instance, request, free_hz)
        mask = _column("mask", mask, instance.num_servers + 2) != 0
        t.episode["local_cost"] = 0.0 if mask[0] else math.inf
        t.servers["open"] = mask[1:-1]
        return rule.choose(t)

    def place(self, instance: Instance, offload: Array) -> Solution:
        offload = _column("offload", offload, _static(instance).num_requests) != 0
        answer = algorithm_two(instance, offload, self.allocator)
        for warning in answer.warnings:
            log.warning(warning)
        return answer.solution

    def allocate(self, instance: Instance, solution: Solution) -> Solution:
        with about("solution"):
            evaluate(_static(instance), solution)  # which refuses one of another shape
            if any(clock <= 0 for decision in solution.decisions for clock in decision.clock_hz):
                raise InputError("its clocks must be positive")
            solution, warnings = reallocate(instance, solution, self.allocator)
            for violation in evaluate(instance, solution).violations:
                raise InputError(f"the slave problem found no feasible clocks for it: {violation}")
        for warning in warnings:
            log.warning(warning)
        return solution

    def _tables(self, instance: Instance, request: int, free_hz: Array) -> Tables:
        latest = self._latest
        if latest is None or latest[0] is not instance:
            latest = self._latest = instance, tables_of(check_is_instance(instance))
        t = latest[1]
        t.episode["request"] = _index("request", request, instance.num_requests)
        t.servers["free"] = _column("free_hz", free_hz, instance.num_servers) / 1e9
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
