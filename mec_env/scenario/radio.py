"""From where users stand to their uplink rates."""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger

NEAREST_M = 1.0  # a user on the mast is this far from the antenna


@kernel
def distance_squared(user: Record, station: Record) -> float:
    return float(max((user.x_m - station.x_m) ** 2 + (user.y_m - station.y_m) ** 2, NEAREST_M**2))


@kernel
def whole_rate(bandwidth_hz: float, ratio: float) -> float:
    """Shannon's, for a ratio of signal to noise or interference."""
    return max(float(np.floor(bandwidth_hz * math.log2(1 + ratio) + 0.5)), 1.0)


@kernel
def uplink_rate(ledger: Ledger, rules: Record, user: Record, sharers: Array) -> float:
    """Whole bits a second, against the ``sharers`` of the user's pilot in other cells."""
    station = ledger.servers[user.server]
    own, interference = distance_squared(user, station), 0.0
    for index in sharers:
        other = ledger.users[index]
        if other.server != user.server:
            interference += (own / distance_squared(other, station)) ** rules.path_loss_exponent
    sir = min(1 / interference, rules.sir_cap) if interference else rules.sir_cap
    return whole_rate(rules.bandwidth_hz, sir)
