"""Rejections that no solution avoids, however idle the servers. Their penalties are in every cost and every bound."""

import dataclasses

import numpy as np

from baselines.hindsight.devices import best_schedule
from baselines.hindsight.timeline import by_device
from baselines.lagrangian.relaxation import Relaxation
from baselines.queues.solvers import never_in_time
from baselines.timer import Timer
from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.convert import loosened_ledger_of
from mec_env.core.ledger import shared_count
from mec_env.core.tolerances import ROUNDING


def _left_out(requests: Array, capacity: float, online: bool) -> int:
    """The fewest of a device's requests that it cannot hold, even at their least clocks."""
    least, room = requests["local_least"], capacity * (1 + ROUNDING)
    if not online:
        return int(np.count_nonzero(np.sort(least).cumsum() > room))
    starts, penalties = requests["arrival_s"], np.ones(len(requests))
    no_cost = np.zeros((len(requests), 1))
    schedule = best_schedule(starts, starts + requests["hold_s"], penalties, no_cost, least[:, None], capacity)
    return round(schedule.cost) if schedule else int(np.count_nonzero(least > room))


def unavoidable_rejections(instance: Instance) -> int:
    """Of the requests that no walk could serve in time on an idle network, those that their devices cannot hold."""
    if not instance.num_requests:
        return 0
    if instance.queues:
        return int(never_in_time(instance).sum())
    servers = instance.servers.copy()
    servers["price_per_cycle"] = 0
    # Offloading is then free, so a request costs the penalty off its device only if it has no walk.
    free = dataclasses.replace(
        instance,
        servers=servers,
        theta_tx=0.0,
        reject_penalty=1.0,
        request_reject_penalty=None,
        request_delay_cost_per_s=None,
    )
    ledger = loosened_ledger_of(free)
    off_device = Relaxation(ledger).plan(np.zeros(shared_count(ledger)), Timer())
    assert off_device is not None
    stranded = (own[off_device[own] >= 1] for own in by_device(ledger))
    return sum(
        _left_out(ledger.requests[own], ledger.users["capacity"][ledger.requests["device"][own[0]]], instance.online)
        for own in stranded
        if len(own)
    )
