"""Where an environment's instances come from."""

import dataclasses
from copy import copy
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from mec_env.aliases import Array, PathLike
from mec_env.core.convert import blank_ledgers, ledgers_of, used_rows
from mec_env.core.ledger import Ledger
from mec_env.errors import InputError, log
from mec_env.problem.checks import check_sizes
from mec_env.problem.instance import Instance, take_arrivals
from mec_env.scenario.distributions import highest
from mec_env.scenario.draw import NOWHERE_M, Recipe, draw
from mec_env.scenario.drawn_values import DrawnValues, differs_by_instance, of_instance
from mec_env.scenario.network import build_network
from mec_env.scenario.noise_radio import noise_rules, set_noisy_rates
from mec_env.scenario.own_generator import own_instance
from mec_env.scenario.own_radio import find_radio, set_own_rates
from mec_env.scenario.presets import load_scenario
from mec_env.scenario.recipe import build_recipe, longest_chain
from mec_env.scenario.servers import build_servers
from mec_env.scenario.settings import NOISE, RADIOS, Scenario
from mec_env.scenario.stand_ins import StandIns
from mec_env.seeds import check_seed

_MANY_CUT_OFF = 0.2  # of an instance's requests


class Source(Protocol):
    """Fills ledgers with instances.

    Attributes:
        copies: ``None`` if the ledgers of one batch fit every seed. Otherwise each seed has a source of its own,
            and in a batch this many episodes in a row share the one that the first of them draws.
    """

    longest_chain: int
    online: bool
    queues: str | None
    copies: int | None

    def of_seed(self, seed: int) -> "Source":
        """The source whose ledgers fit this seed's instance. That is another only where the networks differ."""

    def blank(self, size: int) -> Ledger:
        """A batch of ledgers with room for ``size`` episodes."""

    def fill(self, ledgers: Ledger, indices: Array, seeds: Array) -> None:
        """Write the instance of each seed into its ledger."""

    def instance(self, ledger: Ledger) -> Instance:
        """The instance that a ledger holds."""

    def arrival(self, ledger: Ledger, index: int) -> Instance:
        """One arrival of an online episode, as a static instance. It may be the one beyond the horizon."""


class Replay:
    """One instance, whatever the seed."""

    copies: int | None = None

    def __init__(self, instance: Instance) -> None:
        self._instance, self.longest_chain = instance, int(instance.requests["length"].max(initial=0))
        self.online, self.queues = instance.online, instance.queues

    def of_seed(self, seed: int) -> Source:
        return self

    def blank(self, size: int) -> Ledger:
        return ledgers_of(self._instance, size)

    def fill(self, ledgers: Ledger, indices: Array, seeds: Array) -> None:
        """The instance's columns are written once, by ``blank``."""

    def instance(self, ledger: Ledger) -> Instance:
        return self._instance

    def arrival(self, ledger: Ledger, index: int) -> Instance:
        return take_arrivals(self._instance, np.array([index]))


@lru_cache(maxsize=64)
def _warn_once(scenario_hash: int, words: str) -> None:
    log.warning("%s", words)


def _uplink_notes(scenario: Scenario, ledger: Ledger) -> tuple[str, ...]:
    """A warning, if the uplink alone takes the whole deadline of many of an instance's requests."""
    requests = ledger.requests[: ledger.totals["count"][0]]
    cut_off = requests["data_bits"] >= requests["rate_bps"] * requests["deadline_s"]
    if np.count_nonzero(cut_off) <= _MANY_CUT_OFF * len(requests):
        return ()
    words = (
        f"over {_MANY_CUT_OFF:.0%} of the requests cannot be offloaded, since their uplink alone misses the deadline, "
        "so results will be mostly penalties and local costs; lower user_distance_m or data_bits, "
        "raise bandwidth_hz or rate_bps, or try another radio"
    )
    _warn_once(hash(scenario), words)
    return (words,)


