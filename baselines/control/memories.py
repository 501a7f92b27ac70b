"""What a player remembers of the past, and how it is kept true when things happen that no episode has.

The base class serves a memory of running means, which none of them touches.
"""

from typing import Any

import numpy as np

from baselines.online.history import NO_ARRIVAL, History
from baselines.pricing.online.past import Past
from mec_env.aliases import Array
from mec_env.core.ledger import LOCAL, Ledger
from mec_env.observations.plain.online import PlainOnline
from mec_env.observations.priced.online import PricedOnline
from mec_env.observations.usage.online import UsageOnline


class Memory:
    def __init__(self, tables: Any, ledger: Ledger) -> None:
        self._tables, self._ledger = tables, ledger

    def start_at(self, time_s: float) -> None:
        """The first request is about to arrive."""

    def move_end(self, index: int, seconds: float) -> None:
        """A request whose booking it has noted will end that much later than planned."""

    def resize_device(self, device: int, change_ghz: float) -> None:
        """The device's capacity has changed by that much."""

    def forget_device(self, device: int) -> None:
        """The device leaves, and another may take its row."""

    def renumber(self, kept: Array) -> None:
        """Only these requests stay, as rows 0, 1 and so on. No release is waiting to be noted."""

    def _uses(self, index: int) -> Array:
        return self._ledger.uses[index, : self._ledger.heads["uses"][index]]


def _relink(latest: Array, previous: Array, kept: Array) -> None:
    """Renumber the links from each device to its last arrival, and from each arrival to the one before."""
    new_rows = np.full(len(previous), NO_ARRIVAL)  # the last row is never used, so a missing link stays missing
    new_rows[kept] = np.arange(len(kept))
    latest[:], previous[: len(kept)] = new_rows[latest], new_rows[previous[kept]]


class _OfPrices(Memory):
    _tables: Past

    def move_end(self, index: int, seconds: float) -> None:
        for resource, amount in self._uses(index)[["resource", "amount"]].tolist():
            self._tables.held_until[resource] += amount * seconds

    def resize_device(self, device: int, change_ghz: float) -> None:
        self._tables.traffic["device_capacity"] += change_ghz * self._tables.senders["seen"][device]

    def forget_device(self, device: int) -> None:
        self.resize_device(device, -self._ledger.users["capacity"][device])
        self._tables.traffic["devices"] -= self._tables.senders["seen"][device]
        self._tables.senders["seen"][device] = False

    def renumber(self, kept: Array) -> None:
        self._tables.traffic[["turns", "releases"]] = len(kept), 0


class _OfTheMarket(Memory):
    _tables: History

    def forget_device(self, device: int) -> None:
        self._tables.traffic["devices"] -= self._tables.latest[device] != NO_ARRIVAL
        self._tables.latest[device] = NO_ARRIVAL

    def renumber(self, kept: Array) -> None:
        _relink(self._tables.latest, self._tables.previous, kept)


class _Priced(Memory):
    _tables: PricedOnline

    def start_at(self, time_s: float) -> None:
        self._tables.past["faded_at"] = time_s

    def move_end(self, index: int, seconds: float) -> None:
        request = self._ledger.requests[index]
        change = self._uses(index)["amount"][: request["length"]].sum() * seconds
        if request["mode"] == LOCAL:
            self._tables.held_until[request["device"]] += change
        else:
            self._tables.past["held_until"] += change

    def renumber(self, kept: Array) -> None:
        demand = self._tables.demand
        demand.bids[: len(kept)], demand.summary["turn"] = demand.bids[kept], len(kept) - 1
        self._tables.past["released"] = 0


class _Plain(Memory):
    _tables: PlainOnline

    def renumber(self, kept: Array) -> None:
        self._tables.recent["turns"] = len(kept)


class _Usage(Memory):
    _tables: UsageOnline

    def forget_device(self, device: int) -> None:
        self._tables.devices[0] -= self._tables.latest[device] != NO_ARRIVAL
        self._tables.latest[device] = NO_ARRIVAL

    def renumber(self, kept: Array) -> None:
        self._tables.plain.recent["turns"] = len(kept)
        self._tables.oldest[0] = np.searchsorted(kept, self._tables.oldest[0])
        _relink(self._tables.latest, self._tables.previous, kept)


_KINDS = {Past: _OfPrices, History: _OfTheMarket, PricedOnline: _Priced, PlainOnline: _Plain, UsageOnline: _Usage}


def memory_of(tables: Any, ledger: Ledger) -> Memory:
    return _KINDS.get(type(tables), Memory)(tables, ledger)
