"""Memory, link bandwidth and uplink channels, for the evaluator: what requests reserve, and where that is too much."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision

Decisions = Sequence[Decision | None]


class Reserved(NamedTuple):
    memory: Array  # bytes, on each server
    traffic: Array  # bits a second, on each link
    channels: Array  # at each server


def capacities(instance: Instance) -> Reserved:
    return Reserved(*map(instance.limit, ("server_memory_bytes", "link_bandwidth_bps", "server_uplink_channels")))


def _reservations(instance: Instance, decisions: Decisions) -> Iterator[list[tuple[int, float]]]:
    """Of each request: places and amounts. The places are those of ``Reserved``, numbered in turn."""
    links = {(a, b): row for row, (a, b, _) in enumerate(instance.links.tolist(), instance.num_servers)}
    first_uplink = instance.num_servers + len(links)
    memory, ratios = instance.limit("function_memory_bytes").tolist(), instance.functions["data_ratio"].tolist()
    deadlines, starts = instance.request_classes["deadline_s"], instance.chain_start.tolist()
    for request, deadline_s, decision, first in zip(instance.requests, deadlines, decisions, starts, strict=False):
        at = int(instance.users["server"][request["user"]])
        reserved = [(first_uplink + at, decision.uplink_share)] if decision and decision.mode == "offload" else []
        for function, to in enumerate(decision.servers if decision else (), first):
            reserved.append((to, memory[function]))
            if (at, to) in links:
                reserved.append((links[at, to], request["data_bits"] * ratios[function] / deadline_s))
            at = to
        yield reserved


def peak_reservations(instance: Instance, decisions: Decisions) -> Reserved:
    """The most that is held of each. Online, a request frees what it holds at its end."""
    held, peaks = np.zeros((2, 2 * instance.num_servers + len(instance.links)))
    always = [(0.0, np.inf)] * instance.num_requests
    spans = always if instance.arrivals is None else instance.arrivals[["time_s", "hold_s"]].tolist()
    ending: list[tuple[float, int, float]] = []
    for (time, hold), reserved in zip(spans, _reservations(instance, decisions), strict=True):
        while ending and ending[0][0] <= time:
            _, place, amount = heapq.heappop(ending)
            held[place] -= amount
        for place, amount in reserved:
            held[place] += amount
            peaks[place] = max(peaks[place], held[place])
            heapq.heappush(ending, (time + hold, place, amount))
    return Reserved(*np.split(peaks, [instance.num_servers, -instance.num_servers]))


def over_limits(instance: Instance, held: Reserved, tolerance: float) -> list[str]:
    most, links = capacities(instance), instance.links
    over = Reserved(*(np.flatnonzero(load > limit * (1 + tolerance)) for load, limit in zip(held, most, strict=True)))
    return [
        *(f"server {m} holds {held.memory[m]:.7g} bytes, over its memory of {most.memory[m]:.7g}" for m in over.memory),
        *(
            f"the link from {links['source'][k]} to {links['target'][k]} carries {held.traffic[k]:.7g} bit/s, "
            f"over its bandwidth of {most.traffic[k]:.7g}"
            for k in over.traffic
        ),
        *(
            f"the uplink shares at server {m} sum to {held.channels[m]:.7g}, over its {most.channels[m]:.7g} channels"
            for m in over.channels
        ),
    ]
