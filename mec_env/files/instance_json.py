"""The ``jcora-instance`` format."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mec_env import limits
from mec_env.aliases import Array, PathLike, Record
from mec_env.errors import InputError, about
from mec_env.files import schema as s
from mec_env.files.json_text import read_document, write_document
from mec_env.problem.columns import ARRIVAL, FUNCTION, LINK, OPTIONAL, REQUEST, SERVER, USER
from mec_env.problem.instance import Instance, check_is_instance

FORMAT, VERSION = "jcora-instance", 4
_USER_KEYS = tuple(name for name in USER.names or () if name not in ("x_m", "y_m"))


class _Placed(s.Schema):
    name: s.Name | None = None
    position_m: tuple[s.Position, s.Position] | None = None


class _Server(_Placed):
    capacity_hz: s.Hertz
    eta: s.Eta
    price_per_cycle: s.NonNegative
    functions: list[s.Name] | None = None
    memory_bytes: s.Memory | None = None
    uplink_channels: s.Positive | None = None


class _Link(s.Schema):
    source: s.Count = Field(alias="from")
    target: s.Count = Field(alias="to")
    delay_s: s.Delay
    bandwidth_bps: s.BitRate | None = None


class _Function(s.Schema):
    function: s.Name
    cycles_per_bit: s.Positive
    data_ratio: s.Positive
    memory_bytes: s.Bytes | None = None


class _Request(s.Schema):
    data_bits: s.Bits
    deadline_s: s.Seconds | None = None
    reject_penalty: s.NonNegative | None = None
    delay_cost_per_s: s.NonNegative | None = None
    chain: Annotated[list[_Function], Field(min_length=1, max_length=limits.CHAIN_LENGTH, fail_fast=True)]


class _Arrival(s.Schema):
    device: s.Label
    time_s: s.Delay
    hold_s: s.Seconds | None = None  # which queues do without


class _User(_Placed):
    arrival: _Arrival | None = None
    server: s.Count
    rate_bps: s.BitRate
    capacity_hz: s.Hertz
    kappa: s.NonNegative
    tx_power_w: s.Watts
    deadline_s: s.Seconds
    energy_budget_j: s.Joules
    cost_budget: s.Positive
    bandwidth_hz: s.Hertz | None = None
    requests: Annotated[list[_Request], Field(max_length=limits.REQUESTS_PER_USER, fail_fast=True)]


class _Document(s.Schema):
    name: s.Name | None = None
    queues: s.Name | None = None
    theta_tx: s.Share
    reject_penalty: s.NonNegative
    servers: Annotated[list[_Server], Field(max_length=limits.SERVERS, fail_fast=True)]
    links: Annotated[list[_Link], Field(max_length=limits.LINKS, fail_fast=True)]
    users: Annotated[list[_User], Field(max_length=limits.USERS, fail_fast=True)]


def load_instance(path: PathLike) -> Instance:
    """Read an instance file. Raises ``InputError``, naming the file, the field and the cause."""
    with about(path):
        return from_dict(read_document(path, FORMAT, VERSION))


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance file, atomically."""
    with about(path):
        _check_storable(check_is_instance(instance))
    write_document(path, FORMAT, _lowest_version(instance), to_dict(instance), indent=None)


def _lowest_version(instance: Instance) -> int:
    if instance.power_control or instance.queues:
        return 4
    return 3 if instance.timed else 2 if instance.limited else 1


def _check_storable(instance: Instance) -> None:
    """An instance made in Python can hold names that a file cannot."""
    for name in (*instance.function_names, *instance.server_names, *instance.user_names):
        limits.check_count("characters in a name", len(name), limits.NAME_LENGTH)
    if len({name.strip() for name in instance.function_names}) < len(instance.function_names):
        raise InputError("function_names: two are the same, or differ only in spaces at their ends")


def _check_counts(data: dict[str, Any]) -> None:
    """Count before validating, which takes many times the memory of the text."""
    for table, limit in (("servers", limits.SERVERS), ("links", limits.LINKS), ("users", limits.USERS)):
        if isinstance(data.get(table), list):
            limits.check_count(table, len(data[table]), limit)
    if isinstance(data.get("users"), list):
        lists = (user.get("requests") for user in data["users"] if isinstance(user, dict))
        limits.check_count("requests", sum(len(x) for x in lists if isinstance(x, list)), limits.REQUESTS)


