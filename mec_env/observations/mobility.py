"""Mobility prediction: where a device will be when its request ends, if it keeps its course."""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger

NO_EDGE = 0.5  # where there are no positions, or only one station


@kernel
def predict_position(ledger: Ledger, request: Record, before: Record) -> tuple[float, float]:
    """The distance from home then, and the distance from the nearest station over that from the next nearest.

    ``before`` is the device's previous request, or else this one. Without positions, the distance is NaN.
    """
    x_m, y_m = request.x_m, request.y_m
    if before.arrival_s < request.arrival_s:
        onward = request.hold_s / (request.arrival_s - before.arrival_s)
        x_m, y_m = x_m + onward * (x_m - before.x_m), y_m + onward * (y_m - before.y_m)
    home, nearest_m, next_m = ledger.servers[request.home], math.inf, math.inf
    for server in ledger.servers:
        apart_m = math.sqrt((x_m - server.x_m) ** 2 + (y_m - server.y_m) ** 2)
        if apart_m < next_m:
            nearest_m, next_m = min(nearest_m, apart_m), max(nearest_m, apart_m)
    edge = nearest_m / next_m if 0 < next_m < math.inf else NO_EDGE
    return math.hypot(x_m - home.x_m, y_m - home.y_m), edge
