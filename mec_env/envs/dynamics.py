"""Drives the ledger kernels for a batch of episodes. A single environment is a batch of one."""

from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.core import ledger, tables
from mec_env.core.convert import row, solution_of
from mec_env.core.walks import check_offers
from mec_env.envs.inner_loop import Compiled, InnerLoop
from mec_env.errors import InputError, about, brief, log
from mec_env.observations import layout as layouts
from mec_env.observations.priced.blocks import observe
from mec_env.problem.evaluator import evaluate
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.sources import Source

_GLOBAL_NAMES = {
    tables.BY_REQUEST: layouts.BY_REQUEST,
    tables.BY_FUNCTION: layouts.BY_FUNCTION,
    tables.BY_ARRIVAL: layouts.BY_ARRIVAL,
}


INTERRUPTED = "the inner loop raised in the middle of a step, so the episode is lost; call reset()"


class Dynamics:
    """``restart`` and ``step`` leave their results in the arrays below, with a row for each episode.

    Attributes:
        observations, masks, rewards: as in Gymnasium.
        ended: an episode that has ended ignores its next action, and is then no longer marked.
        ready: false before the first ``look``, and after an inner loop has raised halfway through a step.
    """

    def __init__(self, source: Source, loop: InnerLoop, stepping: int, size: int) -> None:
        self.source, self.loop, self.stepping = source, loop, stepping
        self.batch = source.blank(size)
        self.batch.episode["stepping"] = stepping
        servers = self.batch.servers.shape[1]
        self.layout = layouts.ObservationLayout(_GLOBAL_NAMES[stepping], layouts.PER_SERVER, servers)
        self.observations = np.zeros((size, self.layout.size), np.float32)
        self.masks = np.ones((size, servers + 2), dtype=bool)
        self.rewards = np.zeros(size)
        self.ended = np.zeros(size, dtype=bool)
        self.ready = False
        self._instances: dict[int, Instance] = {}
        self._solutions: dict[int, Solution] = {}
        self._compiled: Compiled = getattr(loop, "_compiled", Compiled())

    def restart(self, indices: Array, seeds: Array) -> None:
        self.source.fill(self.batch, indices, seeds)
        ledger.begin(self.batch, indices)
        for index in indices.tolist():
            self._instances.pop(index, None)
            self._solutions.pop(index, None)

    def step(self, actions: Array) -> int:
        """Book ``actions``, replacing masked ones in place. Return how many episodes ended."""
        if whole_step := self._compiled.step:
            count = whole_step(self.batch, actions, self.rewards, self.ended, self.observations, self.masks)
        else:
            count = self._step_in_phases(actions)
        if count and self.batch.episode["unsettled"][self.ended].any():
            log.warning("the native slave did not converge, so the reserved clocks stand")
        return count

    def _step_in_phases(self, actions: Array) -> int:
        masked = np.flatnonzero(~(self.ended | self.masks[np.arange(len(actions)), actions]))
        (self._compiled.resolve or self._resolve)(self.batch, actions, masked)
        self.ready = False
        ledger.commit(self.batch, actions, self._compiled.native_slave, self.rewards, self.ended)
        ended = np.flatnonzero(self.ended).tolist()
        for index in () if self._compiled.native_slave or self.stepping == tables.BY_ARRIVAL else ended:
            self._allocate(index)
        self.look()
        return len(ended)

    def look(self) -> None:
        """Bring observations and masks up to date after a ``restart``. A step does this itself."""
        self.ready = False
        (self._compiled.propose or self._propose)(self.batch)
        observe(self.batch, self.observations, self.masks)
        self.ready = True

    def instance(self, index: int) -> Instance:
        if index not in self._instances:
            self._instances[index] = self.source.instance(row(self.batch, index))
        return self._instances[index]

    def solution(self, index: int) -> Solution:
        if index not in self._solutions:
            self._solutions[index] = solution_of(self.instance(index), row(self.batch, index))
        return self._solutions[index]

    def _question(self, index: int) -> tuple[Instance, int, Array]:
        request = int(self.batch.episode["request"][index, 0])
        free_hz = np.maximum(self.batch.servers["free"][index], 0) * 1e9
        if self.stepping == tables.BY_ARRIVAL:  # the loop sees only the request at hand, as a static instance
            return self.source.arrival(row(self.batch, index), request), 0, free_hz
        return self.instance(index), request, free_hz

    def _propose(self, batch: tables.Tables) -> None:
        if self.stepping == tables.BY_FUNCTION:
            return
        batch.servers["open"] = False
        at_hand = batch.episode["turn"] < batch.episode["count"] + batch.episode["beyond"]
        for index in np.flatnonzero(at_hand).tolist():
            instance, request, free_hz = self._question(index)
            length, servers = instance.requests["length"][request], range(instance.num_servers)
            for m in servers:
                walk = self.loop.walk(instance, request, m, free_hz)
                if walk is None:
                    continue
                if np.shape(walk) != (length,) or not all(server in servers for server in walk):
                    raise InputError(f"inner_loop: the walk {brief(walk)} is not {length} known servers")
                batch.servers["open"][index, m], batch.servers["walk"][index, m, :length] = True, walk
        check_offers(batch)

    def _resolve(self, batch: tables.Tables, actions: Array, masked: Array) -> None:
        for index in masked.tolist():
            instance, request, free_hz = self._question(index)
            if not instance.num_requests:  # there is nothing to ask about
                actions[index] = instance.num_servers + 1
                continue
            action = self.loop.choose(instance, request, self.masks[index].copy(), free_hz)
            if np.ndim(action) or action not in np.flatnonzero(self.masks[index]):
                raise InputError(f"inner_loop: choose gave {brief(action)}, which is not an unmasked action")
            actions[index] = action

    def _allocate(self, index: int) -> None:
        instance = self.instance(index)
        placed = self.solution(index)
        solution = self.loop.allocate(instance, placed)
        report = checked(instance, solution)
        for request, (before, after) in enumerate(zip(placed.decisions, solution.decisions, strict=True)):
            if (before.mode, before.servers) != (after.mode, after.servers):
                raise InputError(f"inner_loop: allocate may change only clocks, but moved request {request}")
        self._solutions[index], episode = solution, self.batch.episode[index, 0]
        self.rewards[index] -= report["cost"] - episode["cost"]
        episode["cost"] = report["cost"]


def checked(instance: Instance, solution: Solution) -> dict[str, Any]:
    """The closing ``info`` for a solution that came from an inner loop."""
    with about("inner_loop"):
        report = evaluate(instance, solution)
    if not report.feasible:
        raise InputError(f"inner_loop: its solution is infeasible: {report.violations[0]}")
    return {"cost": report.cost, "rejected": report.rejected}
