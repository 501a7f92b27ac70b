"""What makes an instance valid."""

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.errors import InputError, unknown
from mec_env.problem.columns import FIFO, LIMITS, OPTIONAL, POWER, TABLES, Columns
from mec_env.problem.holds import warn_of_instance

_MAY_BE_ZERO = {"price_per_cycle", "delay_s", "tx_power_w", "kappa", "reject_penalty", "delay_cost_per_s"}
_NOT_WITH_QUEUES = (*LIMITS, "server_uplink_channels", *POWER)


def check_instance(instance: Columns) -> None:
    _check_sizes(instance)
    _check_references(instance)
    _check_values(instance)
    _check_optional(instance)
    if instance.arrivals is not None:
        _check_arrivals(instance, instance.arrivals)
    if instance.queues is not None:
        _check_queues(instance)
    elif instance.arrivals is not None:
        _require_duration("arrivals", "hold_s", instance.arrivals["hold_s"])
        warn_of_instance(instance.arrivals["hold_s"], instance.request_classes["deadline_s"])


def check_reserves(queues: str | None, who: str) -> None:
    """Refuse the ``queues`` of an instance or a scenario, on behalf of something that reserves clocks."""
    if queues:
        raise InputError(
            f"{who} reserves clocks, but these requests wait in queues; use JCORA-Queue-v0, an agent trained on it, "
            "or one of baselines.QUEUE_SOLVERS, such as best-rule"
        )


def check_sizes(servers: int, links: int, users: int, requests: int, functions: int) -> None:
    limits.check_count("servers", servers, limits.SERVERS)
    limits.check_count("links", links, limits.LINKS)
    limits.check_count("users", users, limits.USERS)
    limits.check_count("requests", requests, limits.REQUESTS)
    limits.check_count("functions in all chains", functions, limits.FUNCTIONS)


def _check_sizes(instance: Columns) -> None:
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


def _check_references(instance: Columns) -> None:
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


def _check_values(instance: Columns) -> None:
    if not 0 <= instance.theta_tx <= 1:
        raise InputError(f"theta_tx: {instance.theta_tx} must be between 0 and 1")
    if not 0 <= instance.reject_penalty <= limits.LARGEST:
        raise InputError(f"reject_penalty: {instance.reject_penalty} must be finite and at least 0")
    for table in TABLES:
        for column in getattr(instance, table).dtype.names:
            values = getattr(instance, table)[column]
            if column in ("x_m", "y_m"):
                _require(table, column, values, ~(np.abs(values) > limits.LARGEST), "must be finite")
            elif column == "eta":
                _require(table, column, values, np.abs(values) <= 50, "must be between -50 and 50")
            elif values.dtype.kind == "f":
                _require_range(table, column, values)


def _check_optional(instance: Columns) -> None:
    for name, (table, absent) in OPTIONAL.items():
        values, rows = instance.limit(name), len(getattr(instance, table))
        if values.shape != (rows,):
            raise InputError(f"{name}: expected a value for each of the {rows} {table}, not the shape {values.shape}")
        _require_range(table, name.partition("_")[2], values, values == absent)


def _require_range(table: str, column: str, values: Array, absent: Array | bool = False) -> None:
    low, word = (0, "at least 0") if column in _MAY_BE_ZERO else (limits.SMALLEST, "positive")
    good = absent | ((values >= low) & (values <= limits.LARGEST))
    _require(table, column, values, good, f"must be {word} and at most {limits.LARGEST:g}")


def _check_arrivals(instance: Columns, arrivals: Array) -> None:
    if len(arrivals) != instance.num_users or not np.array_equal(instance.requests["user"], np.arange(len(arrivals))):
        raise InputError("users: in an online instance, each has one arrival and one request")
    time, capacity = arrivals["time_s"], instance.users["capacity_hz"]
    in_order = (np.diff(time, prepend=0) >= 0) & (time <= limits.LONGEST_S)
    _require("arrivals", "time_s", time, in_order, f"must be in order, from 0 to {limits.LONGEST_S:g}")
    _, first, device = np.unique(arrivals["device"], return_index=True, return_inverse=True)
    _require(
        "users",
        "capacity_hz",
        capacity,
        capacity == capacity[first][device],
        "differs from that of its device's first arrival",
    )


def _check_queues(instance: Columns) -> None:
    if instance.queues != FIFO:
        raise unknown("queues", instance.queues, [FIFO])
    if instance.arrivals is None:
        raise InputError("queues: only an online instance has them, so each user needs an arrival")
    for name in _NOT_WITH_QUEUES:
        if instance.has_any([name]):
            raise InputError(
                f"queues: link bandwidth, memory, shared uplinks and power control are not part of that model, "
                f"but the instance has {name}"
            )
    _require_duration("requests", "deadline_s", instance.request_classes["deadline_s"])


def _require_duration(table: str, column: str, seconds: Array) -> None:
    in_range = (seconds >= limits.SHORTEST_S) & (seconds <= limits.LONGEST_S)
    _require(table, column, seconds, in_range, f"must be from {limits.SHORTEST_S:g} to {limits.LONGEST_S:g}")


def _require(table: str, column: str, values: Array, good: Array, cause: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(f"{table}[{row}].{column}: {values[row]:g} {cause}")
