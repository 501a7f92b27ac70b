"""Drives the ledger kernels for a batch of episodes. A single environment is a batch of one."""

from typing import Any

import numpy as np

from mec_env._bridge import row, solution_of
from mec_env._errors import InputError, brief
from mec_env._evaluator import evaluate
from mec_env._instance import Instance
from mec_env._kernels import ledger, tables
from mec_env._kernels.observe import observe
from mec_env._scenario.sources import Source
from mec_env._solution import Solution
from mec_env._types import Array
from mec_env.envs import _layout as layouts
from mec_env.envs._inner_loop import Compiled, InnerLoop

_GLOBAL_NAMES = {tables.BY_REQUEST: layouts.BY_REQUEST, tables.BY_FUNCTION: layouts.BY_FUNCTION}


class Dynamics:
    """``restart`` or ``commit``, then ``look``; the results are in the arrays below.

    Attributes:
        observations, masks: written by ``look``.
        rewards, ended, overridden: written by ``commit``. An episode that has ended ignores its next action.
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
        self.overridden = np.zeros(size, dtype=bool)
        self._instances: dict[int, Instance] = {}
        self._solutions: dict[int, Solution] = {}
        self._compiled: Compiled = getattr(loop, "_compiled", Compiled())

    def restart(self, indices: Array, seeds: Array) -> None:
        self.source.fill(self.batch, indices, seeds)
        ledger.begin(self.batch, indices)
        for index in indices.tolist():
            self._instances.pop(index, None)
            self._solutions.pop(index, None)

    def commit(self, actions: Array) -> int:
        """Book ``actions``, replacing masked ones in place. Return how many episodes ended."""
        native = self._compiled.native_slave
        self.overridden.fill(False)
        count = ledger.commit(self.batch, actions, native, self.rewards, self.ended)
        if count == ledger.SOME_MASKED:
            self.overridden[:] = self.batch.episode["overridden"][:, 0]
            self._resolve(actions)
            count = ledger.commit(self.batch, actions, native, self.rewards, self.ended)
        if count and not native:
            for index in np.flatnonzero(self.ended).tolist():
                self._allocate(index)
        return count

    def look(self) -> None:
        if self.stepping != tables.BY_FUNCTION:  # there the agent lays out the walk itself
            (self._compiled.propose or self._propose)(self.batch)
        observe(self.batch, self.observations, self.masks)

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
        return self.instance(index), request, np.maximum(self.batch.servers["free"][index], 0) * 1e9

    def _propose(self, batch: tables.Tables) -> None:
        batch.servers["open"] = False
        for index in np.flatnonzero(batch.episode["turn"] < batch.episode["count"]).tolist():
            instance, request, free_hz = self._question(index)
            length, servers = instance.requests["length"][request], range(instance.num_servers)
            for m in servers:
                walk = self.loop.walk(instance, request, m, free_hz)
                if walk is None:
                    continue
                if len(walk) != length or not all(int(server) in servers for server in walk):
                    raise InputError(f"inner_loop: the walk {brief(walk)} is not {length} known servers")
                batch.servers["open"][index, m], batch.servers["walk"][index, m, :length] = True, walk

    def _resolve(self, actions: Array) -> None:
        if self._compiled.resolve:
            self._compiled.resolve(self.batch, actions)
            return
        for index in np.flatnonzero(self.overridden).tolist():
            instance, request, free_hz = self._question(index)
            action = self.loop.choose(instance, request, self.masks[index].copy(), free_hz)
            if action not in np.flatnonzero(self.masks[index]):
                raise InputError(f"inner_loop: choose gave {brief(action)}, which is not an unmasked action")
            actions[index] = action

    def _allocate(self, index: int) -> None:
        instance = self.instance(index)
        solution = self._solutions[index] = self.loop.allocate(instance, self.solution(index))
        episode = self.batch.episode[index, 0]
        report = checked(instance, solution)
        self.rewards[index] -= report["cost"] - episode["cost"]
        episode["cost"], episode["rejected"] = report["cost"], report["rejected"]


def checked(instance: Instance, solution: Solution) -> dict[str, Any]:
    """The closing ``info`` for a solution that came from an inner loop."""
    report = evaluate(instance, solution)
    if not report.feasible:
        raise InputError(f"inner_loop: its solution is infeasible: {report.violations[0]}")
    return {"cost": report.cost, "rejected": report.rejected}
