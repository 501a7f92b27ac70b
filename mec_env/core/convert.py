"""Between the public, immutable types and the kernels' tables."""

import numpy as np

from mec_env.aliases import Array
from mec_env.core import tables
from mec_env.core.ledger import begin
from mec_env.core.network import count_hops
from mec_env.core.tables import Tables
from mec_env.problem.instance import Instance
from mec_env.problem.solution import MODES, Decision, Solution


def _copy_columns(source: Array, target: Array) -> None:
    for name in source.dtype.names or ():
        target[name] = source[name]


def blank_batch(network: Instance, size: int, users: int, requests: int, functions: int, online: bool) -> Tables:
    """Tables for ``size`` episodes on the servers and links of ``network``."""
    count = network.num_servers
    links = np.sort(network.links, order=("source", "target"))
    servers = np.zeros(count, tables.SERVER)
    _copy_columns(network.servers, servers)
    servers["first_link"] = np.searchsorted(links["source"], np.arange(count))
    servers["last_link"] = np.searchsorted(links["source"], np.arange(count), side="right")
    servers["in_degree"] = np.bincount(links["target"], minlength=count)
    servers["region"] = np.arange(count)
    link_to = links["target"].copy()
    delay = np.full((count, count), np.inf)
    np.fill_diagonal(delay, 0)
    delay[links["source"], links["target"]] = links["delay_s"]
    hops = np.full((count, count), tables.FAR, np.uint8)
    count_hops(servers, link_to, hops)
    episode = np.zeros((size, 1), tables.EPISODE)
    episode["theta_tx"], episode["reject_penalty"] = network.theta_tx, network.reject_penalty
    episode["last_region"] = servers["region"].max()
    batch_servers = np.zeros((size, count), tables.SERVER)
    batch_servers[:] = servers
    return Tables(
        episode,
        batch_servers,
        np.zeros((size, users), tables.USER),
        np.zeros((size, requests), tables.REQUEST),
        np.zeros((size, functions), tables.FUNCTION),
        np.zeros((size, requests * online), tables.ARRIVAL),
        np.repeat(network.library[None], size, axis=0),
        link_to,
        delay,
        hops,
    )


def batch_of(instance: Instance, size: int = 1) -> Tables:
    """Tables for ``size`` episodes that all hold ``instance``."""
    batch = blank_batch(
        instance, size, instance.num_users, instance.num_requests, len(instance.functions), instance.online
    )
    for name in ("users", "requests", "functions"):
        _copy_columns(getattr(instance, name), getattr(batch, name))
    owners = instance.users[instance.requests["user"]]
    batch.episode["count"] = instance.num_requests
    batch.users["first"], batch.users["last"] = instance.request_start[:-1], instance.request_start[1:]
    batch.requests["first"] = instance.chain_start[:-1]
    batch.requests["home"], batch.requests["rate_bps"] = owners["server"], owners["rate_bps"]
    if instance.arrivals is not None:  # a device's load is kept in the row of its first arrival
        _copy_columns(instance.arrivals, batch.arrivals)
        _, first, device = np.unique(instance.arrivals["device"], return_index=True, return_inverse=True)
        batch.arrivals["device"] = first[device]
    return batch


def row(batch: Tables, index: int) -> Tables:
    """A view of one episode."""
    return Tables._make([*(table[index] for table in batch[:7]), *batch[7:]])


def tables_of(instance: Instance) -> Tables:
    """One episode's tables, with every derived column and no decisions."""
    batch = batch_of(instance)
    begin(batch, np.zeros(1, np.int64))
    return row(batch, 0)


def used_rows(t: Tables) -> tuple[Array, Array]:
    """The requests and functions that hold this episode's instance."""
    requests = t.requests[: t.episode["count"][0]]
    return requests, t.functions[: requests["length"].sum()]


def decisions_of(t: Tables) -> list[Decision | None]:
    """``None`` for a request that is not decided yet."""
    requests, functions = used_rows(t)
    clocks, servers = (functions["clock"] * 1e9).tolist(), functions["server"].tolist()
    return [
        Decision(
            MODES[mode],
            clocks[first : first + length] if mode != tables.REJECT else (),
            servers[first : first + length] if mode == tables.OFFLOAD else (),
        )
        if mode != tables.UNDECIDED
        else None
        for mode, first, length in requests[["mode", "first", "length"]].tolist()
    ]


def solution_of(instance: Instance, t: Tables) -> Solution:
    return Solution.from_decisions(instance, [decision for decision in decisions_of(t) if decision])


def store_solution(t: Tables, solution: Solution) -> None:
    """Write the modes, walks and clocks of a solution of the tables' instance."""
    requests, functions = used_rows(t)
    requests["mode"] = [MODES.index(decision.mode) for decision in solution.decisions]
    for first, decision in zip(requests["first"].tolist(), solution.decisions, strict=True):
        functions["clock"][first : first + len(decision.clock_hz)] = np.array(decision.clock_hz) / 1e9
        functions["server"][first : first + len(decision.servers)] = decision.servers
