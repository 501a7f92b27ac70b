"""An episode with no end. It takes only input that has been checked.

A request is written into the row after the last, so the observations read the tables as they read an episode's. The
engine would release a request at its planned end. Here it never does: before each arrival, every request that is still
held is given an end that lies ahead.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.control.memories import memory_of
from baselines.control.messages import Booking, Device, Request
from baselines.control.players import Policy
from baselines.control.window import Size, Window
from baselines.online.history import LOOK_BACK
from mec_env import Instance, limits
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.convert import decisions_of
from mec_env.core.derive import clear
from mec_env.core.episode import Episode
from mec_env.core.ledger import GIGA, REJECT, shared_count
from mec_env.core.options import Option, book_request, in_use
from mec_env.core.tolerances import ROUNDING

_NEVER_ENDS = -1  # the last row, which holds no request. It fills the rest of ``by_end``
_EXTENSION = 0.5  # mean holding times from now, at which an overdue request is expected to end
_LEAST_EXTENSION_S = 1e-3
_FAILED_GHZ = 1e-9  # the capacity of a server that has none, so that it shows as full, and nothing divides by 0
_GIVEN = ["home", "length", "data_bits", "rate_bps", "deadline_s", "arrival_s", "hold_s", "x_m", "y_m"]
_PER_EPISODE = ("totals", "users", "requests", "functions", "heads", "uses", "capacity", "free")
_NOTE = np.dtype([("number", int), ("tx_power_w", float)])  # a decision's, and its device's full power at the time
_COUNTS = np.dtype(
    [
        ("now_s", float),
        ("decided", int),
        ("shortened", int),  # how many of the released have had their ends brought forward
        ("held_s", float),  # the time for which all requests have been held,
        ("ended", int),  # and how many of them have ended. The ratio estimates the mean holding time
    ]
)


@kernel
def _release_next(episode: Episode) -> None:
    question = episode.question[0]
    book_request(episode.ledger, episode.ledger.requests[episode.by_end[question.released]], -1.0)
    question.released += 1


def _arrays_in(name: str, tables: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(tables, np.ndarray):
        yield name, tables
    for field in getattr(tables, "_fields", ()):
        yield from _arrays_in(f"{name}.{field}", getattr(tables, field))


def _copy_into(target: Array, source: Array) -> None:
    """By the names of the columns, which a later release may add to. ``target`` may have more rows."""
    part = target[tuple(map(slice, source.shape))]
    if source.dtype.names is None:
        part[...] = source
    for column in set(source.dtype.names or ()) & set(target.dtype.names or ()):
        part[column] = source[column]


class Bookings:
    """``arrays`` is the whole state. Those of earlier bookings, of this size or less, may be given to go on from."""

    def __init__(
        self, network: Instance, policy: Policy, size: Size, first_hold_s: float, earlier: dict[str, Array]
    ) -> None:
        self.size, self._first_hold_s = size, first_hold_s
        self._episode, tables, self._play = policy(Window(network, size))
        ledger = self._ledger = self._episode.ledger
        self._memory, self._shared = memory_of(tables, ledger), shared_count(ledger)
        self._question, self._by_end = self._episode.question[0], self._episode.by_end
        self._notes, counts = np.zeros(size.requests, _NOTE), np.zeros(1, _COUNTS)
        self.counts, self._by_end[:] = counts[0], _NEVER_ENDS
        self.arrays = {
            **{name: getattr(ledger, name) for name in _PER_EPISODE},
            "question": self._episode.question,
            "by_end": self._by_end,
            "notes": self._notes,
            "counts": counts,
            **dict(_arrays_in("memory", tables)),
        }
        for name in self.arrays.keys() & earlier.keys():
            _copy_into(self.arrays[name], earlier[name])
        self._list_held()

        self._release_next = BoundKernel(_release_next, self._episode)
        self._links = ledger.requests[["number", "user", "device", "first"]]
        # The core derives all the requests of a ledger at once, so each is derived in a ledger of its own.
        self._alone = Window(network, Size(1, 1, limits.CHAIN_LENGTH)).blank(1).row(0)
        self._alone.totals["online"] = True
        self._given = self._alone.requests[[*_GIVEN, "penalty", "delay_cost"]]
        self._given_chain = self._alone.functions[["kind", "cycles_per_bit", "data_ratio", "memory_bytes"]]
        self._derive = BoundKernel(clear, self._alone)
        self._follow_capacities()

    def _list_held(self) -> None:
        """``_ends`` has the planned end and the row of each request that is held, in the order of ``by_end``."""
        rows = self._by_end[self._question["released"] :]
        self._ends = [self._end_of(index) for index in rows[rows != _NEVER_ENDS].tolist()]
        self.rows = {int(self._notes["number"][index]): index for _, index in self._ends}  # of those, by their numbers

    def _end_of(self, index: int) -> tuple[float, int]:
        request = self._ledger.requests[index]
        return float(request["arrival_s"] + request["hold_s"]), index

    def _follow_capacities(self) -> None:
        self._alone.capacity[: self._shared] = self._ledger.capacity[: self._shared]
        self._alone.totals["mean_capacity"] = self._ledger.totals["mean_capacity"]

    # Time

    @property
    def mean_hold_s(self) -> float:
        """Requests that are still held count too, or the early estimates would be only of the short ones."""
        return float((self._first_hold_s + self.counts["held_s"]) / (1 + self.counts["ended"]))

    def move_clock(self, now_s: float) -> None:
        self.counts["held_s"] += len(self._ends) * (now_s - self.counts["now_s"])
        self.counts["now_s"] = now_s

    def _set_end(self, index: int, end_s: float) -> None:
        request = self._ledger.requests[index]
        before_s, request["hold_s"] = request["hold_s"], end_s - request["arrival_s"]
        if index < self._question["turn"] - 1:  # the latest decision is noted at the next arrival
            self._memory.move_end(index, request["hold_s"] - before_s)

    def _correct_ends(self, now_s: float) -> None:
        """Of the requests that were released early, and of those that are overdue."""
        for index in self._by_end[self.counts["shortened"] : self._question["released"]].tolist():
            if self._end_of(index)[0] > now_s:
                self._set_end(index, max(math.nextafter(now_s, 0), self._ledger.requests["arrival_s"][index]))
        self.counts["shortened"] = self._question["released"]
        while self._ends and self._ends[0][0] <= now_s:
            index = self._ends[0][1]
            self._set_end(index, now_s + max(_EXTENSION * self.mean_hold_s, _LEAST_EXTENSION_S))
            self._move_in_order(0, self._end_of(index))

    def _move_in_order(self, place: int, end: tuple[float, int]) -> None:
        """Give the held request at that place a later end."""
        del self._ends[place]
        later, held = bisect_left(self._ends, end), self._by_end[self._question["released"] :]
        self._ends.insert(later, end)
        held[place:later], held[later] = held[place + 1 : later + 1], end[1]

    # Requests

    def decide(self, request: Request, device: int, kinds: list[int]) -> Booking:
        index = int(self._question["turn"])
        if not self.counts["decided"]:
            self._memory.start_at(request.time_s)
        self.move_clock(request.time_s)
        self._correct_ends(request.time_s)
        self._write(index, request, device, kinds)
        self._play()
        number = int(self.counts["decided"])
        self._notes[index] = number, self._ledger.users["tx_power_w"][device]
        self.counts["decided"] = number + 1
        if self._ledger.requests["mode"][index] != REJECT:
            end, held = self._end_of(index), self._by_end[self._question["released"] :]
            place, count = bisect_left(self._ends, end), len(self._ends)
            held[place + 1 : count + 1], held[place] = held[place:count], index
            self._ends.insert(place, end)
            self.rows[number] = index
        return self.booking(index)

    def _write(self, index: int, request: Request, device: int, kinds: list[int]) -> None:
        ledger, alone, length = self._ledger, self._alone, len(kinds)
        hold_s = request.hold_s or max(self.mean_hold_s, request.deadline_s, limits.SHORTEST_S)
        penalty = ledger.totals["reject_penalty"][0] if request.reject_penalty is None else request.reject_penalty
        sizes = request.home, length, request.data_bits, request.rate_bps, request.deadline_s
        position_m = request.position_m or (math.nan, math.nan)
        self._given[0] = *sizes, request.time_s, hold_s, *position_m, penalty, request.delay_cost_per_s
        self._given_chain[:length] = [
            (kind, each.cycles_per_bit, each.data_ratio, each.memory_bytes)
            for kind, each in zip(kinds, request.chain, strict=True)
        ]
        alone.users[0] = ledger.users[device]
        alone.users["resource"] = self._shared
        self._derive()
        before = ledger.requests[index - 1]
        first = before["first"] + before["length"] if index else 0
        ledger.requests[index], ledger.functions[first : first + length] = alone.requests[0], alone.functions[:length]
        self._links[index] = index, device, device, first
        ledger.totals["count"] = ledger.totals["known"] = index + 1

    def booking(self, index: int) -> Booking:
        ledger, own = self._ledger, slice(index, index + 1)
        tables = {"requests": ledger.requests[own], "heads": ledger.heads[own], "uses": ledger.uses[own]}
        if ledger.requests["efficiency"][index]:  # its power is kept as a share of one that may have changed since
            tables["users"] = np.broadcast_to(self._notes[own], self.size.devices)
        (decision,) = decisions_of(ledger._replace(**tables))
        assert decision
        return Booking(decision, int(self._notes["number"][index]), float(ledger.heads["cost"][index]))

    def release(self, number: int) -> None:
        index, held = self.rows.pop(number), self._by_end[self._question["released"] :]
        place = bisect_left(self._ends, self._end_of(index))
        del self._ends[place]
        held[1 : place + 1], held[0] = held[:place], index
        self._release_next()
        self.counts["ended"] += 1

    def _drop(self, rows: list[int]) -> list[Booking]:
        dropped = [self.booking(index) for index in rows]
        for booking in dropped:
            self.release(booking.number)
        return dropped

    # Capacities

    def _resize(self, resource: int, capacity: float) -> list[Booking]:
        """Drop the latest requests that use the resource, until the rest fit."""
        ledger, rows = self._ledger, np.array(sorted(self.rows.values()), np.int64)
        held = Option(ledger.heads[rows], ledger.uses[rows])
        loads = np.where(in_use(held) & (held.uses["resource"] == resource), held.uses["amount"], 0).sum(axis=1)
        too_much = (loads > 0) & (loads.cumsum() > capacity * (1 + ROUNDING))
        dropped = self._drop(rows[too_much].tolist())
        ledger.capacity[resource], ledger.free[resource] = capacity or _FAILED_GHZ, capacity - loads[~too_much].sum()
        return dropped

    def set_server_capacity(self, server: int, capacity_hz: float) -> list[Booking]:
        dropped = self._resize(server, capacity_hz / GIGA)
        self._ledger.totals["mean_capacity"] = self._ledger.capacity[: len(self._ledger.servers)].mean()
        self._follow_capacities()
        return dropped

    def device(self, device: int) -> Device:
        return Device.of_columns({name: self._ledger.users[name][device] for name in Device.model_fields})

    def set_device(self, device: int, properties: Device) -> list[Booking]:
        user, capacity = self._ledger.users[device], properties.capacity_hz / GIGA
        dropped = self._resize(user["resource"], capacity) if capacity != user["capacity"] else []
        self._memory.resize_device(device, capacity - user["capacity"])
        for name, value in {**properties.columns(), "capacity": capacity}.items():
            user[name] = value
        return dropped

    def remove_device(self, device: int) -> list[Booking]:
        dropped = self._drop([i for i in sorted(self.rows.values()) if self._ledger.requests["device"][i] == device])
        self._memory.forget_device(device)
        return dropped

    # Room

    @property
    def spare_rows(self) -> int:
        return self.size.requests - 1 - int(self._question["turn"])

    def drop_old_rows(self) -> None:
        """Just after a decision. The first request stays, and the held ones, and each device's latest few."""
        ledger, devices = self._ledger, self._ledger.requests["device"][: self._question["turn"]]
        by_device = np.argsort(devices, kind="stable")
        later_ones = np.searchsorted(devices[by_device], devices[by_device], "right") - np.arange(len(devices)) - 1
        kept = np.union1d(by_device[later_ones < LOOK_BACK], [0, *self.rows.values()])
        lengths = ledger.requests["length"][kept]
        firsts = lengths.cumsum() - lengths
        functions = np.repeat(ledger.requests["first"][kept] - firsts, lengths) + np.arange(lengths.sum())
        ledger.functions[: len(functions)] = ledger.functions[functions]
        for table in (ledger.requests, ledger.heads, ledger.uses, self._notes):
            table[: len(kept)] = table[kept]
        ledger.requests["first"][: len(kept)], ledger.requests["number"][: len(kept)] = firsts, np.arange(len(kept))
        self._by_end[:] = _NEVER_ENDS
        self._by_end[: len(self._ends)] = np.searchsorted(kept, [index for _, index in self._ends])
        self._question["released"] = self.counts["shortened"] = 0
        self._question["turn"] = ledger.totals["count"] = ledger.totals["known"] = len(kept)
        self._memory.renumber(kept)
        self._list_held()
