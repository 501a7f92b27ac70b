"""One problem to solve, as flat read-only tables in SI units."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.problem.checks import check_instance
from mec_env.problem.columns import ARRIVAL, OPTIONAL, TABLES, Columns


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Columns):
    """Servers, links, users and their requests. Immutable, and validated when built.

    Each table is a NumPy structured array, so ``instance.users["deadline_s"]`` is a column.
    Get an instance from ``generate``, ``load_instance`` or ``build_instance``.

    Attributes:
        servers: ``capacity_hz``, ``eta``, ``price_per_cycle``, ``has_all`` (every function), ``x_m``, ``y_m``.
        links: directed ``source``, ``target`` and ``delay_s``.
        users: home ``server``, ``rate_bps``, ``capacity_hz``, ``kappa``, ``tx_power_w``, ``deadline_s``,
            ``energy_budget_j``, ``cost_budget``, ``x_m``, ``y_m``. An unknown position is NaN.
        requests: ``user`` (ascending), ``data_bits`` and the ``length`` of the chain.
        functions: every chain in turn: ``kind`` (an index into ``function_names``), ``cycles_per_bit``
            and the cumulative ``data_ratio``.
        library: booleans of shape (servers, function names).
        arrivals: ``None``, unless the instance is online. Then each row of ``users`` is one arrival with one
            request, and this gives its ``device``, its ``time_s`` (ascending) and its ``hold_s``.
        queues: ``"fifo"`` if the requests of an online instance wait in queues, and otherwise ``None``. With queues,
            ``hold_s`` is set to the deadline, by which a request has left.

    Each optional key of an instance file is one more attribute, named for its table and the key, such as
    ``link_bandwidth_bps``, ``server_uplink_channels`` or ``request_deadline_s``. It has a value for each row of that
    table, or is ``None`` if no row has the key. A row without the key holds infinity, or 0 in ``function_memory_bytes``
    and ``request_delay_cost_per_s``. ``request_classes`` gives the deadline and the penalty that hold for each request.
    """

    def __post_init__(self) -> None:
        for name, dtype in {**TABLES, "arrivals": ARRIVAL}.items():
            if (given := getattr(self, name)) is None:
                continue
            table = np.empty(len(given), dtype)
            for column in dtype.names or ():
                table[column] = given[column]
            self._freeze(name, table)
        library = np.array(self.library, dtype=bool).reshape(self.num_servers, len(self.function_names))
        self._freeze("library", library | (self.servers["has_all"][:, None] != 0))
        for name, (_, absent) in OPTIONAL.items():
            self._freeze(name, np.array(self.limit(name), dtype=float))
            if (getattr(self, name) == absent).all():
                object.__setattr__(self, name, None)
        check_instance(self)
        if self.queues and self.arrivals is not None:
            arrivals = self.arrivals.copy()
            arrivals["hold_s"] = self.request_classes["deadline_s"]
            self._freeze("arrivals", arrivals)

    def _freeze(self, name: str, array: Array) -> None:
        array.flags.writeable = False
        object.__setattr__(self, name, array)

    def _content(self) -> tuple[object, ...]:
        # Functions are compared by name, since their numbering depends on the order in a file.
        names = np.array(self.function_names, dtype=object)
        some = [() if s["has_all"] else sorted(names[row]) for s, row in zip(self.servers, self.library, strict=True)]
        return (
            *(getattr(self, table).tobytes() for table in ("servers", "links", "users", "requests")),
            self.functions["cycles_per_bit"].tobytes(),
            self.functions["data_ratio"].tobytes(),
            tuple(names[self.functions["kind"]]),
            tuple(map(tuple, some)),
            None if self.arrivals is None else self.arrivals.tobytes(),
            *(self.limit(name).tobytes() for name in OPTIONAL),
            (self.theta_tx, self.reject_penalty, self.server_names, self.user_names, self.queues),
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


def check_is_instance(value: object) -> Instance:
    if not isinstance(value, Instance):
        raise InputError(f"instance: expected an Instance, not {brief(value)}")
    return value


def take_arrivals(instance: Instance, indices: Array) -> Instance:
    """Some arrivals of an online instance, in that order, as the users of a static one."""
    requests, start = instance.requests[indices], instance.chain_start
    requests["user"] = np.arange(len(indices))
    rows = [row for index in indices for row in range(start[index], start[index + 1])]
    return replace(
        instance,
        users=instance.users[indices],
        requests=requests,
        functions=instance.functions[rows],
        **instance.optional_rows("users", indices),
        **instance.optional_rows("requests", indices),
        **instance.optional_rows("functions", rows),
        user_names=(),
        arrivals=None,
        queues=None,
    )
