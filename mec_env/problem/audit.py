"""Capacity over time, for online instances. It replays the decisions apart from the environment."""

import heapq

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution


def peak_loads(instance: Instance, solution: Solution, tolerance: float) -> tuple[Array, Array, list[str]]:
    """Each server's highest load, each arrival's device load just after it, and every overload.

    Loads rise only at arrivals, so checking each arrival checks every moment. A request holds its
    clocks from its arrival up to, but not at, its end.
    """
    assert instance.arrivals is not None
    loads: dict[tuple[str, int], float] = {}
    ending: list[tuple[float, tuple[str, int], float]] = []
    servers, devices, violations = np.zeros(instance.num_servers), np.zeros(instance.num_users), []
    for r, ((device, time, hold), decision) in enumerate(
        zip(instance.arrivals.tolist(), solution.decisions, strict=True)
    ):
        while ending and ending[0][0] <= time:
            _, place, clock = heapq.heappop(ending)
            loads[place] -= clock
        places = [("server", m) for m in decision.servers] or [("device", device)] * len(decision.clock_hz)
        for place, clock in zip(places, decision.clock_hz, strict=True):
            loads[place] = loads.get(place, 0.0) + clock
            heapq.heappush(ending, (time + hold, place, clock))
        devices[r] = loads.get(("device", device), 0.0)
        for kind, index in dict.fromkeys(places):
            load = loads[kind, index]
            capacity = instance.servers["capacity_hz"][index] if kind == "server" else instance.users["capacity_hz"][r]
            if kind == "server":
                servers[index] = max(servers[index], load)
            if load > capacity * (1 + tolerance):
                violations.append(
                    f"at {time:.7g} s, {kind} {index} runs {load / 1e9:.7g} GHz, "
                    f"over its capacity of {capacity / 1e9:.7g} GHz"
                )
    return servers, devices, violations
