"""Environments that take one decision at a time."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array, PathLike, Record
from mec_env.core.convert import decisions_of
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP, BaseEnv, LoopLike, make_source
from mec_env.envs.dynamics import INTERRUPTED, ChainDynamics, Dynamics
from mec_env.envs.inner_loop import make_inner_loop
from mec_env.envs.origin import describe, with_origin
from mec_env.errors import InputError, brief
from mec_env.observations.choice import PRICED, ObservationLike, find_observation
from mec_env.observations.own import OwnReward, find_reward
from mec_env.observations.state import State
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.settings import Scenario


def check_action(action: Any, choices: int) -> int:
    try:
        asked = operator.index(action)
    except TypeError:
        asked = -1
    if not 0 <= asked < choices:
        raise InputError(f"action: {brief(action)} must be a whole number from 0 to {choices - 1}")
    return asked


def scene_of(dynamics: Dynamics, over: bool) -> Scene:
    decisions = dynamics.solution(0).decisions if over else decisions_of(dynamics.episodes.ledger.row(0))
    scene = Scene(dynamics.instance(0), decisions, f"Cost {dynamics.totals(0)['cost']:.4g}")
    return scene.at_arrival(int(dynamics.question(0)["turn"]))


class SequentialEnv(BaseEnv[Any]):
    """The ``reset`` and ``step`` of every environment that takes one decision at a time.

    A subclass says what brings the next request and which actions are offered, in the last five methods.
    """

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, by default on a new training instance.

        ``reset(seed=0)`` does not play ``generate(seed=0)``. To play that instance, pass
        ``options={"instance": instance}`` or ``options={"instance_seed": 0}``. To score or solve the instance that
        an episode plays, take ``env.unwrapped.instance``.

        Args:
            seed: seeds the random choice of this and later episodes' instances. They come from ``TRAINING_SEEDS``,
                so that no agent trains on a test instance. ``info["instance_seed"]`` is the one that was chosen.
            options: for this episode only, either ``instance``, an ``Instance`` or its file that fits the spaces,
                or ``instance_seed``, the seed that ``generate`` or ``generate_online`` takes.
        """
        instance_seed, instance = self.begin(seed, options)
        self.start_episode(instance_seed, instance)
        self.show_if_human()
        info = {"instance_seed": instance_seed, "action_mask": np.array(self.get_mask(), np.int8)}
        return self.get_observation(), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self.over or not self.started:
            raise gym.error.ResetNeeded("call reset() before step()")
        asked, taken, reward = self.take_action(action)
        if self._viewer:
            self.show_if_human()
        info: dict[str, Any] = {
            "action": taken,
            "overridden": taken != asked,
            "action_mask": self.get_mask().astype(np.int8),
        }
        self.add_spending(info)
        truncated = False
        if self.over:
            totals = self.get_totals()
            info.update(cost=float(totals["cost"]), rejected=int(totals["rejected"]))
            truncated = bool(totals["known"] > totals["count"])
        return self.get_observation(), reward, self.over and not truncated, truncated, info

    def action_masks(self) -> Array:
        """``True`` for each action that would be carried out as asked. Reject always is."""
        return np.array(self.get_mask())

    def add_spending(self, info: dict[str, Any]) -> None:
        """The energy, money and latency of the step that has just been taken, if the environment measures them."""

    def start_episode(self, instance_seed: int, instance: Instance | None) -> None:
        raise NotImplementedError

    def take_action(self, action: Any) -> tuple[int, int, float]:
        """Check the action, book it and set ``over``. Return the action asked for, the one taken, and the reward."""
        raise NotImplementedError

    def get_mask(self) -> Array:
        raise NotImplementedError

    def get_observation(self) -> Any:
        raise NotImplementedError

    def get_totals(self) -> Record:
        raise NotImplementedError


