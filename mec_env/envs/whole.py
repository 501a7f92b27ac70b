"""The environment that decides a whole instance in one step."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array, PathLike
from mec_env.core.convert import row, used_rows
from mec_env.core.ledger import begin
from mec_env.core.tables import Tables
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP, BaseEnv, LoopLike, make_source
from mec_env.envs.dynamics import checked
from mec_env.envs.inner_loop import make_inner_loop
from mec_env.errors import InputError, brief
from mec_env.observations.layout import WHOLE, ObservationLayout
from mec_env.observations.priced.blocks import contrast, size, soft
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

    Args: as for :class:`JcoraEnv`.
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
        self._source, self._loop = (
            make_source(scenario, instance, settings, online=False),
            make_inner_loop(inner_loop, allocator),
        )
        self._batch = self._source.blank(1)
        slots = max(self._batch.requests.shape[1], 1)  # a space cannot be empty
        self.layout = ObservationLayout(WHOLE[0], WHOLE[1], self._batch.servers.shape[1], WHOLE[2], slots)
        self.observation_space, self.action_space = self.layout.space, spaces.MultiBinary(slots)
        self._mask = np.ones((slots, 2), dtype=bool)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        instance_seed, first = self._begin(seed, options), np.zeros(1, np.int64)
        self._source.fill(self._batch, first, np.array([instance_seed], np.int64))
        begin(self._batch, first)
        self._held = self._source.instance(row(self._batch, 0))
        observation = _observe(row(self._batch, 0), self.layout)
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
        info = checked(self._held, self._answer)
        self._over, taken = True, asked.copy()
        taken[:count] = [decision.mode != "local" for decision in self._answer.decisions]
        self._show_if_human()
        info.update(action=taken, overridden=not np.array_equal(taken, asked))
        final = np.zeros(self.layout.size, np.float32)
        final[self.layout.index("cost_to_come")] = -1
        return final, -info["cost"], True, False, info

    def action_masks(self) -> Array:
        """For each request in turn: whether it may stay local, and whether it may leave (always)."""
        return self._mask.flatten()

    def _instance(self) -> Instance:
        return self._held

    def _solution(self) -> Solution:
        return self._answer

    def _scene(self) -> Scene:
        return Scene(self._held, self._answer.decisions if self._over else [None] * self._held.num_requests)


def _observe(t: Tables, layout: ObservationLayout) -> Array:
    requests, capacity = used_rows(t)[0], t.servers["capacity"]
    need, total = np.where(requests["bid"] > 0, requests["need"], 0), capacity.sum()
    order = np.argsort(-requests["bid"], kind="stable")
    at_bid = np.empty(len(requests))
    at_bid[order] = np.cumsum(need[order])
    clearing = requests["bid"][at_bid > total].max(initial=0)
    at_home = np.bincount(requests["home"], need * (at_bid <= total), len(capacity))
    observation = np.zeros(layout.size, np.float32)
    shared, servers = layout.split(observation)
    penalty = t.episode["reject_penalty"][0]
    shared[:2] = size(penalty, 0.01), size(clearing, 0.05)
    shared[2:4] = contrast(need.sum(), total), contrast(need @ requests["forced"], total)
    rent = need @ requests["bid"].clip(0, clearing) - clearing * total
    shared[4] = size(requests["unpriced_cost"].sum() + rent, 1.0)
    servers[:] = [(each / total, contrast(wanted, each)) for each, wanted in zip(capacity, at_home, strict=True)]
    columns = ("local_least", "local_cost", "offload_cost", "need", "bid", "forced", "home")
    for out, room, wanted, (least, local, offload, clock, bid, forced, home) in zip(
        layout.requests(observation),
        t.users["capacity"][requests["user"]],
        at_bid,
        requests[list(columns)].tolist(),
        strict=False,
    ):
        out[:4] = 1, least <= room * (1 + 1e-12), size(local, 0.01), size(offload, 0.01)
        out[4:] = (
            size(clock, 0.15),
            size(bid, 0.05),
            forced,
            soft(least, room),
            contrast(wanted, total),
            servers[home, 1],
        )
    return observation
