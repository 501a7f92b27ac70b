"""The tables of an instance, and what follows from them at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mec_env.aliases import Array

_PLACE = [("x_m", float), ("y_m", float)]
SERVER = np.dtype([("has_all", int), ("capacity_hz", float), ("eta", float), ("price_per_cycle", float), *_PLACE])
LINK = np.dtype([("source", int), ("target", int), ("delay_s", float)])
_DEVICE = ("rate_bps", "capacity_hz", "kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget")
USER = np.dtype([("server", int), *((name, float) for name in _DEVICE), *_PLACE])
REQUEST = np.dtype([("user", int), ("length", int), ("data_bits", float)])
FUNCTION = np.dtype([("kind", int), ("cycles_per_bit", float), ("data_ratio", float)])
ARRIVAL = np.dtype([("device", int), ("time_s", float), ("hold_s", float)])
TABLES = {"servers": SERVER, "links": LINK, "users": USER, "requests": REQUEST, "functions": FUNCTION}
# Columns beyond the paper, each with its table and the value that stands for none. They are kept apart from the
# tables, whose rows programs unpack.
LIMITS = {
    "link_bandwidth_bps": ("links", np.inf),
    "server_memory_bytes": ("servers", np.inf),
    "function_memory_bytes": ("functions", 0.0),
}
TIMING = {
    "request_deadline_s": ("requests", np.inf),
    "request_reject_penalty": ("requests", np.inf),
    "request_delay_cost_per_s": ("requests", 0.0),
    "server_uplink_channels": ("servers", np.inf),
}
POWER = {"user_bandwidth_hz": ("users", np.inf)}
EXTENSIONS = (LIMITS, TIMING, POWER)  # in the order in which a digest covers them, so a new one goes last
OPTIONAL = {name: column for extension in EXTENSIONS for name, column in extension.items()}
FIFO = "fifo"  # the only discipline of queues
REQUEST_CLASS = np.dtype([("deadline_s", float), ("reject_penalty", float), ("delay_cost_per_s", float)])


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """An ``Instance`` before it is checked.

    An optional column has a value for each row of its table. It is ``None`` if no row has one.

    Attributes:
        link_bandwidth_bps, server_memory_bytes: infinite where there is no limit.
        function_memory_bytes: what each function takes on a server.
        request_deadline_s, request_reject_penalty: a request's own, and infinite where it takes its user's deadline or
            the instance's penalty. ``request_classes`` gives the values that hold.
        request_delay_cost_per_s: what each request pays for a second of delay.
        server_uplink_channels: infinite where a server's users do not share the uplink.
        user_bandwidth_hz: the width of a user's channel, with which it may send at less than its ``tx_power_w``.
            It is infinite where a user has no power control.
        queues: ``"fifo"`` if requests wait in queues, and ``None`` if they reserve their clocks.
    """

    servers: Array
    links: Array
    users: Array
    requests: Array
    functions: Array
    library: Array
    function_names: tuple[str, ...]
    theta_tx: float
    reject_penalty: float
    server_names: tuple[str, ...] = ()
    user_names: tuple[str, ...] = ()
    arrivals: Array | None = None
    link_bandwidth_bps: Array | None = None
    server_memory_bytes: Array | None = None
    function_memory_bytes: Array | None = None
    request_deadline_s: Array | None = None
    request_reject_penalty: Array | None = None
    request_delay_cost_per_s: Array | None = None
    server_uplink_channels: Array | None = None
    user_bandwidth_hz: Array | None = None
    queues: str | None = None

    def limit(self, name: str) -> Array:
        """One of the optional columns, filled in if it is ``None``."""
        table, absent = OPTIONAL[name]
        given: Array | None = getattr(self, name)
        return np.full(len(getattr(self, table)), absent) if given is None else given

    def has_any(self, names: Iterable[str]) -> bool:
        """Whether it has any of these optional columns."""
        return any(getattr(self, name) is not None for name in names)

    def optional_rows(self, table: str, rows: Array | list[int]) -> dict[str, Any]:
        """Some rows of each optional column of a table, by the column's name."""
        return {name: self.limit(name)[rows] for name, (own, _) in OPTIONAL.items() if own == table}

    @property
    def limited(self) -> bool:
        """Whether it has any bandwidth or memory."""
        return self.has_any(LIMITS)

    @property
    def timed(self) -> bool:
        """Whether it has request classes, a cost of delay or a shared uplink."""
        return self.has_any(TIMING)

    @property
    def power_control(self) -> bool:
        """Whether any user may lower its transmit power."""
        return self.has_any(POWER)

    @property
    def request_classes(self) -> Array:
        """The ``deadline_s``, ``reject_penalty`` and ``delay_cost_per_s`` that hold for each request."""
        classes = np.zeros(self.num_requests, REQUEST_CLASS)
        classes["deadline_s"] = self.users["deadline_s"][self.requests["user"]]
        classes["reject_penalty"] = self.reject_penalty
        for name in REQUEST_CLASS.names or ():
            if (own := getattr(self, f"request_{name}")) is not None:
                classes[name] = np.where(own < np.inf, own, classes[name])
        return classes

    @property
    def online(self) -> bool:
        return self.arrivals is not None

    @property
    def num_servers(self) -> int:
        return len(self.servers)

    @property
    def num_users(self) -> int:
        return len(self.users)

    @property
    def num_requests(self) -> int:
        return len(self.requests)

    @property
    def request_start(self) -> Array:
        """User ``u`` owns requests ``request_start[u]`` up to ``request_start[u + 1]``."""
        return np.searchsorted(self.requests["user"], np.arange(self.num_users + 1))

    @property
    def chain_start(self) -> Array:
        """Request ``r`` owns functions ``chain_start[r]`` up to ``chain_start[r + 1]``."""
        return np.concatenate(([0], np.cumsum(self.requests["length"])))

    @property
    def cycles(self) -> Array:
        """The work ``w`` of each function."""
        bits = np.repeat(self.requests["data_bits"], self.requests["length"])
        return np.asarray(bits * self.functions["data_ratio"] * self.functions["cycles_per_bit"])
