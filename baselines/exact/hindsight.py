"""A lower bound for an online instance, with all its arrivals known: capacity is priced over time.

Two relaxations keep it valid. A resource's capacity is enforced only at checkpoints. A device's is
enforced only within groups of its requests that all overlap, each of which counts as one user.
"""

import dataclasses

import numpy as np

from baselines.exact.column_generation import best_prices
from baselines.exact.relaxation import Relaxation, loosened
from baselines.timer import Timer
from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.convert import ledgers_of
from mec_env.limits import REQUESTS_PER_USER
from mec_env.problem.instance import take_arrivals

_CHECKPOINTS_PER_HOLD, _MOST_ROWS = 12, 4000
_TOLERANCE, _TOLERANCE_AT_ONE_MOMENT = 1e-3, 1e-5
_USABLE = 0.9  # the share of capacity that the first guess expects to be filled
_OF_THE_DEVICE = ["capacity_hz", "kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget"]


def _groups(instance: Instance, arrivals: Array) -> tuple[Array, Array]:
    """The arrivals by device and time, and the group of each."""
    order = np.argsort(arrivals["device"], kind="stable")
    groups, group, key, first_end, size = [], -1, None, 0.0, 0
    for (device, time, hold), traits in zip(
        arrivals[order].tolist(), instance.users[_OF_THE_DEVICE][order].tolist(), strict=True
    ):
        if key != (device, traits) or time >= first_end or size == REQUESTS_PER_USER:
            group, key, first_end, size = group + 1, (device, traits), np.inf, 0
        first_end, size = min(first_end, time + hold), size + 1
        groups.append(group)
    return order, np.array(groups)


def _checkpoints(starts: Array, ends: Array, resources: int) -> Array:
    """In each stretch of time, the moment at which the most requests are present."""
    present = np.searchsorted(starts, starts, "right") - np.searchsorted(np.sort(ends), starts, "right")
    # Nothing is lost by checking only before a departure.
    peaks = np.flatnonzero(np.append(np.diff(present) <= 0, True))
    peaks = peaks[np.unique(starts[peaks], return_index=True)[1]]
    stretch = max(np.mean(ends - starts) / _CHECKPOINTS_PER_HOLD, (starts[-1] - starts[0]) * resources / _MOST_ROWS)
    busiest_first = peaks[np.argsort(-present[peaks], kind="stable")]
    _, first_in_stretch = np.unique(starts[busiest_first] // stretch, return_index=True)
    return np.asarray(np.sort(starts[busiest_first[first_in_stretch]]))


def hindsight_bound(instance: Instance, arrivals: Array, timer: Timer) -> float:
    if not len(arrivals):
        return 0.0
    order, groups = _groups(instance, arrivals)
    each = take_arrivals(instance, order)
    requests = each.requests.copy()
    requests["user"] = groups
    ledgers = ledgers_of(
        dataclasses.replace(each, users=each.users[np.unique(groups, return_index=True)[1]], requests=requests)
    )
    ledgers.requests["home"], ledgers.requests["rate_bps"] = each.users["server"], each.users["rate_bps"]
    ledger = loosened(ledgers)
    starts, ends = arrivals["time_s"], arrivals["time_s"] + arrivals["hold_s"]
    checkpoints = _checkpoints(starts, ends, len(ledger.capacity))
    since, until = np.searchsorted(checkpoints, starts[order]), np.searchsorted(checkpoints, ends[order])
    relaxation = Relaxation(ledger, since, until)
    # A first guess: the one price at which all demand, spread over the checkpoints, fits.
    spans, need = np.maximum(until - since, 1), ledger.requests["need"]
    with np.errstate(invalid="ignore"):
        bids = np.nan_to_num((ledger.requests["local_cost"] - ledger.requests["offload_cost"]) / (need * spans)).clip(0)
    ranked = np.argsort(-bids)
    clocks, guess = slice(instance.num_servers * relaxation.checkpoints), np.zeros(len(relaxation.capacity))
    beyond = np.cumsum((need * spans)[ranked]) > _USABLE * relaxation.capacity[clocks].sum()
    guess[clocks] = bids[ranked][beyond].max(initial=0)
    tolerance = _TOLERANCE if len(checkpoints) > 1 else _TOLERANCE_AT_ONE_MOMENT
    return best_prices(relaxation, guess, timer, tolerance).bound
