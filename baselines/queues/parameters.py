"""The tuned constants of the solvers for queues. All were chosen on validation seeds."""

from typing import NamedTuple


class Charges(NamedTuple):
    """What a request pays for the time that it takes of a queue, since later requests may have to wait for it.

    Each is in typical costs for a typical delay of service. A backlog counts in typical delays, and a server's speed is
    its clock over the mean. With no charges, the rule is ``greedy``.
    """

    device: float = 0.0
    device_backlog: float = 0.0  # times the backlog when the request is half done
    sending: float = 0.0  # for the uplink
    sending_backlog: float = 0.0  # likewise
    server: float = 0.0
    server_speed: float = 0.0  # times its speed, so this is a charge on work
    server_backlog: float = 0.0
    mean_backlog: float = 0.0  # times its speed and the mean backlog of all servers


# For each suite, its load and the charges that ``benchmarks/tune_queues.py`` found.
TUNED = {
    "queues-light": (0.58, Charges(-0.369, 0.612, -0.219, 0.279, -0.176, 0.548, 0.027, 0.72)),
    "queues": (0.96, Charges(-0.31, 0.562, 0.103, 0.169, -0.244, 0.389, 0.025, 2.511)),
    "queues-heavy": (1.44, Charges(-0.096, 0.515, 0.057, 0.258, -0.163, -0.381, -0.084, 7.462)),
}


class BoundParams(NamedTuple):
    first_interval: float = 2.0  # in mean service times
    halvings: int = 3
    steps: int = 50  # of subgradient ascent, for each length of the intervals
    first_step: float = 0.7  # in typical costs for a mean service time
    step_decay: float = 0.5  # at each halving
    momentum: float = 0.6
    labels: int = 24  # that a device's dynamic program keeps
    priced_delays: float = 40.0  # typical delays after the last arrival, beyond which time has no price
    most_intervals: int = 16  # for each request and server


class AnnealingParams(NamedTuple):
    sweeps: int = 1000  # in each of which every request is offered one change
    fewest_moves: int = 50_000  # so that a small instance gets more sweeps
    first_temperature: float = 0.6  # in typical costs
    last_temperature: float = 0.02
    pair_share: float = 0.5  # of the moves, in which a second request takes the place that the first leaves
    pair_reach: int = 30  # in requests
    bound_share: float = 0.4  # of a time limit


BOUND, ANNEALING = BoundParams(), AnnealingParams()
