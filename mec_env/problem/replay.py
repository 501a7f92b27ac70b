"""The evaluator's replay of an instance with queues. It shares no code with the environment."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision

Queue = tuple[str, int]  # "device", "uplink" or "server", and the device's label or the server's index
NANOSECONDS = 1e9  # in a second


class Visit(NamedTuple):
    """One request's stay in one queue, in nanoseconds. If it is dropped while it waits, it starts as it leaves."""

    request: int
    joined: int
    started: int
    left: int
    finished: bool


class Replayed(NamedTuple):
    """What happens to the requests. Each array has an entry for each of them."""

    visits: dict[Queue, list[Visit]]  # in the order of service
    dropped: Array
    delay_s: Array  # NaN unless it is served
    clock_hz: Array  # of the device or the server that it was sent to


def _nanoseconds(seconds: Array) -> list[int]:
    return [round(each) for each in (seconds * NANOSECONDS).tolist()]


def _serve(joining: list[tuple[int, int]], service: list[int], due: list[int]) -> list[Visit]:
    """One first-in, first-out queue, given each request with the time at which it joins."""
    visits, free = [], 0
    for joined, request in sorted(joining):
        started = min(max(joined, free), due[request])
        finished = max(joined, free) + service[request] <= due[request]
        left = started + service[request] if finished else due[request]
        visits.append(Visit(request, joined, started, left, finished))
        free = max(free, left)
    return visits


def replay(instance: Instance, decisions: Sequence[Decision | None]) -> Replayed:
    """Run every queue from start to end. A request with no decision never arrives."""
    assert instance.arrivals is not None
    count, users, devices = instance.num_requests, instance.users, instance.arrivals["device"].tolist()
    servers = [decision.servers[0] if decision and decision.servers else None for decision in decisions]
    clock_hz = np.array(
        [users["capacity_hz"][r] if m is None else instance.servers["capacity_hz"][m] for r, m in enumerate(servers)]
    )
    cycles = np.bincount(np.repeat(np.arange(count), instance.requests["length"]), instance.cycles, count)
    arrival, running = _nanoseconds(instance.arrivals["time_s"]), _nanoseconds(cycles / clock_hz)
    sending = _nanoseconds(instance.requests["data_bits"] / users["rate_bps"])
    due = [a + b for a, b in zip(arrival, _nanoseconds(instance.request_classes["deadline_s"]), strict=True)]
    links = dict(
        zip(instance.links[["source", "target"]].tolist(), _nanoseconds(instance.links["delay_s"]), strict=True)
    )

    at_devices: dict[Queue, list[tuple[int, int]]] = defaultdict(list)
    for r, decision in enumerate(decisions):
        if decision and decision.mode != "reject":
            at_devices["device" if decision.mode == "local" else "uplink", devices[r]].append((arrival[r], r))
    visits = {
        queue: _serve(joining, running if queue[0] == "device" else sending, due)
        for queue, joining in at_devices.items()
    }
    at_servers: dict[Queue, list[tuple[int, int]]] = defaultdict(list)
    for visit in (visit for own in visits.values() for visit in own if visit.finished):
        if (server := servers[visit.request]) is not None:
            joined = visit.left + links.get((users["server"][visit.request], server), 0)
            if joined <= due[visit.request]:
                at_servers["server", server].append((joined, visit.request))
    visits |= {queue: _serve(joining, running, due) for queue, joining in at_servers.items()}

    delay_s = np.full(count, np.nan)
    for visit in (visit for (kind, _), own in visits.items() if kind != "uplink" for visit in own if visit.finished):
        delay_s[visit.request] = (visit.left - arrival[visit.request]) / NANOSECONDS
    admitted = np.array([decision is not None and decision.mode != "reject" for decision in decisions], dtype=bool)
    return Replayed(visits, admitted & np.isnan(delay_s), delay_s, clock_hz)


def mean_loads(instance: Instance, replayed: Replayed) -> tuple[Array, Array]:
    """The mean clock over time of each server, and of each arrival's device."""
    assert instance.arrivals is not None
    end = max((visit.left for visits in replayed.visits.values() for visit in visits), default=0)
    busy = {queue: sum(v.left - v.started for v in own) / max(end, 1) for queue, own in replayed.visits.items()}
    servers = [busy.get(("server", server), 0.0) for server in range(instance.num_servers)]
    devices = [busy.get(("device", device), 0.0) for device in instance.arrivals["device"].tolist()]
    return instance.servers["capacity_hz"] * servers, instance.users["capacity_hz"] * devices
