"""Memory, link bandwidth and uplink channels: what requests reserve, and where that is too much."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.columns import OPTIONAL
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision

Decisions = Sequence[Decision | None]
Resource = tuple[str, tuple[int, ...]]  # the name of its kind; and its server, or its link's source and target

_LINK_EXCESS = "the link from {} to {} carries {:.7g} bit/s, over its bandwidth of {:.7g}"
_UPLINK_EXCESS = "the uplink shares at server {} sum to {:.7g}, over its {:.7g} channels"


class Reserved(NamedTuple):
    memory: Array  # bytes, on each server
    traffic: Array  # bits a second, on each link
    channels: Array  # at each server


class Kind(NamedTuple):
    name: str  # as ``baselines.Scarcity`` gives it
    capacity: str  # the instance's column
    unit: str  # for people to read
    unit_size: float
    excess: str  # the message, from the place, the load and the limit


# In the order of ``Reserved``.
KINDS = (
    Kind("memory", "server_memory_bytes", "GB", 1e9, "server {} holds {:.7g} bytes, over its memory of {:.7g}"),
    Kind("bandwidth", "link_bandwidth_bps", "Mbit/s", 1e6, _LINK_EXCESS),
    Kind("uplink", "server_uplink_channels", "channel", 1.0, _UPLINK_EXCESS),
)


def has_reservations(instance: Instance) -> bool:
    """Whether a request can reserve anything but clocks."""
    return instance.limited or any(getattr(instance, kind.capacity) is not None for kind in KINDS)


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


def _loads(instance: Instance, held: Reserved) -> Iterator[tuple[Kind, tuple[int, ...], float, float]]:
    """The kind, place, load and limit of each resource that has a limit."""
    for kind, loads in zip(KINDS, held, strict=True):
        limits, on_links = instance.limit(kind.capacity), OPTIONAL[kind.capacity][0] == "links"
        for row in np.flatnonzero(limits < np.inf).tolist():
            yield kind, instance.links[row].tolist()[:2] if on_links else (row,), loads[row], limits[row]


def used_shares(instance: Instance, decisions: Decisions) -> dict[Resource, float]:
    loads = _loads(instance, peak_reservations(instance, decisions))
    return {(kind.name, where): float(load / limit) for kind, where, load, limit in loads}


def over_limits(instance: Instance, held: Reserved, tolerance: float) -> list[str]:
    return [
        kind.excess.format(*where, load, limit)
        for kind, where, load, limit in _loads(instance, held)
        if load > limit * (1 + tolerance)
    ]
