"""What the arrivals so far have shown. It is all that an online policy knows beyond the ledger's present."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import end_of
from mec_env.core.ledger import LOCAL, Ledger
from mec_env.core.options import held_clock
from mec_env.core.records import record
from mec_env.core.walks import step_count, step_target
from mec_env.observations.priced.online import PAST, remember

NO_ARRIVAL = -1
_RECENT_HOLDS = 2.0  # the faded sums forget over this many mean holding times
LOOK_BACK = 24  # arrivals of one device; earlier ones are taken to have ended

TRAFFIC = record(
    devices=int,  # that have sent anything
    mean_least=float,  # GHz on a device
    mean_distance_m=float,  # from home, of the arrivals that have a position,
    placed=int,  # which are this many
    blocked=float,  # the share of arrivals that could not leave their devices at all
    seconds=float,  # faded, as are the next three
    arrivals=float,
    offered=float,  # GHz-seconds, had all been offloaded
    busy=float,  # seconds, each times the utilisation that an arrival met
)


class History(NamedTuple):
    past: Array  # (1,)
    traffic: Array  # (1,)
    latest: Array  # for each device, its last arrival
    previous: Array  # for each arrival, its device's one before


def new_history(ledger: Ledger) -> History:
    links = np.full(len(ledger.users), NO_ARRIVAL), np.full(len(ledger.requests), NO_ARRIVAL)
    return History(np.zeros(1, PAST), np.zeros(1, TRAFFIC), *links)


@kernel
def distance_from_home(ledger: Ledger, request: Record) -> float:
    """NaN if either has no position."""
    return math.hypot(request.x_m - ledger.servers[request.home].x_m, request.y_m - ledger.servers[request.home].y_m)


@kernel
def pool_of(ledger: Ledger, home: int) -> tuple[float, float]:
    """The free clock and the capacity of a server and those that it links to."""
    free = capacity = 0.0
    for step in range(step_count(ledger, home)):
        free += max(ledger.free[step_target(ledger, home, step)], 0.0)
        capacity += ledger.capacity[step_target(ledger, home, step)]
    return free, capacity


@kernel
def note_arrival(ledger: Ledger, history: History, index: int) -> None:
    request, traffic = ledger.requests[index], history.traffic[0]
    remember(ledger, history.past[0], index)
    history.previous[index], history.latest[request.device] = history.latest[request.device], index
    traffic.devices += history.previous[index] == NO_ARRIVAL
    traffic.mean_least += (request.local_least - traffic.mean_least) / history.past[0].arrivals
    traffic.blocked += ((request.need == math.inf) - traffic.blocked) / history.past[0].arrivals
    if distance_from_home(ledger, request) < math.inf:
        traffic.placed += 1
        traffic.mean_distance_m += (distance_from_home(ledger, request) - traffic.mean_distance_m) / traffic.placed
    gap_s = request.arrival_s - ledger.requests[max(index - 1, 0)].arrival_s
    kept = math.exp(-gap_s / (_RECENT_HOLDS * history.past[0].mean_hold))
    free, capacity = pool_of(ledger, request.home)
    traffic.seconds = kept * traffic.seconds + gap_s
    traffic.arrivals = kept * traffic.arrivals + 1
    traffic.offered = kept * traffic.offered + (request.need * request.hold_s if request.need < capacity else 0.0)
    traffic.busy = kept * traffic.busy + gap_s * (1 - free / capacity)


@kernel
def recent_seconds(history: History) -> float:
    """To divide the faded sums by. At the very start it is too long, so that rates start low."""
    return float(history.traffic[0].seconds + history.past[0].mean_hold / 20)


@kernel
def present_on_a_device(history: History) -> float:
    """How many requests one has at a time, on average."""
    traffic = history.traffic[0]
    return float(traffic.arrivals / recent_seconds(history) * history.past[0].mean_hold / traffic.devices)


@kernel
def load_during(ledger: Ledger, history: History, index: int) -> float:
    """The mean of what its device holds already, over an arrival's holding time."""
    request, load, earlier = ledger.requests[index], 0.0, history.previous[index]
    for _ in range(LOOK_BACK):
        if earlier == NO_ARRIVAL:
            break
        held = ledger.requests[earlier]
        if held.mode == LOCAL:
            load += held_clock(ledger, held) * min(max(end_of(held) - request.arrival_s, 0.0) / request.hold_s, 1.0)
        earlier = history.previous[earlier]
    return load
