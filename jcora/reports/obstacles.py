"""What stood in the way of each rejected request, given the other decisions of a solution."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.gtda.repair import place_on_any_walk
from jcora.reports.describe import why_no_server
from mec_env import Instance, Solution
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.convert import book_all, ledger_of, store_solution
from mec_env.core.ledger import KIND_NAMES, REJECT, Ledger
from mec_env.core.options import book_request, cost_of, held_by
from mec_env.core.search import new_search
from mec_env.problem.evaluator import TOLERANCE, request_name

_ATTEMPTS = 20_000  # placements tried for one chain


class Rejection(NamedTuple):
    """``request`` is its row of ``instance.requests``. The last two say why it did not run there."""

    request: int
    name: str
    device: str
    servers: str


def _on_its_device(ledger: Ledger, request: Record) -> str:
    device, least = ledger.users[request["device"]], request["local_least"]
    free = max(ledger.free[device["resource"]], 0)
    if least > device["capacity"] * (1 + TOLERANCE):
        return f"it needs {least:.3g} GHz, and its device has only {device['capacity']:.3g} GHz"
    if least > free * (1 + TOLERANCE):
        return f"it needs {least:.3g} GHz, and the device's other requests leave {free:.3g} GHz"
    cost, penalty = request["local_cost"], request["penalty"]
    return f"there was room, at a cost of at least {cost:.3g} against a penalty of {penalty:.3g}"


@kernel
def _cost_of_held(ledger: Ledger, request: Record) -> float:
    return cost_of(ledger, request, held_by(ledger, request))


def _cost_of_a_walk(ledger: Ledger, request: Record, idle: Array) -> float | None:
    """Of one that fits, if the resources ``idle`` were unused."""
    free = ledger.free.copy()
    ledger.free[idle] = ledger.capacity[idle]
    found = request["need"] < np.inf and place_on_any_walk(ledger, new_search(len(ledger.servers)), request, _ATTEMPTS)
    cost = _cost_of_held(ledger, request) if found else None
    ledger.free[:], request["mode"] = free, REJECT
    return cost


def _on_servers(instance: Instance, ledger: Ledger, request: Record) -> str:
    if (cost := _cost_of_a_walk(ledger, request, np.zeros(0, int))) is not None:
        return f"a walk had room, at a cost of {cost:.3g} against a penalty of {request['penalty']:.3g}"
    if why := why_no_server(instance, ledger._replace(free=ledger.capacity.copy()), request):
        return why
    kinds = {name: np.flatnonzero(ledger.resources["kind"] == kind) for kind, (_, name) in KIND_NAMES.items()}
    if short := [name for name, idle in kinds.items() if _cost_of_a_walk(ledger, request, idle) is not None]:
        return f"other requests left too little {' or '.join(short)}"
    if _cost_of_a_walk(ledger, request, np.arange(len(ledger.free))) is not None:
        return "other requests left too little of several resources at once"
    return "even on an idle network, no walk was found at its least clocks"


def _as_they_arrive(ledger: Ledger) -> Iterator[int]:
    """Each rejected arrival, while the ledger holds what was running then."""
    requests: Array = ledger.requests
    ending: list[tuple[float, int]] = []
    for index, request in enumerate(requests):
        while ending and ending[0][0] <= request["arrival_s"]:
            book_request(ledger, requests[heapq.heappop(ending)[1]], -1.0)
        if request["mode"] == REJECT:
            yield index
        else:
            book_request(ledger, request, 1.0)
            heapq.heappush(ending, (request["arrival_s"] + request["hold_s"], index))


def rejections(instance: Instance, solution: Solution) -> tuple[Rejection, ...]:
    """Offloaded requests count at their speeds in the solution, and in a static one local requests at their least."""
    ledger = ledger_of(instance)
    store_solution(ledger, solution)
    if not instance.online:
        book_all(ledger)
    rejected = (
        _as_they_arrive(ledger) if instance.online else np.flatnonzero(ledger.requests["mode"] == REJECT).tolist()
    )
    return tuple(
        Rejection(
            index,
            f"arrival {index}" if instance.online else request_name(instance, index),
            _on_its_device(ledger, ledger.requests[index]),
            _on_servers(instance, ledger, ledger.requests[index]),
        )
        for index in rejected
    )
