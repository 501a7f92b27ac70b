"""One problem to solve, as flat read-only tables in SI units."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mec_env import _limits as limits
from mec_env._errors import InputError
from mec_env._types import Array


def _table(ints: str, floats: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()])


SERVER = _table("has_all", "capacity_hz eta price_per_cycle x_m y_m")
LINK = _table("source target", "delay_s")
USER = _table(
    "server", "rate_bps capacity_hz kappa tx_power_w deadline_s energy_budget_j cost_budget x_m y_m"
)
REQUEST = _table("user length", "data_bits")
FUNCTION = _table("kind", "cycles_per_bit data_ratio")
TABLES = {"servers": SERVER, "links": LINK, "users": USER, "requests": REQUEST, "functions": FUNCTION}

_MAY_BE_ZERO = {"price_per_cycle", "delay_s", "tx_power_w", "kappa"}


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Servers, links, users and their requests. Immutable, and validated when built.

    Each table is a NumPy structured array, so ``instance.users["deadline_s"]`` is a column.
    Get an instance from :func:`generate`, :func:`load_instance` or :func:`build_instance`.

    Attributes:
        servers: ``capacity_hz``, ``eta``, ``price_per_cycle``, ``has_all`` (every function), ``x_m``, ``y_m``.
        links: directed ``source``, ``target`` and ``delay_s``.
        users: home ``server``, ``rate_bps``, ``capacity_hz``, ``kappa``, ``tx_power_w``, ``deadline_s``,
            ``energy_budget_j``, ``cost_budget``, ``x_m``, ``y_m``. An unknown position is NaN.
        requests: ``user`` (ascending), ``data_bits`` and the ``length`` of the chain.
        functions: every chain in turn: ``kind`` (an index into ``function_names``), ``cycles_per_bit``
            and the cumulative ``data_ratio``.
        library: booleans of shape (servers, function names).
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

    def __post_init__(self) -> None:
        for name, dtype in TABLES.items():
            given = getattr(self, name)
            table = np.empty(len(given), dtype)
            for column in dtype.names or ():
                table[column] = given[column]
            self._freeze(name, table)
        library = np.array(self.library, dtype=bool).reshape(self.num_servers, len(self.function_names))
        self._freeze("library", library | (self.servers["has_all"][:, None] != 0))
        _check_sizes(self)
        _check_references(self)
        _check_values(self)

    def _freeze(self, name: str, array: Array) -> None:
        array.flags.writeable = False
        object.__setattr__(self, name, array)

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

    def _content(self) -> tuple[object, ...]:
        # Functions are compared by name, since their numbering depends on the order in a file.
        names = np.array(self.function_names, dtype=object)
        some = [
            () if s["has_all"] else sorted(names[row])
            for s, row in zip(self.servers, self.library, strict=True)
        ]
        return (
            *(getattr(self, table).tobytes() for table in ("servers", "links", "users", "requests")),
            self.functions["cycles_per_bit"].tobytes(),
            self.functions["data_ratio"].tobytes(),
            tuple(names[self.functions["kind"]]),
            tuple(map(tuple, some)),
            (self.theta_tx, self.reject_penalty, self.server_names, self.user_names),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy goes through the constructor so that its arrays are read-only too.
        return Instance, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"Instance({self.num_servers} servers, {self.num_users} users, {self.num_requests} requests)"


def check_sizes(servers: int, links: int, users: int, requests: int, functions: int) -> None:
    limits.check_count("servers", servers, limits.SERVERS)
    limits.check_count("links", links, limits.LINKS)
    limits.check_count("users", users, limits.USERS)
    limits.check_count("requests", requests, limits.REQUESTS)
    limits.check_count("functions in all chains", functions, limits.FUNCTIONS)


def _check_sizes(instance: Instance) -> None:
    if not instance.num_servers:
        raise InputError("servers: an instance needs at least one server")
    check_sizes(*(len(getattr(instance, table)) for table in TABLES))
    limits.check_count("function names", len(instance.function_names), limits.FUNCTION_NAMES)
    lengths = instance.requests["length"]
    _require("requests", "length", lengths, lengths >= 1, "must be at least 1")
    limits.check_count("functions in one chain", int(lengths.max(initial=0)), limits.CHAIN_LENGTH)
    if lengths.sum() != len(instance.functions):
        raise InputError(f"functions: the chains need {lengths.sum()} rows, not {len(instance.functions)}")
    for names, table in ((instance.server_names, "servers"), (instance.user_names, "users")):
        if names and len(names) != len(getattr(instance, table)):
            raise InputError(f"{table}: {len(names)} names for {len(getattr(instance, table))} rows")


def _check_references(instance: Instance) -> None:
    for table, column, count, what in (
        ("links", "source", instance.num_servers, "server"),
        ("links", "target", instance.num_servers, "server"),
        ("users", "server", instance.num_servers, "server"),
        ("requests", "user", instance.num_users, "user"),
        ("functions", "kind", len(instance.function_names), "function"),
    ):
        values = getattr(instance, table)[column]
        known = (values >= 0) & (values < count)
        _require(table, column, values, known, f"is an unknown {what}; they are numbered 0 to {count - 1}")
    owners = instance.requests["user"]
    _require("requests", "user", owners, np.diff(owners, prepend=0) >= 0, "is out of order")
    most = int(np.diff(instance.request_start).max(initial=0))
    limits.check_count("requests of one user", most, limits.REQUESTS_PER_USER)
    source, target = instance.links["source"], instance.links["target"]
    _require("links", "target", target, source != target, "is also the link's source")
    first = np.zeros(len(source), dtype=bool)
    first[np.unique(source * instance.num_servers + target, return_index=True)[1]] = True
    _require("links", "target", target, first, "repeats an earlier link from the same server")


def _check_values(instance: Instance) -> None:
    if not 0 <= instance.theta_tx <= 1:
        raise InputError(f"theta_tx: {instance.theta_tx} must be between 0 and 1")
    if not 0 <= instance.reject_penalty <= limits.LARGEST:
        raise InputError(f"reject_penalty: {instance.reject_penalty} must be finite and at least 0")
    for table, dtype in TABLES.items():
        for column in dtype.names or ():
            values = getattr(instance, table)[column]
            if column in ("x_m", "y_m"):
                _require(table, column, values, ~(np.abs(values) > limits.LARGEST), "must be finite")
            elif column == "eta":
                _require(table, column, values, np.abs(values) <= 50, "must be between -50 and 50")
            elif values.dtype.kind == "f":
                low, word = (0, "at least 0") if column in _MAY_BE_ZERO else (limits.SMALLEST, "positive")
                good = (values >= low) & (values <= limits.LARGEST)
                _require(table, column, values, good, f"must be {word} and at most {limits.LARGEST:g}")


def _require(table: str, column: str, values: Array, good: Array, cause: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(f"{table}[{row}].{column}: {values[row]:g} {cause}")
