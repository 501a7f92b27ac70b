"""Between the public, immutable types and the ledger."""

import math
from collections.abc import Sequence

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.costs import power_fraction, rate_fraction
from mec_env.core.derive import clear
from mec_env.core.ledger import (
    BANDWIDTH,
    CLOCK,
    DEVICE,
    FAR,
    FUNCTION,
    GIGA,
    LINK,
    LOCAL,
    MEMORY,
    NOWHERE,
    OFFLOAD,
    OPTION,
    REJECT,
    REQUEST,
    RESOURCE,
    SERVER,
    TOTALS,
    UNDECIDED,
    UNLIMITED,
    UPLINK,
    USE,
    USER,
    Ledger,
)
from mec_env.core.network import count_hops, spread_regions
from mec_env.core.options import (
    book_request,
    held_by,
    lay_out_local,
    lay_out_rejection,
    lay_out_walk,
    set_airtime,
    stages_of,
)
from mec_env.core.walks import new_walk, take_step
from mec_env.problem.evaluator import TOLERANCE
from mec_env.problem.instance import Instance
from mec_env.problem.solution import MODES, Decision, Solution

_LEAST_POWER = 1e-150  # of the full power, since that of a very narrow channel could round to 0


def _copy_columns(source: Array, target: Array) -> None:
    for name in set(source.dtype.names or ()) & set(target.dtype.names or ()):
        target[name] = source[name]


def _servers(network: Instance, links: Array, link_to: Array) -> Array:
    numbers = np.arange(network.num_servers)
    servers = np.zeros(len(numbers), SERVER)
    _copy_columns(network.servers, servers)
    servers["first_link"] = np.searchsorted(links["source"], numbers)
    servers["last_link"] = np.searchsorted(links["source"], numbers, side="right")
    servers["in_degree"] = np.bincount(links["target"], minlength=len(numbers))
    servers["region"] = numbers
    spread_regions(servers, link_to)
    servers["region"] = np.cumsum(servers["region"] == numbers)[servers["region"]] - 1
    return servers


def shared_resources(network: Instance) -> tuple[Array, Array]:
    """The table of the resources that all users share, and their capacities in the ledger's units."""
    every, links = np.arange(network.num_servers), network.links
    hertz, channels = network.servers["capacity_hz"], network.limit("server_uplink_channels")
    memory, bandwidth = network.limit("server_memory_bytes"), network.limit("link_bandwidth_bps")
    parts, capacities = [], []
    for kind, capacity, unit, server, target in (
        (CLOCK, hertz, GIGA, every, NOWHERE),
        (UPLINK, channels, 1.0, every, NOWHERE),
        (MEMORY, memory, memory, every, NOWHERE),
        (LINK, bandwidth, bandwidth, links["source"], links["target"]),
    ):
        rows, limited = np.zeros(len(capacity), RESOURCE), capacity < np.inf
        rows["kind"], rows["unit"], rows["server"], rows["target"] = kind, unit, server, target
        rows["most"] = np.minimum(capacity, 1.0) if kind == UPLINK else np.inf
        parts.append(rows[limited])
        capacities.append(capacity[limited] / rows["unit"][limited])
    parts[0]["price"] = [math.exp(-eta) * price * GIGA for eta, price in network.servers[["eta", "price_per_cycle"]]]
    return np.concatenate(parts, dtype=RESOURCE), np.concatenate(capacities)


def _locate(network: Instance, resources: Array, servers: Array) -> Array:
    """Note at each server which resources it has, and return the same for each pair of servers."""
    for name, kind in (("uplink", UPLINK), ("memory", MEMORY)):
        servers[name], rows = UNLIMITED, np.flatnonzero(resources["kind"] == kind)
        servers[name][resources["server"][rows]] = rows
    servers["memory_bytes"] = network.limit("server_memory_bytes")
    rows = np.flatnonzero(resources["kind"] == LINK)
    bandwidth = np.zeros((len(servers) if len(rows) else 0,) * 2, BANDWIDTH)
    bandwidth[...] = UNLIMITED, np.inf
    ends = resources["server"][rows], resources["target"][rows]
    bandwidth["resource"][ends], bandwidth["bps"][ends] = rows, resources["unit"][rows]
    return bandwidth


