"""The market as Gymnasium environments. The generalist agents play these, and so may any other."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from baselines.gtda.slave_problem import Slave, check_allocator
from baselines.online import auction as online_auction
from baselines.price import auction as static
from baselines.price.scores import NO_ACTION, OPEN, WIDTH, best_action, blank_network
from mec_env import Instance, Scenario, Solution, State, evaluate
from mec_env.aliases import Array, PathLike, Record
from mec_env.core.convert import decisions_of, solution_of
from mec_env.core.derive import clear
from mec_env.core.episode import NO_REQUEST
from mec_env.core.ledger import Ledger
from mec_env.drawing.scene import Scene
from mec_env.envs.base import make_source
from mec_env.envs.origin import describe, with_origin
from mec_env.envs.reset_options import check_sort
from mec_env.envs.sequential import SequentialEnv, check_action
from mec_env.observations.state import state_of
from mec_env.scenario.sources import Replay, Source

AnyAuction = static.Auction | online_auction.OnlineAuction


def drawn_ledger(source: Source, seed: int) -> Ledger:
    """A cleared ledger of its own, with the instance of ``seed``."""
    source = source.of_seed(seed)
    ledgers = source.blank(1)
    source.fill(ledgers, np.zeros(1, np.int64), np.array([seed], np.int64))
    clear(ledger := ledgers.row(0))
    return ledger


def open_auction(source: Source, seed: int) -> AnyAuction:
    return (online_auction.OnlineAuction if source.online else static.Auction)(drawn_ledger(source, seed))


def final_solution(instance: Instance, ledger: Ledger, allocator: str | None) -> Solution:
    """Of a finished auction, whose clocks are the native slave's already."""
    native = instance.online or check_allocator(allocator or "native") == "native"
    return solution_of(instance, ledger) if native else Slave("cvxpy").conclude(instance, ledger)


class JcoraMarketEnv(SequentialEnv):
    """``JCORA-Market-v0``: decide each request with the help of a market of all that are undecided.

    Requests that need the servers come first. Neither space depends on the size of the network.

    Action: ``Discrete(10)``. 0 is local, the last rejects, and the others are up to 8 walks that are cheap at the
    market's prices, in no order. A masked action is replaced by the one that the solver ``market`` would take.

    Observation: a row of 19 entries in [-1, 1] for each action, flattened. ``docs/legacy.md`` describes them.

    Rewards, endings, ``info`` and the arguments that it takes are as in ``JCORA-v0``.
    """

    env_id = "JCORA-Market-v0"
    online: ClassVar[bool] = False
    on_device: ClassVar[int] = static.ON_DEVICE  # how many actions run on it
    actions: ClassVar[int] = static.ACTIONS

    def __init__(
        self,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        allocator: str | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        self._source = make_source(scenario, instance, settings, self.online)
        self._allocator = check_allocator(allocator or "native")
        self.action_space = with_origin(spaces.Discrete(self.actions), describe(self.env_id, allocator=allocator))
        self.observation_space = spaces.Box(-1.0, 1.0, (self.actions * WIDTH,), np.float32)

    def check_fits(self, instance: Instance) -> None:
        check_sort(instance, self.online)

    def start_episode(self, instance_seed: int, instance: Instance | None) -> None:
        source = self._source if instance is None else Replay(instance)
        self._auction = open_auction(source, instance_seed)
        self._own_instance = source.of_seed(instance_seed).instance(self._auction.ledger)
        self._empty = self._auction.step()  # an instance with no requests still takes one step

    def take_action(self, action: Any) -> tuple[int, int, float]:
        auction, totals = self._auction, self.get_totals()
        taken = asked = check_action(action, self.actions)
        if not self.get_mask()[asked]:
            taken = best_action(blank_network(), auction.scores.rows, self.on_device, 0.0, auction.scores.random)
        before = float(totals["cost"])
        self.over = auction.step(NO_ACTION if self._empty else taken)
        if self.over:
            self._final = final_solution(self._own_instance, auction.ledger, self._allocator)
            totals["cost"] = evaluate(self._own_instance, self._final).cost
        return asked, taken, before - float(totals["cost"])

    def get_mask(self) -> Array:
        return np.append(self._rows()[:-1, OPEN] > 0, True)

    def _rows(self) -> Array:
        rows = self._auction.scores.rows
        return np.zeros_like(rows) if self._auction.episode.question["request"][0] == NO_REQUEST else rows

    def get_observation(self) -> Array:
        return np.array(self._rows().ravel())

    def get_totals(self) -> Record:
        return self._auction.ledger.totals[0]

    def get_state(self) -> State:
        return state_of(self._auction.episode)

    def get_instance(self) -> Instance:
        return self._own_instance

    def get_solution(self) -> Solution:
        return self._final

    def get_scene(self) -> Scene:
        ledger = self._auction.ledger
        scene = Scene(self._own_instance, decisions_of(ledger), f"Cost {ledger.totals['cost'][0]:.4g}")
        return scene.at_arrival(int(self._auction.episode.question["turn"][0]))


class JcoraMarketOnlineEnv(JcoraMarketEnv):
    """``JCORA-Market-Online-v0``: decide each arrival, with a choice of clocks on its device.

    Action: ``Discrete(8)``. 0 to 2 run on the device: at the cheapest clocks that fit, at thrifty ones, and at the
    least. Up to 4 walks follow, and the last rejects. The rows show recent uplinks, and no later arrival.

    All else is as in ``JCORA-Market-v0`` and ``JCORA-Online-v0``.
    """

    env_id = "JCORA-Market-Online-v0"
    online = True
    on_device = online_auction.ON_DEVICE
    actions = online_auction.ACTIONS
