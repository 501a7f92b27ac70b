"""What a scenario's distributions draw, and the settings that take the place of what the drawing kernel gives.

Each value has a key that names its user, request or function, whichever others the instance has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.core.ledger import Ledger
from mec_env.errors import InputError
from mec_env.scenario.distributions import Distribution, highest
from mec_env.scenario.draw import TRAITS
from mec_env.scenario.forms import UNTIL_DEADLINE
from mec_env.scenario.network import Network
from mec_env.scenario.recipe import settings_of_users
from mec_env.scenario.settings import Scenario
from mec_env.scenario.stand_ins import UNSET, StandIns, distributions_in, ratios_of_steps

_ONE_FOR_AN_INSTANCE = ("theta_tx", "library_size", "bandwidth_hz")
_OF_SERVERS = ("server_capacity_hz", "eta", "price_per_cycle", "server_memory_bytes", "uplink_channels")
_OF_LINKS = ("link_delay_s", "link_bandwidth_bps")
# Columns of the ledger, each with its setting.
_OF_USERS = {
    "capacity_hz": "device_capacity_hz",
    **{name: name for name in ("kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget")},
}
_OF_REQUESTS = {"deadline_s": "deadline_s", "penalty": "reject_penalty", "delay_cost": "delay_cost_per_s"}
_OF_FUNCTIONS = {"cycles_per_bit": "cycles_per_bit", "memory_bytes": "function_memory_bytes"}
_OF_TRAITS = {"distance_m": "user_distance_m", "speed": "speed_m_per_s", "arrival_rate_hz": "arrival_rate_hz"}
_OF_PROFILES = ("requests_per_user", "data_bits", "request_bits", "request_cycles", "rate_bps")  # 0 if not given


def differs_by_instance(scenario: Scenario) -> bool:
    """Whether it draws anything that the episodes of a batch would share."""
    values = (getattr(scenario, name) for name in (*_ONE_FOR_AN_INSTANCE, *_OF_SERVERS, *_OF_LINKS))
    of_parts = (each for part in (*scenario.servers, *scenario.clouds) for each in distributions_in(part))
    return any(isinstance(value, Distribution) for value in (*values, *of_parts))


def of_instance(scenario: Scenario, seed: int) -> Scenario:
    """With a number for each setting that has one value in an instance."""
    drawn = {}
    for name in _ONE_FOR_AN_INSTANCE:
        if isinstance(value := getattr(scenario, name), Distribution):
            drawn[name] = (int if value.whole else float)(value.draw(name, seed, np.zeros(1))[0])
    return scenario.model_copy(update=drawn)


class _Draw(NamedTuple):
    """One instance, while its values are written."""

    ledger: Ledger
    seed: int
    profiles: Array  # of each user
    requests: Array  # the ledger's rows that are in use
    keys: Array  # of each of those


def _depths(lengths: Array) -> Array:
    """For each function of chains with these lengths, its place in its chain."""
    return np.asarray(np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths))


def _cut_down(ledger: Ledger, kept: Array, lengths: Array, online: bool) -> None:
    """Keep those requests, with chains of those lengths, and close the gaps."""
    requests, totals = ledger.requests[kept], ledger.totals
    rows = np.repeat(requests["first"], lengths) + _depths(lengths)
    ledger.functions[: len(rows)] = ledger.functions[rows]
    requests["number"], requests["first"], requests["length"] = range(len(kept)), np.cumsum(lengths) - lengths, lengths
    ledger.requests[: len(kept)] = requests
    if not online:
        counts = np.bincount(requests["user"], minlength=len(ledger.users))
        ledger.users["first"], ledger.users["last"] = np.cumsum(counts) - counts, np.cumsum(counts)
        totals["count"] = totals["known"] = len(kept)


def _scale_chains(draw: _Draw, wanted: Array) -> None:
    """Give each chain the ``wanted`` cycles in all, where those are positive. Its functions keep their shares."""
    owners = np.repeat(draw.requests["number"], draw.requests["length"])
    functions = draw.ledger.functions[: len(owners)]
    per_bit = np.bincount(owners, functions["data_ratio"] * functions["cycles_per_bit"], len(draw.requests))
    functions["cycles_per_bit"] *= np.where(wanted > 0, wanted / (draw.requests["data_bits"] * per_bit), 1.0)[owners]


def _write_demands(draw: _Draw, traced: Array) -> None:
    """A trace's own deadlines and cycles, in the rows that have them."""
    np.copyto(draw.requests["deadline_s"], traced["deadline_s"], where=traced["deadline_s"] > 0)
    by_size = traced["cycles_per_bit"] * draw.requests["data_bits"]
    _scale_chains(draw, np.where(traced["cycles"] > 0, traced["cycles"], by_size))