def blank_ledgers(network: Instance, size: int, users: int, requests: int, functions: int, longest: int) -> Ledger:
    """A batch of ``size`` ledgers on the servers and links of ``network``, with that many empty rows.

    ``longest`` is the most functions that a chain will have.
    """
    links = network.links[np.lexsort((network.links["target"], network.links["source"]))]
    link_to = links["target"].copy()
    servers = _servers(network, links, link_to)
    delay = np.full((len(servers), len(servers)), np.inf)
    np.fill_diagonal(delay, 0)
    delay[links["source"], links["target"]] = links["delay_s"]
    hops = np.full(delay.shape, FAR, np.uint8)
    count_hops(servers, link_to, hops)
    (shared, capacity), devices = shared_resources(network), np.zeros(users, RESOURCE)
    devices[["kind", "server", "target", "unit", "most"]] = DEVICE, NOWHERE, NOWHERE, GIGA, np.inf
    kinds = set(shared["kind"].tolist())
    most_uses = max(longest, 1) * len(kinds - {UPLINK}) + (UPLINK in kinds)
    ledgers = Ledger(
        totals=np.zeros((size, 1), TOTALS),
        users=np.zeros((size, users), USER),
        requests=np.zeros((size, requests), REQUEST),
        functions=np.zeros((size, functions), FUNCTION),
        library=np.repeat(network.library[None], size, axis=0),
        heads=np.zeros((size, requests), OPTION),
        uses=np.zeros((size, requests, most_uses), USE),
        capacity=np.tile(np.append(capacity, np.zeros(users)), (size, 1)),
        free=np.zeros((size, len(shared) + users)),
        resources=np.concatenate((shared, devices), dtype=RESOURCE),
        servers=servers,
        link_to=link_to,
        delay=delay,
        hops=hops,
        bandwidth=_locate(network, shared, servers),
    )
    totals = ledgers.totals
    totals["theta_tx"], totals["reject_penalty"] = network.theta_tx, network.reject_penalty
    totals["shared"], totals["speeds"] = len(shared), np.isin(shared["kind"], (CLOCK, UPLINK)).sum()
    totals["mean_capacity"] = capacity[: len(servers)].mean()
    ledgers.users["resource"] = len(shared) + np.arange(users)
    ledgers.requests["number"], ledgers.requests["hold_s"] = np.arange(requests), np.inf
    return ledgers


def ledgers_of(instance: Instance, size: int = 1) -> Ledger:
    """A batch of ledgers that all hold ``instance``. They are not cleared yet."""
    rows = instance.num_users, instance.num_requests, len(instance.functions)
    ledgers = blank_ledgers(instance, size, *rows, int(instance.requests["length"].max(initial=0)))
    for name in ("users", "requests", "functions"):
        _copy_columns(getattr(instance, name), getattr(ledgers, name))
    ledgers.functions["memory_bytes"] = instance.limit("function_memory_bytes")
    ledgers.users["bandwidth_hz"] = instance.limit("user_bandwidth_hz")
    requests, owners = ledgers.requests, instance.users[instance.requests["user"]]
    ledgers.totals["count"] = ledgers.totals["known"] = instance.num_requests
    ledgers.users["first"], ledgers.users["last"] = instance.request_start[:-1], instance.request_start[1:]
    requests["first"], requests["device"] = instance.chain_start[:-1], instance.requests["user"]
    requests["home"], requests["rate_bps"] = owners["server"], owners["rate_bps"]
    requests[["deadline_s", "penalty", "delay_cost"]] = instance.request_classes
    if instance.arrivals is not None:
        requests["arrival_s"], requests["hold_s"] = instance.arrivals["time_s"], instance.arrivals["hold_s"]
        requests["x_m"], requests["y_m"] = owners["x_m"], owners["y_m"]
        # A device's load is kept in the row of its first arrival.
        _, first, device = np.unique(instance.arrivals["device"], return_index=True, return_inverse=True)
        requests["device"] = first[device]
    return ledgers


def ledger_of(instance: Instance) -> Ledger:
    """One ledger, with every derived column and no decisions."""
    ledger = ledgers_of(instance).row(0)
    clear(ledger)
    return ledger


def loosened_ledger_of(instance: Instance) -> Ledger:
    """``ledger_of``, with the evaluator's tolerance added, so that bounds hold for all that the evaluator accepts."""
    ledger = ledgers_of(instance).row(0)
    ledger.capacity[:] *= 1 + TOLERANCE
    ledger.users["capacity_hz"] *= 1 + TOLERANCE
    ledger.requests["deadline_s"] *= 1 + TOLERANCE
    uplinks = ledger.resources["kind"] == UPLINK
    ledger.resources["most"][uplinks] = np.minimum(ledger.capacity[uplinks], 1.0)
    clear(ledger)
    return ledger


def used_rows(ledger: Ledger) -> tuple[Array, Array]:
    """The requests and functions that hold this episode's instance."""
    requests = ledger.requests[: ledger.totals["count"][0]]
    return requests, ledger.functions[: requests["length"].sum()]


