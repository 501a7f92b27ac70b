"""A row of entries for each shared resource, and a last one for the arrival's device.

``docs/prices-online.md`` defines the entries. A resource's *pool* is all those of its kind at the arrival's home and at
the servers that home links to. Amounts are counted in mean requests, so that no entry depends on the units.
"""

import math

import numpy as np

from baselines.pricing.online.past import KINDS, Past, mean_use
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import DEVICE, KIND_NAMES, Ledger
from mec_env.core.records import record
from mec_env.core.tolerances import TINY
from mec_env.observations.layout import block, names_of
from mec_env.observations.scales import contrast, size, soft

ROW = block(
    *(f"is_{KIND_NAMES[kind][0]}" for kind in range(DEVICE)),
    "is_device",
    "utilisation",
    "tightness",
    "capacity",
    "booked",
    "load",
    "size",
    "fill",
    "hold",
    "penalty",
    "home",
    "pool_tightness",
    "pool_booked",
    "devices_utilisation",
    "network_tightness",
    "cut_off",
    "sending",
    "sending_before",
    "distance",
    "far",
)
WIDTH = len(names_of(ROW))
POOL = record(  # in SI units
    free=float,
    capacity=float,
    booked=float,  # the sum of each amount held times the time for which it is still held
    everywhere=float,  # the capacity of all resources of the kind
    tightness=float,
)
# The values at which entries are 0.
_TYPICAL_ROOM = 2.0  # mean requests
_TYPICAL_CAPACITY = 10.0  # mean requests
_TYPICAL_POOL_ROOM = 1.5  # square roots of the pool's capacity, which is how much its load varies
_TYPICAL_PENALTY = 100.0  # mean costs
_TYPICAL_CUT_OFF = 0.02  # of the arrivals
_TYPICAL_SENDING = 0.2  # deadlines
_FAR = 0.4  # the entry ``distance`` beyond which ``far`` rises from 0


def new_pools() -> Array:
    """Scratch."""
    return np.zeros(KINDS, POOL)


@kernel
def _centred(value: float, typical: float) -> float:
    """-1 at 0, 0 at ``typical``, and 1 in the limit."""
    return 2 * soft(value, typical) - 1


@kernel
def _utilisation(free: float, capacity: float) -> float:
    """From -1 when idle to 1 when full."""
    return 2 * max(capacity - free, 0.0) / (capacity + TINY) - 1


@kernel
def _booked(ledger: Ledger, past: Past, resource: int, now_s: float) -> float:
    """The sum of each amount held times the time for which it is still held."""
    return float(past.held_until[resource] - (ledger.capacity[resource] - ledger.free[resource]) * now_s)


@kernel
def _booked_entry(past: Past, booked: float, capacity: float) -> float:
    """From -1 at nothing to 1 at the whole capacity for a mean holding time."""
    return float(2 * min(max(booked / (capacity * past.traffic[0].hold_s + TINY), 0.0), 1.0) - 1)


@kernel
def _sum_pools(ledger: Ledger, past: Past, request: Record, pools: Array) -> None:
    for pool in pools:
        pool.free = pool.capacity = pool.booked = pool.everywhere = 0.0
    for index, resource in enumerate(ledger.resources[: ledger.totals[0].shared]):
        pool = pools[resource.kind]
        pool.everywhere += ledger.capacity[index] * resource.unit
        if ledger.hops[request.home, resource.server] <= 1:
            pool.free += max(ledger.free[index], 0.0) * resource.unit
            pool.capacity += ledger.capacity[index] * resource.unit
            pool.booked += _booked(ledger, past, index, request.arrival_s) * resource.unit
    for kind, pool in enumerate(pools):
        typical = _TYPICAL_POOL_ROOM * math.sqrt(pool.capacity * past.demand[kind].mean)
        pool.tightness = -_centred(pool.free, typical) if pool.capacity else -1.0


@kernel
def _describe_resource(ledger: Ledger, past: Past, request: Record, resource: int, entry: Record) -> None:
    """The entries that every row has, but for its kind, ``load`` and ``penalty``."""
    traffic, kind, use = past.traffic[0], ledger.resources[resource].kind, mean_use(ledger, past, resource)
    capacity = ledger.capacity[resource]
    free = min(max(ledger.free[resource], 0.0), capacity)
    wanted = past.demand[kind].latest / ledger.resources[resource].unit
    entry.utilisation = _utilisation(free, capacity)
    entry.tightness = -_centred(free, _TYPICAL_ROOM * use)
    entry.capacity = _centred(capacity, _TYPICAL_CAPACITY * use)
    entry.booked = _booked_entry(past, _booked(ledger, past, resource, request.arrival_s), capacity)
    entry.size = contrast(past.demand[kind].latest, past.demand[kind].mean)
    entry.hold = contrast(request.hold_s, traffic.hold_s)
    entry.fill = wanted / (max(free, wanted) + TINY)


@kernel
def _describe_sender(past: Past, sender: Record, entry: Record) -> None:
    entry.cut_off = _centred(past.traffic[0].cut_off, _TYPICAL_CUT_OFF)
    entry.sending = _centred(sender.sending, _TYPICAL_SENDING)
    entry.sending_before = _centred(sender.sending_before, _TYPICAL_SENDING)
    mean_m = past.traffic[0].distance_m
    if mean_m > 0 and sender.later_m < math.inf:
        distance = min(sender.later_m / mean_m - 1, 1.0)
        entry.distance = distance
        if sender.moving:  # of a device that stands still, ``sending`` says all
            entry.far = max(distance - _FAR, 0.0) / (1 - _FAR)


@kernel
def _load(past: Past, kind: int, capacity: float) -> float:
    """What the arrivals would hold of a kind of resource if they all used it, against its ``capacity`` in SI units."""
    traffic = past.traffic[0]
    return contrast(past.demand[kind].mean * traffic.hold_s, capacity * traffic.gap_s) if traffic.arrivals > 1 else 0.0


@kernel
def describe(ledger: Ledger, past: Past, request: Record, pools: Array, out: Array) -> None:
    """Write the flat observation of an arrival that ``past`` has noted. ``pools`` is scratch."""
    for place in range(len(out)):
        out[place] = 0.0
    entries, traffic, shared = out.view(ROW), past.traffic[0], ledger.totals[0].shared
    penalty, tightest = size(request.penalty / (traffic.cost + TINY), _TYPICAL_PENALTY), -1.0
    devices_utilisation = _utilisation(traffic.device_capacity - traffic.device_load, traffic.device_capacity)
    _sum_pools(ledger, past, request, pools)
    for index, resource in enumerate(ledger.resources[:shared]):
        entry, pool = entries[index], pools[resource.kind]
        _describe_resource(ledger, past, request, index, entry)
        entry.load, entry.penalty = _load(past, resource.kind, pool.everywhere), penalty
        out[index * WIDTH + resource.kind] = 1.0
        entry.home = resource.server == request.home
        entry.pool_tightness = pool.tightness
        entry.pool_booked = _booked_entry(past, pool.booked, pool.capacity)
        entry.devices_utilisation = devices_utilisation
        tightest = max(tightest, pool.tightness)
    entry, device = entries[shared], ledger.users[request.device]
    _describe_resource(ledger, past, request, device.resource, entry)
    entry.load, entry.penalty = _load(past, DEVICE, device.capacity_hz * traffic.devices), penalty
    entry.is_device, entry.network_tightness = 1.0, tightest
    _describe_sender(past, past.senders[request.device], entry)
