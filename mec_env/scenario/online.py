"""A scenario's online episodes."""

from typing import Any

import numpy as np

from mec_env.aliases import Array, PathLike
from mec_env.core.convert import used_rows
from mec_env.core.ledger import Ledger
from mec_env.problem.columns import ARRIVAL
from mec_env.problem.holds import warn_of_scenario
from mec_env.problem.instance import Instance
from mec_env.scenario.distributions import highest, lowest
from mec_env.scenario.draw import Recipe
from mec_env.scenario.draw_arrivals import TRAFFIC, draw_online
from mec_env.scenario.forms import UNTIL_DEADLINE
from mec_env.scenario.own_generator import own_instance
from mec_env.scenario.presets import load_scenario
from mec_env.scenario.recipe import settings_of_users
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import Generator, draw_instance
from mec_env.scenario.stand_ins import UNSET
from mec_env.seeds import TRAINING_SEEDS

_ROAM_SPACINGS = 1.5  # takes in the diagonal neighbours on a lattice


def _longest_deadline_s(scenario: Scenario) -> float:
    of_users = max(highest(each["deadline_s"]) for each in settings_of_users(scenario))
    return float(max((highest(each.deadline_s or of_users) for each in scenario.request_classes), default=of_users))


class OnlineGenerator(Generator):
    """The tables hold one arrival beyond the horizon, for the observation that a truncated episode ends on."""

    online = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        stations = self.network.geometry.positions
        centre = stations.mean(axis=0)
        radius = max(float(np.sqrt(((stations - centre) ** 2).sum(axis=1).mean())), highest(scenario.user_distance_m))
        holds = scenario.hold_s if isinstance(scenario.hold_s, tuple) else (UNSET, UNSET)
        speeds = lowest(scenario.speed_m_per_s), highest(scenario.speed_m_per_s)
        rules = (
            *(scenario.arrivals == "bursty", self.network.episodes.placed, len(stations), scenario.horizon),
            *(highest(scenario.arrival_rate_hz), *holds, *speeds),
            *(_ROAM_SPACINGS * scenario.cell_spacing_m, scenario.day_s, *centre, radius),
        )
        self._rules = np.array([rules], TRAFFIC)
        if self.queues:
            draw_instance(self, TRAINING_SEEDS[0])  # refuses now what is not part of that model
        else:
            self.notes += warn_of_scenario(*self._worst_hold_and_deadline_s(scenario))

    def _worst_hold_and_deadline_s(self, scenario: Scenario) -> tuple[float, float]:
        """Of the request whose hold can be the shortest for its deadline."""
        episodes, deadline_s = self.network.episodes, _longest_deadline_s(scenario)
        hold_s = np.inf if scenario.hold_s == UNTIL_DEADLINE else lowest(scenario.hold_s)
        if not episodes.arrivals.size:
            return hold_s, deadline_s
        holds, deadlines = episodes.arrivals["hold_s"], np.full(episodes.arrivals.shape, deadline_s)
        if episodes.demands is not None:
            np.copyto(deadlines, episodes.demands["deadline_s"], where=episodes.demands["deadline_s"] > 0)
        holds = np.where(np.isnan(holds), hold_s, holds)
        worst = np.argmin(holds / deadlines)
        return float(holds.flat[worst]), float(deadlines.flat[worst])

    def most_requests(self) -> int:
        return int(self.network.episodes.arrivals.shape[1] or self._rules["horizon"][0] + 1)

    def _draw(self, ledgers: Ledger, recipe: Recipe, indices: Array, seeds: Array) -> None:
        episodes = self.network.episodes
        chosen = np.array(list(map(episodes.of_seed, seeds.tolist())), np.int64)
        draw_online(ledgers, recipe, self._rules, episodes.arrivals, indices, seeds, chosen)

    def instance(self, ledger: Ledger) -> Instance:
        requests, functions = used_rows(ledger)
        arrivals = np.array(requests[["device", "arrival_s", "hold_s"]], ARRIVAL)
        tables = *self._as_users(ledger, requests), functions
        return self._assemble(ledger, *tables, arrivals=arrivals, queues=self.queues)


def generate_online(scenario: PathLike | Scenario = "paper", seed: int = 0, **settings: Any) -> Instance:
    """The online episode of a scenario for ``seed``: like ``generate``, but with ``arrivals``.

    ``env.reset(seed=seed)`` plays another episode. To play this one, call ``env.reset(options={"instance": episode})``.
    """
    chosen = load_scenario(scenario, **settings)
    if chosen.generator:
        return own_instance(chosen.generator, seed, online=True)
    return draw_instance(OnlineGenerator(chosen), seed)
