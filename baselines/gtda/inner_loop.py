"""GTDA as the environments' inner loop."""

import logging
import math
import numbers
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from baselines.gtda import one_request
from baselines.gtda.algorithm_2 import algorithm_2, estimate_clocks, place_functions
from baselines.gtda.slave_problem import Slave, check_allocator
from baselines.gtda.step_0 import set_x
from mec_env import InputError, Instance, Solution, evaluate
from mec_env.aliases import Array
from mec_env.core.convert import ledger_of, ledgers_of, solution_of
from mec_env.core.derive import clear
from mec_env.core.episode import Episode, new_episodes
from mec_env.core.ledger import GIGA, Ledger
from mec_env.core.settle import settle_devices
from mec_env.envs.inner_loop import Kernels
from mec_env.errors import about, brief
from mec_env.problem.evaluator import check_shape
from mec_env.problem.instance import check_is_instance

log = logging.getLogger("baselines")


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


def _log_warnings(slave: Slave) -> None:
    for warning in slave.warnings:
        log.warning(warning)


class GtdaLoop:
    """The default ``mec_env.envs.InnerLoop``. Subclass it to change one method and keep the others.

    Args:
        allocator: ``"native"`` or ``"cvxpy"``, for the slave problem.
    """

    allocator = "native"
    _latest: tuple[Instance, Episode] | None = None

    def __init__(self, allocator: str = "native") -> None:
        self.allocator = check_allocator(allocator)

    def walk(self, instance: Instance, request: int, server: int, free_hz: Array) -> Sequence[int] | None:
        """As much of the chain on ``server`` as links, libraries and room allow, and the rest by GTDA's ranking."""
        episodes, action = self._ask(instance, request, free_hz), 1 + _index("server", server, instance.num_servers)
        episodes.options.head["cost"][0, :-1] = math.inf
        one_request.propose_in_all(episodes)
        servers = episodes.options.uses["resource"][0, action, : instance.requests["length"][request]]
        return servers.tolist() if episodes.options.head["cost"][0, action] < math.inf else None

    def choose(self, instance: Instance, request: int, mask: Array, free_hz: Array) -> int:
        """Stay local if offloading gains nothing. Else go home, or to the best-ranked server. Else do what is left."""
        episodes, action = self._ask(instance, request, free_hz), np.zeros(1, np.int64)
        episodes.options.head["cost"] = np.where(_column("mask", mask, instance.num_servers + 2), 0.0, math.inf)
        one_request.replace_masked(episodes, action, np.zeros((1, 1), dtype=bool), np.zeros(1, dtype=bool))
        return int(action[0])

    def place(self, instance: Instance, offload: Array) -> Solution:
        """The paper's Algorithm 2, for the paper's ``x``."""
        slave, x = Slave(self.allocator), _column("offload", offload, _static(instance).num_requests) != 0
        ledger = self._place(instance, x, slave)
        settle_devices(ledger)
        _log_warnings(slave)
        return solution_of(instance, ledger)

    def _place(self, instance: Instance, offload: Array, slave: Slave) -> Ledger:
        ledger = ledger_of(instance)
        set_x(ledger, offload)
        algorithm_2(ledger, estimate_clocks(instance, ledger), slave, place_functions)
        return ledger

    def allocate(self, instance: Instance, solution: Solution) -> Solution:
        """The slave problem, starting from any positive clocks."""
        slave = Slave(self.allocator)
        with about("solution"):
            check_shape(_static(instance), solution)
            if any(clock <= 0 for decision in solution.decisions for clock in decision.clock_hz):
                raise InputError("its clocks must be positive")
            solution = slave.reallocate(instance, solution)
            for violation in evaluate(instance, solution).violations:
                raise InputError(f"the slave problem found no feasible clocks for it: {violation}")
        _log_warnings(slave)
        return solution

    def kernels(self) -> Kernels:
        """For the environments: the compiled twin of each method that is not overridden."""

        def kept(name: str) -> bool:
            return getattr(getattr(self, name), "__func__", None) is getattr(GtdaLoop, name)

        return Kernels(
            propose=one_request.propose_in_all if kept("walk") else None,
            resolve=one_request.replace_masked if kept("choose") else None,
            native_slave=kept("allocate") and self.allocator == "native",
        )

    def _ask(self, instance: Instance, request: int, free_hz: Array) -> Episode:
        """A batch of one, with that request at hand."""
        if self._latest is None or self._latest[0] is not instance:
            self._latest = instance, new_episodes(ledgers_of(check_is_instance(instance)), instance.num_servers + 2)
            clear(self._latest[1].ledger.row(0))
        episodes = self._latest[1]
        episodes.question["request"] = _index("request", request, instance.num_requests)
        episodes.ledger.free[0, : instance.num_servers] = _column("free_hz", free_hz, instance.num_servers) / GIGA
        return episodes

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _latest=None)  # another release's tables would not fit the kernels
