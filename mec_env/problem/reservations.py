"""Memory and link bandwidth, for the evaluator: what the walks reserve, and where that is too much."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision

Decisions = Sequence[Decision | None]


def _reservations(instance: Instance, decisions: Decisions) -> Iterator[list[tuple[int, float]]]:
    """Of each request: places and amounts. A place is a server, or a link's row after the servers."""
    links = {(a, b): row for row, (a, b, _) in enumerate(instance.links.tolist(), instance.num_servers)}
    memory, ratios = instance.limit("function_memory_bytes").tolist(), instance.functions["data_ratio"].tolist()
    for request, decision, first in zip(instance.requests, decisions, instance.chain_start.tolist(), strict=False):
        user, reserved = instance.users[request["user"]], []
        at = int(user["server"])
        for function, to in enumerate(decision.servers if decision else (), first):
            reserved.append((to, memory[function]))
            if (at, to) in links:
                reserved.append((links[at, to], request["data_bits"] * ratios[function] / user["deadline_s"]))
            at = to
        yield reserved


def peak_reservations(instance: Instance, decisions: Decisions) -> tuple[Array, Array]:
    """The most bytes held on each server, and bits a second on each link. Online, a request frees them at its end."""
    held, peaks = np.zeros((2, instance.num_servers + len(instance.links)))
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
    return peaks[: instance.num_servers], peaks[instance.num_servers :]


def over_limits(instance: Instance, memory: Array, traffic: Array, tolerance: float) -> list[str]:
    most_memory, bandwidth = instance.limit("server_memory_bytes"), instance.limit("link_bandwidth_bps")
    return [
        f"server {m} holds {memory[m]:.7g} bytes, over its memory of {most_memory[m]:.7g}"
        for m in np.flatnonzero(memory > most_memory * (1 + tolerance))
    ] + [
        f"the link from {instance.links['source'][k]} to {instance.links['target'][k]} carries {traffic[k]:.7g} bit/s, "
        f"over its bandwidth of {bandwidth[k]:.7g}"
        for k in np.flatnonzero(traffic > bandwidth * (1 + tolerance))
    ]
