"""An online policy that decides real requests."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.control.bookings import Bookings
from baselines.control.messages import Booking, Device, Ending, Named, Request, ServerCapacity
from baselines.control.players import Policy
from baselines.control.state_file import Description, read_state, write_state
from baselines.control.window import Size
from mec_env import InputError, Instance
from mec_env.aliases import Array, PathLike
from mec_env.core.convert import shared_resources
from mec_env.errors import about, brief, unknown
from mec_env.files.json_text import with_plain_keys
from mec_env.problem.instance import check_is_instance

NO_QUEUES = (
    "a controller reserves clocks until it is told to release them, so it has no queues in which requests wait; "
    "for JCORA-Queue-v0, export the agent"
)
_FIRST_ROWS = 2048
_FIRST_HOLD_S = 30.0  # the first guess, on a network that has no arrivals to show how long requests are held


def check_network(network: Instance) -> None:
    if check_is_instance(network).queues:
        raise InputError(NO_QUEUES)
    if not network.function_names:
        raise InputError("network: it names no function, so no request could be known; list each server's")


def _devices_of(network: Instance) -> dict[str, Device]:
    """Online, each is as at its first arrival."""
    if network.arrivals is None:
        rows = np.arange(network.num_users)
        names = [name or str(row) for row, name in zip(rows, network.user_names or [""] * len(rows), strict=True)]
    else:
        labels, rows = np.unique(network.arrivals["device"], return_index=True)
        names = list(map(str, labels))
    columns = {name: network.users[name] for name in network.users.dtype.names or () if name in Device.model_fields}
    columns["bandwidth_hz"] = network.limit("user_bandwidth_hz")
    return {
        name: Device.of_columns({key: column[row] for key, column in columns.items()})
        for name, row in zip(names, rows, strict=True)
    }


def _digest(network: Instance) -> str:
    """Of what the rows and columns of the tables stand for."""
    resources = shared_resources(network)[0][["kind", "server", "target", "unit"]].tolist()
    links = sorted(network.links[["source", "target"]].tolist())
    return hashlib.sha256(repr((resources, links, list(map(str, network.function_names)))).encode()).hexdigest()[:16]


def _warm_up(network: Instance, policy: Policy) -> None:
    """Decide and release a made-up request on tables of its own, so that no real one waits for code to be loaded."""
    bookings = Bookings(network, policy, Size(requests=2, devices=1, longest_chain=1), _FIRST_HOLD_S, {})
    bookings.set_device(0, Device(capacity_hz=1e9, kappa=0, tx_power_w=0, energy_budget_j=1, cost_budget=1))
    chain = [{"function": "", "cycles_per_bit": 1, "data_ratio": 1}]
    request = {"device": "", "time_s": 0, "home": 0, "rate_bps": 1e6, "data_bits": 1, "deadline_s": 1, "chain": chain}
    bookings.decide(Request.parse(request), 0, [0])
    Ending(decision=0, time_s=None)  # Pydantic builds a validator at its first use
    if bookings.rows:
        bookings.release(0)


class Controller:
    """Decides requests as they come, and books them. Get one from ``agent.controller`` or ``jcora.controller``.

    Bad input raises ``InputError``, and leaves the state as it was. Call it from one thread at a time.
    """

    def __init__(self, network: Instance, policy: Policy) -> None:
        check_network(network)
        _warm_up(network, policy)
        self._network, self._policy, devices = network, policy, _devices_of(network)
        self._kinds = {name: kind for kind, name in enumerate(network.function_names)}
        holds_s = () if network.arrivals is None else network.arrivals["hold_s"]
        self._first_hold_s = float(np.mean(holds_s)) if len(holds_s) else _FIRST_HOLD_S
        size = Size(_FIRST_ROWS, max(len(devices), 1), int(network.requests["length"].max(initial=1)))
        self._bookings = Bookings(network, policy, size, self._first_hold_s, {})
        self._devices = {name: row for row, name in enumerate(devices)}
        self._free_rows = list(range(len(devices), size.devices))
        for row, device in enumerate(devices.values()):
            self._bookings.set_device(row, device)

    @property
    def held(self) -> list[Booking]:
        """The decisions that are booked and not yet released, oldest first."""
        return [self._bookings.booking(row) for row in sorted(self._bookings.rows.values())]

    def decide(self, request: Mapping[str, Any]) -> Booking:
        """Decide one request, and book what it takes until ``release``.

        Args:
            request: its ``device``, ``time_s``, ``home``, ``rate_bps``, ``data_bits``, ``deadline_s`` and ``chain``.
                It may have ``hold_s``, ``position_m``, ``reject_penalty`` and ``delay_cost_per_s``. Each step of the
                chain has its ``function``, ``cycles_per_bit``, ``data_ratio`` and perhaps ``memory_bytes``.
        """
        given = Request.parse(request)
        device, kinds = self._row_of(given.device), [self._kind_of(each.function) for each in given.chain]
        self._check_server("home", given.home)
        self._check_time(given.time_s)
        if len(kinds) > self._bookings.size.longest_chain:
            self._grow(longest_chain=len(kinds))
        booking = self._bookings.decide(given, device, kinds)
        if not self._bookings.spare_rows:
            self._bookings.drop_old_rows()
            if 2 * self._bookings.spare_rows < self._bookings.size.requests:
                self._grow(requests=2 * self._bookings.size.requests)
        return booking

    def release(self, decision: Booking | int, time_s: float | None = None) -> None:
        """Free what a request holds, whenever it ends. ``decision`` may be its ``number``.

        A rejection holds nothing, so releasing its decision does nothing. ``time_s`` is by default the latest time
        that the controller was given; it only improves the estimate of how long requests are held.
        """
        ending = Ending.parse({"decision": getattr(decision, "number", decision), "time_s": time_s})
        if isinstance(decision, Booking) and decision.mode == "reject":
            return
        if ending.decision >= self._bookings.counts["decided"]:
            raise InputError(f"decision: this controller has made none with the number {ending.decision}")
        if ending.decision not in self._bookings.rows:
            raise InputError(f"decision: number {ending.decision} was released already, or was dropped or rejected")
        if isinstance(decision, Booking) and decision != self._bookings.booking(self._bookings.rows[ending.decision]):
            raise InputError(
                f"decision: it is from another controller or state, where number {ending.decision} differs"
            )
        if ending.time_s is not None:
            self._check_time(ending.time_s)
            self._bookings.move_clock(ending.time_s)
        self._bookings.release(ending.decision)

    def set_server_capacity(self, server: int, capacity_hz: float | str) -> list[Booking]:
        """It may be 0. Return the decisions that no longer fit, which are the latest ones, and are released."""
        given = ServerCapacity.parse({"server": server, "capacity_hz": capacity_hz})
        self._check_server("server", given.server)
        return self._bookings.set_server_capacity(given.server, given.capacity_hz)

    def set_device(self, device: str | int, **properties: Any) -> list[Booking]:
        """Add a device, or change some of its properties. Return the decisions that no longer fit, and are released.

        A new one needs ``capacity_hz``, ``kappa``, ``tx_power_w``, ``energy_budget_j`` and ``cost_budget``. With
        ``bandwidth_hz`` it has power control: a decision may then have a ``tx_power_w`` below the device's, and a
        request's ``rate_bps`` is that at full power.
        """
        name = Named.parse({"device": device}).device
        before = dict(self._bookings.device(self._devices[name])) if name in self._devices else {}
        with about(f"device {brief(name)}"):
            given = Device.parse(before | with_plain_keys(properties))
        if name not in self._devices:
            if not self._free_rows:
                self._free_rows = list(range(len(self._devices), 2 * len(self._devices)))
                self._grow(devices=2 * len(self._devices))
            self._devices[name] = self._free_rows.pop(0)
        return self._bookings.set_device(self._devices[name], given)

    def remove_device(self, device: str | int) -> list[Booking]:
        """Return the decisions that it still held, on itself or on servers. They are released."""
        name = Named.parse({"device": device}).device
        dropped = self._bookings.remove_device(self._row_of(name))
        self._free_rows.append(self._devices.pop(name))
        return dropped

    def save(self, path: PathLike) -> None:
        """Write the state, atomically. The network and the policy are not in it."""
        sizes = {"size": self._bookings.size, "first_hold_s": self._first_hold_s, "devices": self._devices}
        write_state(path, Description.parse({"network": _digest(self._network), **sizes}), self._bookings.arrays)

    def restore(self, path: PathLike) -> None:
        """Take the state that was saved on the same network, by a policy with the same observation."""
        with about(path):
            saved, arrays = read_state(path)
            if saved.network != _digest(self._network):
                raise InputError("it was saved on a network with other servers, links, limits or functions")
            if _memory_in(arrays) != _memory_in(self._bookings.arrays):
                raise InputError("it was saved by another kind of policy, which remembers other things")
        self._bookings = Bookings(self._network, self._policy, Size(*saved.size), saved.first_hold_s, arrays)
        self._first_hold_s, self._devices = saved.first_hold_s, dict(saved.devices)
        self._free_rows = sorted(set(range(self._bookings.size.devices)) - set(saved.devices.values()))

    def _grow(self, **larger: int) -> None:
        size, arrays = self._bookings.size._replace(**larger), self._bookings.arrays
        self._bookings = Bookings(self._network, self._policy, size, self._first_hold_s, arrays)

    def _row_of(self, device: str) -> int:
        if device not in self._devices:
            raise InputError(f"device: {brief(device)} is not in the network; add it with set_device")
        return self._devices[device]

    def _kind_of(self, function: str) -> int:
        if function not in self._kinds:
            raise InputError(f"chain: {unknown('function', function, self._kinds)}")
        return self._kinds[function]

    def _check_server(self, name: str, server: int) -> None:
        if server >= (count := self._network.num_servers):
            raise InputError(f"{name}: {server} is an unknown server; they are numbered 0 to {count - 1}")

    def _check_time(self, time_s: float) -> None:
        if time_s < (now_s := float(self._bookings.counts["now_s"])):
            raise InputError(f"time_s: {time_s!r} goes backwards, since the controller has been told of {now_s!r}")


def _memory_in(arrays: dict[str, Array]) -> set[str]:
    return {name for name in arrays if name.startswith("memory")}