class Generator:
    """A scenario's instance for each seed."""

    online = False

    def __init__(self, scenario: Scenario) -> None:
        if scenario.queues and not self.online:
            raise InputError("queues: requests wait only in online episodes; use generate_online or JCORA-Queue-v0")
        self.queues: str | None = scenario.queues
        self.network, self._stand_ins = build_network(scenario, self.online), StandIns(scenario)
        self._follow(scenario)
        self._values = DrawnValues.of(scenario, self.network, self._stand_ins, self.online)
        self.copies = 1 if differs_by_instance(scenario) else None
        self.longest_chain = longest_chain(self.recipe)
        self._scenario, self.notes = scenario, self.network.notes
        self._uplinks_checked = False
        self._own_radio = None if scenario.radio in RADIOS else find_radio(scenario.radio)

    def _follow(self, scenario: Scenario) -> None:
        self.recipe = build_recipe(scenario, self.network, self._stand_ins)
        self._noise = noise_rules(scenario) if scenario.radio == NOISE else None
        self._bandwidth_hz = highest(scenario.bandwidth_hz) if scenario.power_control else np.inf

    def of_seed(self, seed: int) -> "Generator":
        if not self.copies:
            return self
        own, scenario = copy(self), of_instance(self._scenario, seed)
        own.network = self.network._replace(instance=build_servers(scenario, self.network.geometry, seed)[0])
        own._follow(scenario)
        own.copies, self._uplinks_checked = None, True
        return own

    def most_requests(self) -> int:
        return len(self.recipe.seats) * int(self.recipe.profiles["requests"].max())

    def blank(self, size: int) -> Ledger:
        users, requests = len(self.recipe.seats), self.most_requests()
        sizes = users, requests, requests * self.longest_chain
        check_sizes(self.network.instance.num_servers, len(self.network.instance.links), *sizes)
        ledgers = blank_ledgers(self.network.instance, size, *sizes, self.longest_chain)
        ledgers.users["bandwidth_hz"] = self._bandwidth_hz
        return ledgers

    def fill(self, ledgers: Ledger, indices: Array, seeds: Array) -> None:
        if self._values is None:
            self._draw(ledgers, self.recipe, indices, seeds)
            self._set_rates(ledgers, indices, seeds)
        else:
            for k, seed in enumerate(seeds.tolist()):
                one, traits = (indices[k : k + 1], seeds[k : k + 1]), self._values.traits(seed)
                self._draw(ledgers, self.recipe._replace(traits=traits), *one)
                self._values.write(ledgers.row(indices[k]), seed, traits, partial(self._set_rates, ledgers, *one))
        if len(indices) and not self._uplinks_checked:
            self._uplinks_checked = True
            self.notes += _uplink_notes(self._scenario, ledgers.row(indices[0]))

    def _set_rates(self, ledgers: Ledger, indices: Array, seeds: Array) -> None:
        """In place of those of the paper's radio, which the drawing kernel has set."""
        if self._noise is not None:
            set_noisy_rates(ledgers, self._noise, indices, seeds, self.online)
        elif self._own_radio:
            for index, seed in zip(indices.tolist(), seeds.tolist(), strict=True):
                set_own_rates(ledgers.row(index), self._own_radio, seed, self.online)

    def _draw(self, ledgers: Ledger, recipe: Recipe, indices: Array, seeds: Array) -> None:
        draw(ledgers, recipe, indices, seeds)

    def instance(self, ledger: Ledger) -> Instance:
        names, users = self.network.geometry.user_names, ledger.users[ledger.users["x_m"] != NOWHERE_M]
        return self._assemble(ledger, users, *used_rows(ledger), user_names=names if any(names) else ())

    def arrival(self, ledger: Ledger, index: int) -> Instance:
        request = ledger.requests[index]
        functions = ledger.functions[request["first"] :][: request["length"]]
        return self._assemble(ledger, *self._as_users(ledger, ledger.requests[index : index + 1]), functions)

    def _as_users(self, ledger: Ledger, arrivals: Array) -> tuple[Array, Array]:
        """The users and requests of an instance in which each of these requests has a user of its own."""
        users, requests = ledger.users[arrivals["user"]], arrivals.copy()
        users[["server", "rate_bps", "x_m", "y_m"]] = arrivals[["home", "rate_bps", "x_m", "y_m"]]
        requests["user"] = np.arange(len(requests))
        return users, requests

    def _assemble(self, ledger: Ledger, users: Array, requests: Array, functions: Array, **more: Any) -> Instance:
        servers, geometry = self.network.instance.servers.copy(), self.network.geometry
        shifts = geometry.drawn_at - geometry.positions if geometry.placed else np.full_like(geometry.positions, np.nan)
        for axis, shift in zip(("x_m", "y_m"), shifts.T, strict=True):
            servers[axis][: len(shift)] += shift
            users[axis] += shift[users["server"]]
        more.update(servers=servers, users=users, requests=requests, functions=functions, library=ledger.library)
        deadline_s, penalty = requests["deadline_s"], requests["penalty"]
        more.update(
            request_deadline_s=np.where(deadline_s == users["deadline_s"][requests["user"]], np.inf, deadline_s),
            request_reject_penalty=np.where(penalty == self.network.instance.reject_penalty, np.inf, penalty),
            request_delay_cost_per_s=requests["delay_cost"],
            user_bandwidth_hz=users["bandwidth_hz"],
        )
        return dataclasses.replace(self.network.instance, **more, function_memory_bytes=functions["memory_bytes"])


def draw_instance(generator: Generator, seed: int) -> Instance:
    own = generator.of_seed(check_seed(seed))
    ledgers = own.blank(1)
    own.fill(ledgers, np.zeros(1, np.int64), np.array([seed], np.int64))
    return own.instance(ledgers.row(0))


def generate(scenario: PathLike | Scenario = "paper", seed: int = 0, **settings: Any) -> Instance:
    """The instance of a scenario for ``seed``.

    ``env.reset(seed=seed)`` plays another instance, which it draws from the training seeds. To play this one, call
    ``env.reset(options={"instance": instance})``, or ``env.reset(options={"instance_seed": seed})`` on an environment
    of the same scenario.

    Args:
        scenario: a preset's name, a scenario file or a ``Scenario``.
        seed: the same seed always gives the same instance.
        settings: changes to the scenario, such as ``users_per_cell=8``.
    """
    chosen = load_scenario(scenario, **settings)
    return own_instance(chosen.generator, seed) if chosen.generator else draw_instance(Generator(chosen), seed)
