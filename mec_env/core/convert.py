"""Between the public, immutable types and the ledger."""

import math

import numpy as np

from mec_env.aliases import Array
from mec_env.core import tables
from mec_env.core.ledger import GIGA, clear
from mec_env.core.network import count_hops, spread_regions
from mec_env.core.tables import Ledger
from mec_env.problem.instance import Instance
from mec_env.problem.solution import MODES, Decision, Solution


def _copy_columns(source: Array, target: Array) -> None:
    for name in set(source.dtype.names or ()) & set(target.dtype.names or ()):
        target[name] = source[name]


def _servers(network: Instance, links: Array, link_to: Array) -> Array:
    numbers = np.arange(network.num_servers)
    servers = np.zeros(len(numbers), tables.SERVER)
    _copy_columns(network.servers, servers)
    servers["price"] = [math.exp(-eta) * price * GIGA for eta, price in network.servers[["eta", "price_per_cycle"]]]
    servers["first_link"] = np.searchsorted(links["source"], numbers)
    servers["last_link"] = np.searchsorted(links["source"], numbers, side="right")
    servers["in_degree"] = np.bincount(links["target"], minlength=len(numbers))
    servers["region"] = numbers
    spread_regions(servers, link_to)
    servers["region"] = np.cumsum(servers["region"] == numbers)[servers["region"]] - 1
    return servers


def limited_rows(instance: Instance) -> tuple[Array, Array]:
    """The servers whose memory has a limit and the links whose bandwidth has, in the order of their resources."""
    memory, bandwidth = instance.limit("server_memory_bytes"), instance.limit("link_bandwidth_bps")
    return np.flatnonzero(memory < np.inf), np.flatnonzero(bandwidth < np.inf)


def _add_limits(network: Instance, servers: Array) -> tuple[Array, Array]:
    """Number the resources beyond the clocks. Return the capacity of every resource, and the table of bandwidths."""
    (memories, links), channels = limited_rows(network), network.limit("server_uplink_channels")
    speeds = np.concatenate((network.servers["capacity_hz"] / GIGA, channels[channels < np.inf]))
    servers["uplink"] = tables.UNLIMITED
    servers["uplink"][channels < np.inf] = np.arange(len(servers), len(speeds))
    servers["memory"], servers["memory_bytes"] = tables.UNLIMITED, network.limit("server_memory_bytes")
    servers["memory"][memories] = len(speeds) + np.arange(len(memories))
    bandwidth = np.zeros((len(servers) if len(links) else 0,) * 2, tables.BANDWIDTH)
    bandwidth[...] = tables.UNLIMITED, np.inf
    ends = network.links["source"][links], network.links["target"][links]
    bandwidth["resource"][ends] = len(speeds) + len(memories) + np.arange(len(links))
    bandwidth["bps"][ends] = network.limit("link_bandwidth_bps")[links]
    return np.concatenate((speeds, np.ones(len(memories) + len(links)))), bandwidth


def blank_ledgers(network: Instance, size: int, users: int, requests: int, functions: int) -> Ledger:
    """A batch of ``size`` ledgers on the servers and links of ``network``, with that many empty rows."""
    links = network.links[np.lexsort((network.links["target"], network.links["source"]))]
    link_to = links["target"].copy()
    servers = _servers(network, links, link_to)
    delay = np.full((len(servers), len(servers)), np.inf)
    np.fill_diagonal(delay, 0)
    delay[links["source"], links["target"]] = links["delay_s"]
    hops = np.full(delay.shape, tables.FAR, np.uint8)
    count_hops(servers, link_to, hops)
    capacity, bandwidth = _add_limits(network, servers)
    ledgers = Ledger(
        totals=np.zeros((size, 1), tables.TOTALS),
        users=np.zeros((size, users), tables.USER),
        requests=np.zeros((size, requests), tables.REQUEST),
        functions=np.zeros((size, functions), tables.FUNCTION),
        library=np.repeat(network.library[None], size, axis=0),
        free=np.zeros((size, len(capacity))),
        capacity=capacity,
        servers=servers,
        link_to=link_to,
        delay=delay,
        hops=hops,
        bandwidth=bandwidth,
    )
    ledgers.totals["theta_tx"], ledgers.totals["reject_penalty"] = network.theta_tx, network.reject_penalty
    ledgers.totals["speeds"] = len(servers) + np.count_nonzero(servers["uplink"] != tables.UNLIMITED)
    ledgers.requests["hold_s"] = np.inf
    return ledgers


def ledgers_of(instance: Instance, size: int = 1) -> Ledger:
    """A batch of ledgers that all hold ``instance``. They are not cleared yet."""
    ledgers = blank_ledgers(instance, size, instance.num_users, instance.num_requests, len(instance.functions))
    for name in ("users", "requests", "functions"):
        _copy_columns(getattr(instance, name), getattr(ledgers, name))
    ledgers.functions["memory_bytes"] = instance.limit("function_memory_bytes")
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


def used_rows(ledger: Ledger) -> tuple[Array, Array]:
    """The requests and functions that hold this episode's instance."""
    requests = ledger.requests[: ledger.totals["count"][0]]
    return requests, ledger.functions[: requests["length"].sum()]


def decisions_of(ledger: Ledger) -> list[Decision | None]:
    """``None`` for a request that is not decided yet."""
    requests, functions = used_rows(ledger)
    clocks, servers = (functions["clock"] * GIGA).tolist(), functions["server"].tolist()
    return [
        Decision(
            MODES[mode],
            clocks[first : first + length] if mode != tables.REJECT else (),
            servers[first : first + length] if mode == tables.OFFLOAD else (),
            min(share, 1.0) if mode == tables.OFFLOAD else 1.0,
        )
        if mode != tables.UNDECIDED
        else None
        for mode, first, length, share in requests[["mode", "first", "length", "share"]].tolist()
    ]


def solution_of(instance: Instance, ledger: Ledger) -> Solution:
    return Solution.from_decisions(instance, [decision for decision in decisions_of(ledger) if decision])


def store_solution(ledger: Ledger, solution: Solution) -> None:
    """Write the modes, walks and speeds of a solution of the ledger's instance. Nothing is booked."""
    requests, functions = used_rows(ledger)
    requests["mode"] = [MODES.index(decision.mode) for decision in solution.decisions]
    shared = ledger.servers["uplink"][requests["home"]] != tables.UNLIMITED
    requests["share"] = np.where(shared, [decision.uplink_share for decision in solution.decisions], 1.0)
    for first, decision in zip(requests["first"].tolist(), solution.decisions, strict=True):
        functions["clock"][first : first + len(decision.clock_hz)] = np.array(decision.clock_hz) / GIGA
        functions["server"][first : first + len(decision.servers)] = decision.servers