def _powers_of(ledger: Ledger, requests: Array) -> Array:
    """Each request's transmit power, or ``None`` unless it is offloaded at less than its full power."""
    powers, extra_air_s = np.full(len(requests), None), ledger.heads["extra_air_s"][: len(requests)]
    is_lowered = (requests["mode"] == OFFLOAD) & (extra_air_s > 0)
    if is_lowered.any():
        lowered = requests[is_lowered]
        of_rate = lowered["least_air_s"] / (lowered["least_air_s"] + extra_air_s[is_lowered])
        of_power = np.clip(power_fraction(lowered["efficiency"], of_rate), _LEAST_POWER, 1.0)
        powers[is_lowered] = ledger.users["tx_power_w"][lowered["user"]] * of_power
    return powers


def _extra_airtimes(ledger: Ledger, requests: Array, decisions: Sequence[Decision]) -> Array:
    """The inverse of ``_powers_of``."""
    extra_air_s, full_w = np.zeros(len(requests)), ledger.users["tx_power_w"][requests["user"]]
    given_w = np.array([decision.tx_power_w or math.inf for decision in decisions])
    is_lowered = (requests["efficiency"] > 0) & (given_w < full_w)
    of_rate = rate_fraction(requests["efficiency"][is_lowered], given_w[is_lowered] / full_w[is_lowered])
    extra_air_s[is_lowered] = requests["least_air_s"][is_lowered] * np.maximum(1 / of_rate - 1, 0.0)
    return extra_air_s


def decisions_of(ledger: Ledger) -> list[Decision | None]:
    """``None`` for a request that is not decided yet."""
    requests = used_rows(ledger)[0]
    lengths, uses = requests["length"], ledger.uses[: len(requests), : requests["length"].max(initial=0) + 1]
    sends = (requests["mode"] == OFFLOAD) & (requests["uplink"] != UNLIMITED)
    shares = np.ones(len(requests))
    shares[sends] = np.minimum(uses["amount"][sends, lengths[sends]], 1.0)
    columns = requests["mode"], lengths, uses["amount"] * GIGA, uses["resource"], shares, _powers_of(ledger, requests)
    return [
        Decision(MODES[mode], clocks[: length * (mode != REJECT)], servers[: length * (mode == OFFLOAD)], *sending)
        if mode != UNDECIDED
        else None
        for mode, length, clocks, servers, *sending in zip(*(column.tolist() for column in columns), strict=True)
    ]


def solution_of(instance: Instance, ledger: Ledger) -> Solution:
    return Solution.from_decisions(instance, [decision for decision in decisions_of(ledger) if decision])


@kernel
def _lay_out_all(ledger: Ledger, walk: Array, given: Array, extra_air_s: Array) -> None:
    """Make each request hold the option of its mode whose stages have the servers and speeds in ``given``."""
    for request in ledger.requests[: ledger.totals[0].count]:
        option, own = held_by(ledger, request), given[request.number]
        if request.mode == REJECT:
            lay_out_rejection(request, option)
        elif request.mode == LOCAL:
            lay_out_local(ledger, request, option)
        else:
            for depth in range(request.length):
                take_step(ledger, request, walk, depth, own[depth].resource)
            lay_out_walk(ledger, request, walk, option)
            set_airtime(request, option, request.least_air_s + extra_air_s[request.number])
        for place, stage in enumerate(stages_of(option)):
            stage.amount = own[place].amount


def adopt_decisions(ledger: Ledger, other: Ledger) -> None:
    """Take the modes, walks and speeds of another ledger of the same instance, which may be loosened."""
    ledger.requests["mode"] = other.requests["mode"]
    _lay_out_all(ledger, new_walk(), other.uses, other.heads["extra_air_s"].copy())


def store_solution(ledger: Ledger, solution: Solution) -> None:
    """Write the modes, walks and speeds of a solution of the ledger's instance. Nothing is booked."""
    requests, decisions, given = used_rows(ledger)[0], solution.decisions, np.zeros_like(ledger.uses)
    requests["mode"] = [MODES.index(decision.mode) for decision in decisions]
    in_chain = np.zeros(given.shape, dtype=bool)
    in_chain[: len(requests)] = np.arange(given.shape[1]) < requests["length"][:, None]
    modes = ledger.requests["mode"][:, None]
    given["amount"][: len(requests)] = np.reshape([decision.uplink_share for decision in decisions], (-1, 1))
    given["amount"][in_chain & (modes != REJECT)] = [hz / GIGA for each in decisions for hz in each.clock_hz]
    given["resource"][in_chain & (modes == OFFLOAD)] = [server for each in decisions for server in each.servers]
    _lay_out_all(ledger, new_walk(), given, _extra_airtimes(ledger, requests, decisions))


@kernel
def book_all(ledger: Ledger) -> None:
    """Book a static solution as an episode would have, with local requests at their least clocks."""
    for request in ledger.requests[: ledger.totals[0].count]:
        if request.mode == LOCAL:
            lay_out_local(ledger, request, held_by(ledger, request))
        book_request(ledger, request, 1.0)