def from_dict(data: dict[str, Any]) -> Instance:
    _check_counts(data)
    document = _Document.parse(data)
    servers, users = document.servers, document.users
    requests = [(u, request) for u, user in enumerate(users) for request in user.requests]
    steps = [step for _, request in requests for step in request.chain]
    names = sorted({step.function for step in steps}.union(*(server.functions or () for server in servers)))
    limits.check_count("function names", len(names), limits.FUNCTION_NAMES)
    kind = {name: index for index, name in enumerate(names)}
    library = np.zeros((len(servers), len(names)), dtype=bool)
    for row, server in zip(library, servers, strict=True):
        row[[kind[name] for name in server.functions or ()]] = True
    for u, user in enumerate(users):
        if user.arrival and user.arrival.hold_s is None and document.queues is None:
            raise InputError(f"users[{u}].arrival.hold_s: is missing")
    arrivals = [(u.arrival.device, u.arrival.time_s, u.arrival.hold_s or 0.0) for u in users if u.arrival]
    nowhere = (math.nan, math.nan)
    rows: dict[str, Any] = {"servers": servers, "links": document.links, "users": users, "functions": steps}
    rows["requests"] = [each for _, each in requests]
    optional: dict[str, Any] = {name: _optional_column(rows[table], name) for name, (table, _) in OPTIONAL.items()}
    return Instance(
        servers=np.array(
            [
                (v.functions is None, v.capacity_hz, v.eta, v.price_per_cycle, *(v.position_m or nowhere))
                for v in servers
            ],
            SERVER,
        ),
        links=np.array([(link.source, link.target, link.delay_s) for link in document.links], LINK),
        users=np.array([(*(getattr(u, key) for key in _USER_KEYS), *(u.position_m or nowhere)) for u in users], USER),
        requests=np.array([(u, len(request.chain), request.data_bits) for u, request in requests], REQUEST),
        functions=np.array([(kind[f.function], f.cycles_per_bit, f.data_ratio) for f in steps], FUNCTION),
        library=library,
        function_names=tuple(names),
        theta_tx=document.theta_tx,
        reject_penalty=document.reject_penalty,
        server_names=tuple(v.name or "" for v in servers) if any(v.name for v in servers) else (),
        user_names=tuple(u.name or "" for u in users) if any(u.name for u in users) else (),
        arrivals=np.array(arrivals, ARRIVAL) if arrivals else None,
        queues=document.queues and document.queues.lower(),
        **optional,
    )


def _optional_column(rows: Any, name: str) -> Array:
    key, absent = name.partition("_")[2], OPTIONAL[name][1]
    return np.array([absent if (value := getattr(row, key)) is None else value for row in rows], dtype=float)


def _optional_keys(row: Record, names: tuple[str, ...], index: int) -> dict[str, Any]:
    keys: dict[str, Any] = {"name": names[index]} if names and names[index] else {}
    if not math.isnan(row["x_m"] + row["y_m"]):
        keys["position_m"] = [float(row["x_m"]), float(row["y_m"])]
    return keys


def _add_optional_columns(instance: Instance, **rows: list[dict[str, Any]]) -> None:
    for name, (table, absent) in OPTIONAL.items():
        values = instance.limit(name)
        for row in np.flatnonzero(values != absent):
            rows[table][row][name.partition("_")[2]] = float(values[row])


def to_dict(instance: Instance) -> dict[str, Any]:
    names = instance.function_names
    steps = [
        {"function": names[kind], "cycles_per_bit": cycles, "data_ratio": ratio}
        for kind, cycles, ratio in instance.functions.tolist()
    ]
    requests = [
        {"data_bits": bits, "chain": steps[first : first + length]}
        for (_, length, bits), first in zip(instance.requests.tolist(), instance.chain_start, strict=False)
    ]
    start, arrivals = instance.request_start, [] if instance.arrivals is None else instance.arrivals.tolist()
    arrival_keys = ("device", "time_s") if instance.queues else ARRIVAL.names or ()
    servers = [
        {
            **{key: row[key].item() for key in ("capacity_hz", "eta", "price_per_cycle")},
            "functions": None if row["has_all"] else [names[k] for k in np.flatnonzero(instance.library[m])],
            **_optional_keys(row, instance.server_names, m),
        }
        for m, row in enumerate(instance.servers)
    ]
    links = [{"from": a, "to": b, "delay_s": delay} for a, b, delay in instance.links.tolist()]
    users = [
        {
            **{key: row[key].item() for key in _USER_KEYS},
            **_optional_keys(row, instance.user_names, u),
            **({"arrival": dict(zip(arrival_keys, arrivals[u], strict=False))} if arrivals else {}),
            "requests": requests[start[u] : start[u + 1]],
        }
        for u, row in enumerate(instance.users)
    ]
    _add_optional_columns(instance, servers=servers, links=links, users=users, requests=requests, functions=steps)
    return {
        **({"queues": instance.queues} if instance.queues else {}),
        "theta_tx": instance.theta_tx,
        "reject_penalty": instance.reject_penalty,
        "servers": servers,
        "links": links,
        "users": users,
    }
