"""The Gymnasium side of an environment whose action is a price for each resource, which the request at hand answers.

A subclass of ``PriceDynamics`` says what is observed and how a request answers. Those need solvers, so they are in
``baselines.pricing``.
"""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel
from mec_env.core.episode import bring_in_all, decide_in_all, measure_steps
from mec_env.core.ledger import Ledger
from mec_env.envs.allocate import check_numbers
from mec_env.envs.dynamics import INTERRUPTED, Dynamics
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.sequential import JcoraEnv
from mec_env.envs.vector import JcoraVectorEnv
from mec_env.errors import InputError, unknown
from mec_env.observations.choice import PRICED, flat_part
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.observer import Observer
from mec_env.scenario.sources import Source


@dataclass(frozen=True)
class ResourceLayout(ObservationLayout):
    """An observation is a row for each resource that the action prices, in the action's order.

    ``layout.rows(obs)[2, layout.column("utilisation")]`` looks an entry up.
    """

    resource_names: tuple[str, ...] = ()
    num_resources: int = 0

    @property
    def size(self) -> int:
        return self.num_resources * len(self.resource_names)

    @property
    def num_actions(self) -> int:
        return self.num_resources

    def rows(self, observation: Array) -> Array:
        """A view of shape (..., resources, resource names)."""
        return observation.reshape(*observation.shape[:-1], self.num_resources, len(self.resource_names))

    def column(self, name: str) -> int:
        if name not in self.resource_names:
            raise unknown("entry of a row", name, self.resource_names)
        return self.resource_names.index(name)


class PriceDynamics(Dynamics):
    """Write ``prices`` and call ``step``. Then ``exchange.actions`` has the option that each request took.

    Every price is allowed, so ``exchange.masks`` stays true. A subclass has the last two methods.
    """

    def _lay_out(self, source: Source, size: int) -> ObservationLayout:
        if flat_part(self._observation) not in (None, PRICED):
            raise InputError("observation: this environment has its own rows, or takes a function of the state")
        self._source = source
        layout, self._observers = self.make_tables(source.blank(size))
        self.prices = np.zeros((size, layout.num_resources))
        return layout

    def _bind_phases(self) -> None:
        actions, rewards, ended, _, _ = self.exchange
        # The requests' answers take the place of the actions, as the inner loop's choices do of masked ones.
        self._replace_masked, self._observe = self.bind_phases()
        self._decide = BoundKernel(decide_in_all, self.episodes, actions, rewards, ended, False)
        self._bring = BoundKernel(bring_in_all, self.episodes)
        self._offer_walks = self._propose

    def _propose(self) -> None:
        """No walk is offered before the prices are known."""

    def _bind_measuring(self, accounts: Array) -> BoundKernel:
        """Unless requests arrive, a step is a round, and only the last round's bookings stand."""
        return BoundKernel(measure_steps, self.episodes, self.exchange.ended, accounts, self.online)

    @property
    def longest_chain(self) -> int:
        """Of the instances that the tables are for."""
        return self._source.longest_chain

    def set_final_clocks(self) -> None:
        """Of the episodes that have just ended, for a subclass that has its own ``step``."""
        self._finish()

    def make_tables(self, ledgers: Ledger) -> tuple[ResourceLayout, Observer]:
        """Set ``episodes``. The observer is only asked to ``restart``."""
        raise NotImplementedError

    def bind_phases(self) -> tuple[BoundKernel, BoundKernel]:
        """One call that writes ``exchange.actions`` from ``prices``, and one that writes the observations."""
        raise NotImplementedError


def _check_no_loop(settings: dict[str, Any]) -> None:
    if "inner_loop" in settings:
        raise InputError("inner_loop: this environment has none, since the prices decide each walk")


def _price_space(choices: spaces.Space[Any], layout: ObservationLayout) -> spaces.Box:
    origin = {name: value for name, value in origin_of(choices).items() if name != "inner_loop"}
    return with_origin(spaces.Box(-1.0, 1.0, (layout.num_actions,), np.float32), origin)


class PriceEnv(JcoraEnv):
    """One episode of a ``PriceDynamics``."""

    dynamics: PriceDynamics

    def __init__(self, scenario: Any = None, instance: Any = None, **settings: Any) -> None:
        _check_no_loop(settings)
        super().__init__(scenario, instance, **settings)
        self.action_space = _price_space(self.action_space, self.layout)

    def take_action(self, action: Any) -> tuple[int, int, float]:
        if not self.dynamics.ready:
            raise gym.error.ResetNeeded(INTERRUPTED)
        self.dynamics.prices[0] = check_numbers(action, self.action_space.shape)
        self.over = self.dynamics.step() > 0
        taken = self.dynamics.exchange.actions.item()
        return taken, taken, self.dynamics.exchange.rewards.item()


class PriceVectorEnv(JcoraVectorEnv):
    """A batch of episodes of a ``PriceDynamics``."""

    def __init__(self, num_envs: int = 1, scenario: Any = None, instance: Any = None, **settings: Any) -> None:
        _check_no_loop(settings)
        super().__init__(num_envs, scenario, instance, **settings)
        self.single_action_space = _price_space(self.single_action_space, self.layout)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def _divide(self, count: int) -> None:
        super()._divide(count)
        for shard in self._shards:
            self.set_up(shard)

    def set_up(self, shard: Dynamics) -> None:
        """Give a new shard the arguments that only a subclass takes."""

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        prices = check_numbers(actions, self.action_space.shape)
        for shard, part in zip(self._shards, self._parts, strict=True):
            assert isinstance(shard, PriceDynamics)
            shard.prices[:] = prices[part]
        return super().step(np.zeros(self.num_envs, np.int64))

    def _info(self, taken: Array, overridden: Array, waiting: Array, endings: Any) -> dict[str, Any]:
        return super()._info(taken, np.zeros_like(overridden), waiting, endings)
