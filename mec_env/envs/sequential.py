"""Environments that take one decision at a time."""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array, PathLike
from mec_env.core import tables
from mec_env.core.convert import decisions_of, row
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP, BaseEnv, LoopLike, make_source
from mec_env.envs.dynamics import INTERRUPTED, Dynamics
from mec_env.envs.inner_loop import make_inner_loop
from mec_env.errors import InputError, brief
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.settings import Scenario


class JcoraEnv(BaseEnv[Any]):
    """``JCORA-v0``: decide each request in turn, and let the inner loop lay out its walk.

    Action: ``Discrete(V + 2)``. 0 runs the request on its device, ``1 + m`` offloads it with as much
    of the chain as possible on server ``m``, and the last rejects it. ``action_masks()`` tells which
    can be carried out. A masked action is replaced by the inner loop's choice.

    Observation: a float32 ``Box`` in [-1, 1], whose entries ``layout`` names.

    Reward: minus the decision's marginal cost. The last one also carries the saving from the slave
    problem, so the rewards sum to minus the cost of ``solution``, which is always feasible.

    Ending: terminates once every request is decided. It never truncates.

    Info: ``reset`` gives ``instance_seed``. ``step`` gives the ``action`` carried out and whether
    that was ``overridden``, and at the end the episode's ``cost`` and the count of ``rejected`` requests.

    Args:
        scenario: a preset, a scenario file or a ``Scenario``; ``"paper"`` by default. Each reset draws
            a new instance from the training seeds, unless given ``options={"instance_seed": n}``.
        instance: an ``Instance`` or its file, to replay in every episode.
        inner_loop: an ``InnerLoop``, its class, or ``"module:Class"``.
        allocator: ``"native"`` (the default) or ``"cvxpy"``, for the slave problem.
        render_mode: ``"rgb_array"``, ``"human"`` or ``"ansi"``.
        settings: changes to the scenario, such as ``users_per_cell=4``.
    """

    _stepping = tables.BY_REQUEST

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
        source = make_source(scenario, instance, settings, self._stepping == tables.BY_ARRIVAL)
        self._dynamics = Dynamics(source, make_inner_loop(inner_loop, allocator), self._stepping, 1)
        self._action = np.zeros(1, np.int64)
        self.layout = self._dynamics.layout
        self.observation_space = self.layout.space
        self.action_space = spaces.Discrete(self.layout.num_actions)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        instance_seed, dynamics = self._begin(seed, options), self._dynamics
        dynamics.restart(np.zeros(1, np.int64), np.array([instance_seed], np.int64))
        dynamics.ended.fill(False)
        dynamics.look()
        self._show_if_human()
        return dynamics.observations[0].copy(), {"instance_seed": instance_seed}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._require(self._started and not self._over, "call reset() before step()")
        self._require(self._dynamics.ready, INTERRUPTED)
        dynamics, last = self._dynamics, self.layout.num_servers + 1
        try:
            asked = operator.index(action)
        except TypeError:
            asked = -1
        if not 0 <= asked <= last:
            raise InputError(f"action: {brief(action)} must be a whole number from 0 to {last}")
        self._action[0] = asked
        self._over = dynamics.step(self._action) > 0
        self._show_if_human()
        taken = self._action.item()
        info: dict[str, Any] = {"action": taken, "overridden": taken != asked}
        truncated = False
        if self._over:
            episode = dynamics.batch.episode[0, 0]
            info.update(cost=float(episode["cost"]), rejected=int(episode["rejected"]))
            truncated = bool(episode["beyond"])
        return (dynamics.observations[0].copy(), dynamics.rewards.item(), self._over and not truncated, truncated, info)

    def action_masks(self) -> Array:
        """``True`` for each action that would be carried out as asked. Reject always is."""
        return np.array(self._dynamics.masks[0])

    @property
    def request(self) -> int:
        """The row of ``instance.requests`` that the next step decides."""
        self._require(self._started and not self._over, "no request is waiting; call reset()")
        return int(self._dynamics.batch.episode["request"][0, 0])

    def _instance(self) -> Instance:
        return self._dynamics.instance(0)

    def _solution(self) -> Solution:
        return self._dynamics.solution(0)

    def _scene(self) -> Scene:
        decisions = self._solution().decisions if self._over else decisions_of(row(self._dynamics.batch, 0))
        scene = Scene(self._instance(), decisions, f"Cost {self._dynamics.batch.episode['cost'][0, 0]:.4g}")
        return scene.at_arrival(int(self._dynamics.batch.episode["turn"][0, 0]))


class JcoraChainEnv(JcoraEnv):
    """``JCORA-Chain-v0``: decide each function in turn, so the agent lays out every walk itself.

    Action: ``Discrete(V + 2)``. ``1 + m`` runs the next function on server ``m``, and is unmasked only
    if the chain can be completed from there. 0 runs the whole chain locally, and is masked once a
    function is placed. The last rejects the whole request, at any point.

    Reward: 0 while a walk is unfinished, since its clocks depend on all its hops; then minus its cost.

    All else is as in :class:`JcoraEnv`.
    """

    _stepping = tables.BY_FUNCTION
