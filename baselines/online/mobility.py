"""Where a device is and where it is heading, which foretells a failing uplink far better than its rates do."""

import math

from baselines.online.history import NO_ARRIVAL, History, distance_from_home
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger
from mec_env.observations.mobility import NO_EDGE, predict_position

_FURTHEST = 3.0  # times the mean distance


@kernel
def predict_distances(ledger: Ledger, history: History, index: int) -> tuple[float, float, float]:
    """A device's distance from home over the mean so far: now, and when the request ends if it keeps its course.

    The third is its distance then from the nearest station, over that from the next. With no positions, all are usual.
    """
    request, mean_m, earlier = ledger.requests[index], history.traffic[0].mean_distance_m, history.previous[index]
    later_m, edge = predict_position(ledger, request, ledger.requests[index if earlier == NO_ARRIVAL else earlier])
    if not (mean_m > 0 and later_m < math.inf):
        return 1.0, 1.0, NO_EDGE
    return min(distance_from_home(ledger, request) / mean_m, _FURTHEST), min(later_m / mean_m, _FURTHEST), edge
