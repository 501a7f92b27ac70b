"""What the evaluator says of a solution."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array

_TAIL = 95  # per cent


def _mean_and_tail(delay_s: Array) -> tuple[float, float]:
    served = delay_s[~np.isnan(delay_s)]
    with np.errstate(invalid="ignore"):  # a clock of zero takes for ever
        return (float(served.mean()), float(np.percentile(served, _TAIL))) if len(served) else (math.nan, math.nan)


class ClassReport(NamedTuple):
    """The requests that have one deadline, penalty and cost of delay. Latencies are NaN if none of them is served."""

    deadline_s: float
    reject_penalty: float
    delay_cost_per_s: float
    requests: int
    rejected: int  # with those that are dropped
    mean_latency_s: float
    p95_latency_s: float

    @property
    def acceptance(self) -> float:
        return 1 - self.rejected / self.requests


@dataclass(frozen=True, eq=False)
class Report:
    """What a solution scores.

    Attributes:
        cost: the objective Z, the sum of the next five.
        local_cost, transmit_cost, compute_cost, penalty_cost, delay_cost: its parts.
        energy_j: energy spent by all devices, computing and transmitting.
        money: what the servers charge.
        local, offloaded, rejected: counts of requests.
        dropped: with queues, the requests that were admitted but missed their deadlines. They are in none of those
            counts. Like rejected requests, they pay only their penalties, and count in no energy, money or delay.
        offloaded_bits: data sent over the uplinks.
        server_load_hz, device_load_hz: the sum of the clocks on each server and device; online, a
            server's peak, and the device's just after each arrival. With queues, both are means over time.
        request_cost, delay_s: for each request; the delay of one that is not served is NaN.
        violations: every broken constraint, in words.
        memory_load_bytes, link_load_bps: what is reserved on each server and link, online at the peak; ``None``
            if the instance has no memory or bandwidth.
        uplink_load: likewise, the sum of the uplink shares at each server; ``None`` if no uplink is shared.
        request_classes: those of the instance, by which ``classes`` groups the requests.
        warnings: what breaks no constraint but makes the cost misleading, in words. Online, that is a request that
            runs for longer than its holding time.
    """

    cost: float
    local_cost: float
    transmit_cost: float
    compute_cost: float
    penalty_cost: float
    energy_j: float
    money: float
    local: int
    offloaded: int
    rejected: int
    offloaded_bits: float
    server_load_hz: Array
    device_load_hz: Array
    request_cost: Array
    delay_s: Array
    violations: tuple[str, ...]
    memory_load_bytes: Array | None = None
    link_load_bps: Array | None = None
    delay_cost: float = 0.0
    uplink_load: Array | None = None
    request_classes: Array | None = None
    warnings: tuple[str, ...] = ()
    dropped: int = 0

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def served_cost(self) -> float:
        """The cost without the penalties for rejections."""
        return math.fsum((self.local_cost, self.transmit_cost, self.compute_cost, self.delay_cost))

    @property
    def acceptance(self) -> float:
        """The acceptance ratio: the share of the requests that are served. It is 1 if there are none."""
        return 1 - (self.rejected + self.dropped) / max(len(self.request_cost), 1)

    @property
    def mean_latency_s(self) -> float:
        """The mean delay of the served requests; NaN if there are none."""
        return _mean_and_tail(self.delay_s)[0]

    @property
    def p95_latency_s(self) -> float:
        """The 95th percentile of that delay."""
        return _mean_and_tail(self.delay_s)[1]

    @property
    def classes(self) -> tuple[ClassReport, ...]:
        """Acceptance and latency by class of request, the shortest deadline first."""
        if self.request_classes is None:
            return ()
        distinct, of_request = np.unique(self.request_classes, return_inverse=True)
        delays = (self.delay_s[of_request == k] for k in range(len(distinct)))
        return tuple(
            ClassReport(deadline_s, penalty, delay_cost, len(own), int(np.isnan(own).sum()), *_mean_and_tail(own))
            for (deadline_s, penalty, delay_cost), own in zip(distinct.tolist(), delays, strict=True)
        )

    def __repr__(self) -> str:
        dropped = f", dropped={self.dropped}" if self.dropped else ""
        return f"Report(cost={self.cost:.6g}, feasible={self.feasible}, rejected={self.rejected}{dropped})"
