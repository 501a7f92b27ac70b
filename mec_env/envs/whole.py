"""The environment that decides a whole instance in one step."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array, PathLike
from mec_env.core.ledger import clear
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP, BaseEnv, LoopLike, make_source
from mec_env.envs.inner_loop import checked_solution, make_inner_loop
from mec_env.errors import InputError, brief
from mec_env.observations.priced.whole import observe_whole, whole_layout
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.settings import Scenario


class JcoraBatchEnv(BaseEnv[Array]):
    """``JCORA-Batch-v0``: choose the paper's ``x``, and let Algorithm 2 place and allocate.

    Action: ``MultiBinary(R)``, in the order of ``instance.requests``; 1 is "not local". A chain that
    Algorithm 2 cannot complete runs locally if its device has room, and is rejected otherwise. A
    device asked to hold too much keeps what GTDA's step 0 would. ``action_masks()`` has two entries
    for each request, as sb3-contrib expects; 0 is masked where a request could not run locally even alone.

    Observation: a float32 ``Box`` in [-1, 1]: a global block, one for each server, then one for each request.

    Reward: minus the cost of ``solution``, which is always feasible. The episode then terminates.

    Info: ``reset`` gives ``instance_seed``. ``step`` gives the ``action`` carried out, whether it was
    ``overridden`` anywhere, the ``cost`` and the count of ``rejected`` requests.

    Args: as for ``JcoraEnv``.
    """

    def __init__(
        self,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        inner_loop: LoopLike = DEFAULT_LOOP,
        allocator: str | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        self._source = make_source(scenario, instance, settings, online=False)
        self._loop = make_inner_loop(inner_loop, allocator)
        self._ledgers = self._source.blank(1)
        slots = max(self._ledgers.requests.shape[1], 1)  # a space cannot be empty
        self.layout = whole_layout(len(self._ledgers.servers), slots)
        self.observation_space, self.action_space = self.layout.space, spaces.MultiBinary(slots)
        self._mask = np.ones((slots, 2), dtype=bool)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        instance_seed, ledger = self._begin(seed, options), self._ledgers.row(0)
        self._source.fill(self._ledgers, np.zeros(1, np.int64), np.array([instance_seed], np.int64))
        clear(ledger)
        self._held = self._source.instance(ledger)
        observation = observe_whole(ledger, self.layout)
        present, local_open = self.layout.requests(observation)[:, :2].T
        self._mask[:, 0] = local_open >= present
        self._show_if_human()
        return observation, {"instance_seed": instance_seed}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._require(self._started and not self._over, "call reset() before step()")
        if np.shape(action) != (len(self._mask),) or not np.isin(action, (0, 1)).all():
            raise InputError(f"action: {brief(action)} must be {len(self._mask)} zeros and ones")
        asked, count = np.asarray(action).astype(np.int8), self._held.num_requests
        self._answer = self._loop.place(self._held, asked[:count] > 0)
        report = checked_solution(self._held, self._answer)
        self._over, taken = True, asked.copy()
        taken[:count] = [decision.mode != "local" for decision in self._answer.decisions]
        self._show_if_human()
        overridden = not np.array_equal(taken, asked)
        info = {"cost": report.cost, "rejected": report.rejected, "action": taken, "overridden": overridden}
        final = np.zeros(self.layout.size, np.float32)
        final[self.layout.index("cost_to_come")] = -1
        return final, -report.cost, True, False, info

    def action_masks(self) -> Array:
        """For each request in turn: whether it may stay local, and whether it may leave (always)."""
        return self._mask.flatten()

    def _instance(self) -> Instance:
        return self._held

    def _solution(self) -> Solution:
        return self._answer

    def _scene(self) -> Scene:
        return Scene(self._held, self._answer.decisions if self._over else [None] * self._held.num_requests)