def _put_last(ledger: Ledger, requests: Array, absent: Array) -> None:
    """So that the others have the numbers that they have in the instance. The absent keep rows, with no requests."""
    order, resources = np.argsort(absent, kind="stable"), ledger.users["resource"].copy()
    ledger.users[:] = ledger.users[order]
    ledger.users["resource"] = resources
    ledger.users[["first", "last"]][absent[order]] = len(requests), len(requests)
    requests["user"] = requests["device"] = np.argsort(order)[requests["user"]]


class DrawnValues:
    """Call ``traits``, let the kernel draw with them, and then call ``write``."""

    @classmethod
    def of(cls, scenario: Scenario, network: Network, stand_ins: StandIns, online: bool) -> "DrawnValues | None":
        """``None`` if the kernel does everything."""
        stated = any(each["rate_bps"] or each["request_cycles"] for each in settings_of_users(scenario))
        traced = network.episodes.demands is not None
        needed = stand_ins.distributions or stated or traced or (online and scenario.hold_s == UNTIL_DEADLINE)
        return cls(scenario, network, stand_ins, online) if needed else None

    def __init__(self, scenario: Scenario, network: Network, stand_ins: StandIns, online: bool) -> None:
        self._scenario, self._stand_ins, self._online = scenario, stand_ins, online
        self._episodes = network.episodes
        self._seats, profiles = network.geometry.seats, settings_of_users(scenario)
        self._user_keys = (self._seats["server"] * limits.USERS + self._seats["pilot"]) * limits.REQUESTS_PER_USER
        self._stated = {
            name: np.array([stand_ins.number(each[name] or 0) for each in profiles]) for name in _OF_PROFILES
        }
        seated = not (scenario.users or network.episodes.placed)
        self._in_a_cell = each if seated and isinstance(each := scenario.users_per_cell, Distribution) else None
        if self._in_a_cell and network.episodes.arrivals.size:
            raise InputError("users_per_cell: it cannot be drawn, since the trace says how many requests arrive")

    def traits(self, seed: int) -> Array:
        traits = np.zeros(len(self._seats), TRAITS)
        traits[list(_OF_TRAITS)] = np.nan, np.nan, highest(self._scenario.arrival_rate_hz)
        for column, name in _OF_TRAITS.items():
            if isinstance(setting := getattr(self._scenario, name), Distribution):
                traits[column] = setting.draw(name, seed, self._user_keys)
        if self._in_a_cell:
            absent = self._seats["pilot"] >= self._in_a_cell.draw("users_per_cell", seed, self._seats["server"])
            traits["absent"], traits["speed"][absent], traits["arrival_rate_hz"][absent] = absent, 0.0, 0.0
        return traits

    def write(self, ledger: Ledger, seed: int, traits: Array, set_radio_rates: Callable[[], None]) -> None:
        requests = ledger.requests[: ledger.totals["known"][0]]
        keys = requests["number"].copy()
        if not self._online:
            keys += (self._user_keys - ledger.users["first"])[requests["user"]]
        draw = _Draw(ledger, seed, traits["profile"], requests, keys)
        counts = self._of_users(draw, "requests_per_user")
        draw = self._with_drawn_counts(draw, np.where(traits["absent"], 0, counts))
        for column, name in _OF_USERS.items():
            self._stand_ins.replace(ledger.users[column], name, seed, self._user_keys)
        for column, name in _OF_REQUESTS.items():
            self._stand_ins.replace(draw.requests[column], name, seed, draw.keys)
        self._write_sizes(draw, counts)
        self._write_chains(draw)
        if self._stated["request_cycles"].any():
            _scale_chains(draw, self._of_requests(draw, "request_cycles"))
        if self._episodes.demands is not None:
            _write_demands(draw, self._episodes.demands[self._episodes.of_seed(seed)])
        set_radio_rates()
        self._write_rates(draw)
        if self._online:
            self._write_holds(draw)
        elif traits["absent"].any():
            _put_last(ledger, draw.requests, traits["absent"])

    def _of_users(self, draw: _Draw, name: str) -> Array:
        return self._stand_ins.replace(self._stated[name][draw.profiles], name, draw.seed, self._user_keys)

    def _of_requests(self, draw: _Draw, name: str) -> Array:
        stated = self._stated[name][draw.profiles[draw.requests["user"]]]
        return self._stand_ins.replace(stated, name, draw.seed, draw.keys)

    def _of_senders(self, draw: _Draw, name: str) -> Array:
        """For each request, its user's value. Online, every arrival draws its own."""
        return self._of_requests(draw, name) if self._online else self._of_users(draw, name)[draw.requests["user"]]

    def _with_drawn_counts(self, draw: _Draw, counts: Array) -> _Draw:
        """Without the requests beyond each user's count, and the functions beyond each chain's length."""
        ledger, requests, lengths = draw.ledger, draw.requests, draw.requests["length"]
        beyond = requests["number"] >= (ledger.users["first"] + counts)[requests["user"]]
        kept = np.arange(len(requests)) if self._online else np.flatnonzero(~beyond)
        if isinstance(setting := self._scenario.chain_length, Distribution) and not self._scenario.chains:
            lengths = setting.draw("chain_length", draw.seed, draw.keys).astype(np.int64)
        elif len(kept) == len(requests):
            return draw
        _cut_down(ledger, kept, lengths[kept], self._online)
        return draw._replace(requests=ledger.requests[: len(kept)], keys=draw.keys[kept])

    def _write_sizes(self, draw: _Draw, counts: Array) -> None:
        if (unset := draw.requests["data_bits"] == UNSET).any():
            own = self._of_requests(draw, "request_bits")
            shares = self._of_senders(draw, "data_bits") / np.maximum(counts, 1)[draw.requests["user"]]
            draw.requests["data_bits"][unset] = np.where(own > 0, own, shares)[unset]

    def _write_chains(self, draw: _Draw) -> None:
        requests, depths = draw.requests, _depths(draw.requests["length"])
        owners, functions = np.repeat(requests["number"], requests["length"]), draw.ledger.functions[: len(depths)]
        keys, ratios = draw.keys[owners] * limits.CHAIN_LENGTH + depths, functions["data_ratio"]
        for column, name in _OF_FUNCTIONS.items():
            self._stand_ins.replace(functions[column], name, draw.seed, keys)
        if (ratios < 0).any():
            ratios[:] = self._stand_ins.replace(ratios_of_steps(ratios, depths), "data_ratio", draw.seed, keys)
            for depth in range(1, depths.max() + 1):
                rows = np.flatnonzero(depths == depth)
                ratios[rows] *= ratios[rows - 1]

    def _write_rates(self, draw: _Draw) -> None:
        if self._stated["rate_bps"].any():
            of_users, of_requests = self._of_users(draw, "rate_bps"), self._of_senders(draw, "rate_bps")
            for table, rates in ((draw.ledger.users, of_users), (draw.requests, of_requests)):
                table["rate_bps"] = np.where(rates > 0, rates, table["rate_bps"])

    def _write_holds(self, draw: _Draw) -> None:
        holds, setting = draw.requests["hold_s"], self._scenario.hold_s
        unset = holds == UNSET
        if isinstance(setting, Distribution):
            holds[unset] = setting.draw("hold_s", draw.seed, draw.keys[unset])
        else:
            holds[unset] = draw.requests["deadline_s"][unset]
