"""Where a device is and where it is heading, which foretells a failing uplink far better than its rates do."""

import math

from baselines.online.history import NO_ARRIVAL, History, distance_from_home
from mec_env.core.jit import kernel
from mec_env.core.tables import Ledger

_FURTHEST = 3.0  # times the mean distance
_NO_EDGE = 0.5


@kernel
def whereabouts(ledger: Ledger, history: History, index: int) -> tuple[float, float, float]:
    """A device's distance from home over the mean so far: now, and when the request ends if it keeps its course.

    The third is its distance then from the nearest station, over that from the next. With no positions, all are usual.
    """
    request, mean_m, earlier = ledger.requests[index], history.traffic[0].mean_distance_m, history.previous[index]
    x_m, y_m = request.x_m, request.y_m
    if earlier != NO_ARRIVAL and ledger.requests[earlier].arrival_s < request.arrival_s:
        before = ledger.requests[earlier]
        onward = request.hold_s / (request.arrival_s - before.arrival_s)
        x_m, y_m = x_m + onward * (x_m - before.x_m), y_m + onward * (y_m - before.y_m)
    home = ledger.servers[request.home]
    later_m, nearest_m, next_m = math.hypot(x_m - home.x_m, y_m - home.y_m), math.inf, math.inf
    if not (mean_m > 0 and later_m < math.inf):
        return 1.0, 1.0, _NO_EDGE
    for server in ledger.servers:
        apart_m = math.sqrt((x_m - server.x_m) ** 2 + (y_m - server.y_m) ** 2)
        if apart_m < next_m:
            nearest_m, next_m = min(nearest_m, apart_m), max(nearest_m, apart_m)
    edge = nearest_m / next_m if 0 < next_m < math.inf else _NO_EDGE
    return min(distance_from_home(ledger, request) / mean_m, _FURTHEST), min(later_m / mean_m, _FURTHEST), edge
