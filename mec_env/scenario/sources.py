"""Where an environment's instances come from."""

import dataclasses
from typing import Any, Protocol

import numpy as np

from mec_env.aliases import Array, PathLike
from mec_env.core.convert import batch_of, blank_batch, row, used_rows
from mec_env.core.tables import Tables
from mec_env.problem.checks import check_sizes
from mec_env.problem.instance import Instance, take_arrivals
from mec_env.scenario.draw import draw
from mec_env.scenario.network import build_network
from mec_env.scenario.presets import load_scenario
from mec_env.scenario.recipe import build_recipe, longest_chain
from mec_env.scenario.settings import Scenario
from mec_env.seeds import check_seed


class Source(Protocol):
    def blank(self, size: int) -> Tables:
        """Tables with room for ``size`` episodes."""

    def fill(self, batch: Tables, indices: Array, seeds: Array) -> None:
        """Write the instance of each seed into its episode."""

    def instance(self, t: Tables) -> Instance:
        """The instance that an episode holds."""

    def arrival(self, t: Tables, index: int) -> Instance:
        """One arrival of an online episode, as a static instance. It may be the one beyond the horizon."""


class Replay:
    """One instance, whatever the seed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def blank(self, size: int) -> Tables:
        return batch_of(self._instance, size)

    def fill(self, batch: Tables, indices: Array, seeds: Array) -> None:
        """The instance's columns are written once, by ``blank``."""

    def instance(self, t: Tables) -> Instance:
        return self._instance

    def arrival(self, t: Tables, index: int) -> Instance:
        return take_arrivals(self._instance, np.array([index]))


class Generator:
    """A scenario's instance for each seed."""

    online = False

    def __init__(self, scenario: Scenario) -> None:
        self.network = build_network(scenario)
        self.recipe = build_recipe(scenario, self.network)

    def most_requests(self) -> int:
        return len(self.recipe.seats) * int(self.recipe.profiles["requests"].max())

    def blank(self, size: int) -> Tables:
        users, requests = len(self.recipe.seats), self.most_requests()
        sizes = users, requests, requests * longest_chain(self.recipe)
        check_sizes(self.network.instance.num_servers, len(self.network.instance.links), *sizes)
        return blank_batch(self.network.instance, size, *sizes, self.online)

    def fill(self, batch: Tables, indices: Array, seeds: Array) -> None:
        draw(batch, self.recipe, indices, seeds)

    def instance(self, t: Tables) -> Instance:
        names = self.network.geometry.user_names
        return self._assemble(t, t.users.copy(), *used_rows(t), user_names=names if any(names) else ())

    def arrival(self, t: Tables, index: int) -> Instance:
        users, requests = self._as_users(t, slice(index, index + 1))
        return self._assemble(t, users, requests, t.functions[requests["first"][0] :][: requests["length"][0]])

    def _as_users(self, t: Tables, arrivals: slice) -> tuple[Array, Array]:
        """The users and requests of an instance in which each of these arrivals is a user."""
        requests = t.requests[arrivals].copy()
        users = t.users[requests["user"]]
        users["server"], users["rate_bps"] = requests["home"], requests["rate_bps"]
        users["x_m"], users["y_m"] = t.arrivals["x_m"][arrivals], t.arrivals["y_m"][arrivals]
        requests["user"] = np.arange(len(requests))
        return users, requests

    def _assemble(self, t: Tables, users: Array, requests: Array, functions: Array, **more: Any) -> Instance:
        servers = self.network.instance.servers.copy()
        for table in () if self.network.geometry.placed else (servers, users):
            table["x_m"] = table["y_m"] = np.nan
        more.update(servers=servers, users=users, requests=requests, functions=functions, library=t.library)
        return dataclasses.replace(self.network.instance, **more)


def draw_instance(generator: Generator, seed: int) -> Instance:
    batch = generator.blank(1)
    generator.fill(batch, np.zeros(1, np.int64), np.array([check_seed(seed)], np.int64))
    return generator.instance(row(batch, 0))


def generate(scenario: PathLike | Scenario = "paper", seed: int = 0, **settings: Any) -> Instance:
    """The instance of a scenario for ``seed``.

    Args:
        scenario: a preset's name, a scenario file or a ``Scenario``.
        seed: the same seed always gives the same instance.
        settings: changes to the scenario, such as ``users_per_cell=8``.
    """
    return draw_instance(Generator(load_scenario(scenario, **settings)), seed)
