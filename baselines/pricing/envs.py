"""``JCORA-Prices-v0`` and its batch."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from baselines.pricing.batch import Batch, check_rounds
from baselines.pricing.observation import FEATURE_NAMES
from baselines.pricing.rounds import ROUNDS
from mec_env import InputError, Instance
from mec_env.aliases import Array
from mec_env.core.ledger import Ledger, shared_count
from mec_env.envs.dynamics import Dynamics
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.posted_prices import PriceDynamics, PriceEnv, PriceVectorEnv, ResourceLayout
from mec_env.observations.choice import PRICED
from mec_env.observations.observer import Observer, Unobserved


class RoundDynamics(PriceDynamics):
    """A step is a whole round, so it takes the place of all the engine's phases."""

    rounds = ROUNDS  # of the episodes that start from now on

    def make_tables(self, ledgers: Ledger) -> tuple[ResourceLayout, Observer]:
        self.batch = Batch(ledgers, self.longest_chain)
        self.episodes, rows = self.batch.episodes, shared_count(ledgers)
        layout = ResourceLayout((), (), len(ledgers.servers), resource_names=FEATURE_NAMES, num_resources=rows)
        return layout, Unobserved()

    def _bind_phases(self) -> None:
        """The batch has bound its own."""

    def restart(self, indices: Array, seeds: Array, instance: Instance | None = None) -> None:
        super().restart(indices, seeds, instance)
        self.batch.prepare(indices, self.rounds)

    def look(self) -> None:
        self.batch.open()
        self._show()

    def step(self, any_masked: bool = True) -> int:
        exchange = self.exchange
        self.ready, self.batch.actions[:] = False, self.prices
        self.batch.step()
        totals, binding = self.episodes.ledger.totals[:, 0], self.batch.booked
        exchange.actions[:], exchange.ended[:] = binding, self.batch.rounds_left == 0
        exchange.rewards[:] = np.where(exchange.ended, -totals["cost"], 0.0)
        self.episodes.question["turn"][:, 0] = totals["count"] * binding
        if endings := int(np.count_nonzero(exchange.ended)):
            self.set_final_clocks()
        self._show()
        return endings

    def _show(self) -> None:
        self.exchange.observations[:] = self.batch.tables.rows.reshape(len(self.prices), -1)
        self.ready = True


def _check_no_functions(settings: dict[str, Any]) -> None:
    for name, default in (("observation", PRICED), ("reward", None)):
        if settings.get(name, default) != default:
            raise InputError(f"{name}: JCORA-Prices-v0 has its own, which a Gymnasium wrapper can change")


def _note_rounds(actions: spaces.Space[Any], rounds: int) -> None:
    """So that a benchmark plays a model with as many as it was trained with."""
    with_origin(actions, {**origin_of(actions), "rounds": str(rounds)})


class JcoraPricesEnv(PriceEnv):
    """``JCORA-Prices-v0``: change each shared resource's price, round after round, and let the users answer.

    In the first half of the rounds, the *drafts*, each user names its cheapest plan at the prices and nothing is
    booked. In the others, which are *binding*, users also book their plans in turn, where there is room. The last
    round is the solution, with its speeds set by the slave problem. Any prices end in a feasible one.

    Action: a ``Box`` in [-1, 1]. Each entry ``a`` multiplies one resource's price by ``exp(2 * a)``. The servers'
    clocks come first, then the stations' channels, the memories and the links that have a limit. Entries beyond the
    box are clipped, and a price stays within a factor of ``exp(8)`` of its first value. With more than 32 rounds the
    steps shrink in proportion, to ``exp(64 * a / rounds)``.

    The first price is the requests' mean local cost over their mean use of the resource, times 0.5 for a clock and
    0.1 for anything else. ``reset`` plays one more draft, at those prices.

    A user's answer is cheapest only among what it considers. Each request keeps a list of 3 walks, and looks for
    better ones every 8 drafts and whenever they do not fit. A user with more than 6 requests tries all subsets of only
    the 6 that are nearest to where its device fills up. Users with the most loaded devices book first.

    Observation: a row of 19 entries in [-1, 1] for each of those resources, flattened. ``layout`` names the entries,
    and ``docs/prices.md`` defines them. A quantity ``x`` is shown as ``x / (|x| + s)``. The scale ``s`` is 0.5 for
    ``excess`` and ``earlier_excess``, 2 for ``level``, 0.1 for shares of a resource, 0.02 for shares of the requests,
    and otherwise 0.25. Clocks are close substitutes, so a small change of price swings one clock's demand. A clock's
    own three excesses, ``last_change``, ``free`` and ``unmet_demand`` are therefore multiplied by 0.2.

    Reward: 0, and in the last round minus the cost of ``solution``. A wrapper such as ``GapReward`` can shape it from
    ``prices``, ``booked_cost`` and ``dual_value``.

    Ending: terminates after the last round. It never truncates.

    Info: as in ``JCORA-v0``, but ``action`` is 0 after a draft and 1 after a binding round. No action is masked.

    Args:
        rounds: how many steps an episode has.
        scenario, instance, settings: these, ``allocator`` and ``render_mode`` are as in ``JCORA-v0``.
    """

    env_id = "JCORA-Prices-v0"
    dynamics_class = RoundDynamics
    dynamics: RoundDynamics

    def __init__(self, scenario: Any = None, instance: Any = None, rounds: int = ROUNDS, **settings: Any) -> None:
        _check_no_functions(settings)
        rounds = check_rounds(rounds)
        super().__init__(scenario, instance, **settings)
        self.dynamics.rounds = rounds
        _note_rounds(self.action_space, rounds)

    @property
    def prices(self) -> Array:
        """Of the last round: for a GHz, a channel, or the whole of a memory or a link."""
        self.require(self.started, "there are no prices before reset()")
        return np.array(self.dynamics.batch.tables.market.prices.price[0])

    @property
    def booked_cost(self) -> float:
        """An estimate of what the bookings cost. It is infinite during the drafts, and exact after the last round."""
        self.require(self.started, "there are no bookings before reset()")
        return float(self.get_totals()["cost"]) if self.dynamics.batch.booked[0] else math.inf

    @property
    def dual_value(self) -> float:
        """An estimate of the Lagrangian dual function at ``prices``. It is no bound, since users try few walks."""
        self.require(self.started, "there is no dual value before reset()")
        return float(self.dynamics.batch.tables.progress["dual_value"][0, 0])


class JcoraPricesVectorEnv(PriceVectorEnv):
    """The batched ``JCORA-Prices-v0``."""

    env_id = JcoraPricesEnv.env_id
    dynamics_class = RoundDynamics

    def __init__(
        self, num_envs: int = 1, scenario: Any = None, instance: Any = None, rounds: int = ROUNDS, **settings: Any
    ) -> None:
        _check_no_functions(settings)
        self._rounds = check_rounds(rounds)
        super().__init__(num_envs, scenario, instance, **settings)
        _note_rounds(self.single_action_space, self._rounds)

    def set_up(self, shard: Dynamics) -> None:
        assert isinstance(shard, RoundDynamics)
        shard.rounds = self._rounds