class JcoraEnv(SequentialEnv):
    """``JCORA-v0``: decide each request in turn, and let the inner loop lay out its walk.

    Action: ``Discrete(V + 2)``. 0 runs the request on its device, ``1 + m`` offloads it with as much
    of the chain as possible on server ``m``, and the last rejects it. ``action_masks()`` tells which
    can be carried out. A masked action is replaced by the inner loop's choice.

    Observation: by default a float32 ``Box`` in [-1, 1], whose entries ``layout`` names. ``state`` has
    the same facts in SI units.

    Reward: minus the decision's marginal cost. The last one also carries the saving from the slave
    problem, so the rewards sum to minus the cost of ``solution``, which is always feasible.

    Ending: terminates once every request is decided. It never truncates.

    Info: both give the ``action_mask``, as int8. ``reset`` gives ``instance_seed``. ``step`` gives the ``action``
    carried out and whether that was ``overridden``, and at the end the ``cost`` and the count of ``rejected`` requests.
    It also gives the ``energy_j``, ``money`` and ``latency_s`` that it adds to the solution. As with the reward, the
    last step carries the change from the slave problem, so each sums to the evaluator's total.

    Args:
        scenario: a preset, a scenario file or a ``Scenario``; ``"paper"`` by default. Each reset draws
            a new instance from the training seeds, unless given ``options={"instance_seed": n}``, or
            ``options={"instance": instance}`` with any instance or file that fits the spaces.
        instance: an ``Instance`` or its file, to replay in every episode.
        inner_loop: an ``InnerLoop``, its class, or ``"module:Class"``.
        allocator: ``"native"`` (the default) or ``"cvxpy"``, for the slave problem.
        render_mode: ``"rgb_array"``, ``"human"`` or ``"ansi"``.
        observation: ``"priced"``, ``"plain"``, ``"usage"``, ``"graph"``, a ``GraphObservation``, or a function of
            the ``State``, which may be given as ``"module:function"``.
        reward: a function of ``(before, action, after)``, the states around a step and the action
            carried out, to replace the reward. ``info["cost"]`` is still the true cost.
        settings: changes to the scenario, such as ``users_per_cell=4``. Or else ``instances``: a list of
            instances, files and folders with one number of servers, of which each reset draws one.
    """

    env_id = "JCORA-v0"
    dynamics_class: type[Dynamics] = Dynamics

    def __init__(
        self,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        inner_loop: LoopLike = DEFAULT_LOOP,
        allocator: str | None = None,
        render_mode: str | None = None,
        observation: ObservationLike = PRICED,
        reward: OwnReward | str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        source = make_source(scenario, instance, settings, self.dynamics_class.online, self.dynamics_class.queued)
        loop = make_inner_loop(inner_loop, allocator)
        self.dynamics = self.dynamics_class(source, loop, 1, find_observation(observation), find_reward(reward))
        self.dynamics.check_instances()
        self.layout = self.dynamics.layout
        self.observation_space = self.dynamics.encoder.space
        origin = describe(self.env_id, observation, inner_loop, allocator)
        self.action_space = with_origin(spaces.Discrete(self.layout.num_actions), origin)

    @property
    def request(self) -> int:
        """The row of ``instance.requests`` that the next step decides."""
        self.require(self.started and not self.over, "no request is waiting; call reset()")
        return max(int(self.dynamics.question(0)["request"]), 0)

    def check_fits(self, instance: Instance) -> None:
        self.dynamics.check_fits(instance)

    def start_episode(self, instance_seed: int, instance: Instance | None) -> None:
        self.dynamics.reset_alone(instance_seed, instance)

    def take_action(self, action: Any) -> tuple[int, int, float]:
        dynamics, exchange = self.dynamics, self.dynamics.exchange
        if not dynamics.ready:
            raise gym.error.ResetNeeded(INTERRUPTED)
        exchange.actions[0] = asked = check_action(action, self.layout.num_servers + 2)
        self.over = dynamics.step(not exchange.masks.item(asked)) > 0
        return asked, exchange.actions.item(), exchange.rewards.item()

    def add_spending(self, info: dict[str, Any]) -> None:
        [[energy_j, paid, latency_s]] = self.dynamics.spending().tolist()
        info |= {"energy_j": energy_j, "money": paid, "latency_s": latency_s}

    def get_mask(self) -> Array:
        mask: Array = self.dynamics.exchange.masks[0]
        return mask

    def get_observation(self) -> Any:
        return self.dynamics.observation(0)

    def get_totals(self) -> Record:
        return self.dynamics.totals(0)

    def get_state(self) -> State:
        return self.dynamics.state(0)

    def get_instance(self) -> Instance:
        return self.dynamics.instance(0)

    def get_solution(self) -> Solution:
        return self.dynamics.solution(0)

    def get_scene(self) -> Scene:
        return scene_of(self.dynamics, self.over)


class JcoraChainEnv(JcoraEnv):
    """``JCORA-Chain-v0``: decide each function in turn, so the agent lays out every walk itself.

    Action: ``Discrete(V + 2)``. ``1 + m`` runs the next function on server ``m``, and is unmasked only
    if the chain can be completed from there. 0 runs the whole chain locally, and is masked once a
    function is placed. The last rejects the whole request, at any point.

    Reward: 0 while a walk is unfinished, since its clocks depend on all its hops; then minus its cost.

    All else is as in ``JcoraEnv``.
    """

    env_id = "JCORA-Chain-v0"
    dynamics_class = ChainDynamics
