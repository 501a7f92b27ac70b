"""The tuned constants of the online market and of ``lookahead``. Those of the simpler rules are in ``rules.py``."""

from typing import NamedTuple


class CongestionParameters(NamedTuple):
    """The congestion prices before any learning, in mean bids. ``benchmarks/tune_online.py`` tunes factors on them.

    They decide what ``JCORA-Market-Online-v0`` shows, so a change here changes a released environment.
    """

    # A pool's price is ``level * exp(steepness * (utilisation - reference_utilisation))``.
    level: float = 2.3
    steepness: float = 13.8
    reference_utilisation: float = 0.9
    server_level: float = 0.1  # the same, for the utilisation of a walk's own servers
    server_steepness: float = 6.0
    limits_level: float = 0.3  # for a full memory or link, as a share of the dual cost of a mean server

    hurry_stiffness: float = 0.1  # the least price of a GHz with which a request finishes early
    # A device's prices.
    crowding_level: float = 0.2  # for the faster clocks that later requests will need
    risk_level: float = 0.3  # for the rejection of later requests, as a share of the penalty
    flat_level: float = 0.02  # for any GHz
    safe_distance: float = 1.4  # beyond this many mean distances from home, the risk grows
    path_loss_exponent: int = 4  # with the distance to this power
    uplinks_remembered: int = 5
    uplink_discount: float = 0.6  # the weight of each, against the one after it


class LookaheadParameters(NamedTuple):
    """They were chosen by hand on validation seeds. ``python benchmarks/ablations.py lookahead`` measures them."""

    # The futures that are played for each arrival.
    server_futures: int = 48
    device_futures: int = 192
    horizon: float = 0.4  # mean holding times that a future goes on after the request at hand has ended
    difference: float = 1.5  # the two plays differ by twice this many times the request's clock, to rise above noise
    fragmentation: float = 0.2  # of a mean request, on each server of a full pool
    typical_utilisation: float = 0.87


CONGESTION = CongestionParameters()
LOOKAHEAD = LookaheadParameters()
