"""A lower bound for an online instance: each resource is priced at each peak, and each device is solved by itself."""

import dataclasses
from typing import NamedTuple

import numpy as np

from baselines.exact.solver import bound_alone
from baselines.hindsight.devices import best_schedule
from baselines.hindsight.listing import FIRST_LOCAL, FIRST_WALK, add_walks, list_basics
from baselines.hindsight.loads import loads_of, priced_options
from baselines.hindsight.parameters import HINDSIGHT
from baselines.hindsight.program import row_prices
from baselines.hindsight.timeline import Timeline, by_device, timeline_of
from baselines.lagrangian.relaxation import Relaxation, dual_value
from baselines.lagrangian.shortlists import Shortlists
from baselines.timer import Timer
from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.convert import loosened_ledger_of
from mec_env.core.ledger import Ledger, shared_count
from mec_env.limits import REQUESTS_PER_USER
from mec_env.problem.instance import take_arrivals

_LEAST_COST = 1e-12


class Priced(NamedTuple):
    bound: float
    price: Array  # of each row


def _first_guess(ledger: Ledger, timeline: Timeline) -> Array:
    """The one price for all servers and peaks at which demand, spread over them, fits."""
    requests, guess = ledger.requests, np.zeros(len(timeline.capacity))
    size = requests["need"] * np.maximum(timeline.until - timeline.since, 1)
    with np.errstate(invalid="ignore"):
        saving = np.minimum(requests["local_cost"], requests["penalty"]) - requests["offload_cost"]
        bids = np.nan_to_num(saving / size).clip(0)
    ranked, clocks = np.argsort(-bids), slice(len(ledger.servers) * timeline.peaks)
    guess[clocks] = bids[ranked][
        size[ranked].cumsum() > HINDSIGHT.first_utilisation * timeline.capacity[clocks].sum()
    ].max(initial=0)
    return guess


def _devices_bound(ledger: Ledger, lists: Shortlists, loads: Array, off_device: Array) -> float:
    """Between two listed clocks, a request costs no less than at the faster and takes no less than at the slower."""
    requests, total = ledger.requests, 0.0
    costs = lists.options.head["cost"][:, FIRST_LOCAL : FIRST_WALK - 1]
    loads = loads["amount"][:, FIRST_LOCAL + 1 : FIRST_WALK, 0]
    for own in by_device(ledger):
        starts, capacity = requests["arrival_s"][own], ledger.users["capacity"][own[0]]
        ends, off = starts + requests["hold_s"][own], off_device[own]
        schedule = best_schedule(starts, ends, off, costs[own], loads[own], capacity) or best_schedule(
            starts, ends, off, costs[own, :1], loads[own, -1:], capacity
        )
        total += schedule.cost if schedule else np.minimum(off, costs[own, 0]).sum()
    return total


def best_row_prices(ledger: Ledger, timeline: Timeline, timer: Timer) -> Priced:
    """The ledger is ``loosened``. Any prices give a valid bound, so a failing program only makes it lower."""
    relaxation, lists = Relaxation(ledger, timeline.since, timeline.until), list_basics(ledger)
    loads, shared = loads_of(timeline, lists), slice(shared_count(ledger) * timeline.peaks)

    def bound_at(price: Array) -> Priced:
        off_device = relaxation.plan(price, timer)
        if off_device is None:
            return Priced(0.0, price)
        dual_cost = price[shared] @ timeline.capacity[shared]
        return Priced(dual_value(_devices_bound(ledger, lists, loads, off_device), float(dual_cost)), price)

    price = _first_guess(ledger, timeline)
    best = max(bound_at(price), Priced(0.0, price), key=lambda each: each.bound)
    for _ in range(HINDSIGHT.rounds):
        add_walks(ledger, timeline, lists, price)
        loads, unit = loads_of(timeline, lists), max(best.bound, _LEAST_COST) / len(ledger.requests)
        found = (
            row_prices(
                lists.options.head["cost"], loads, timeline.capacity, unit, timer.share(HINDSIGHT.time_for_program)
            )
            if timer.left > 0
            else None
        )
        if found is None:
            break
        price = found
        best = max(bound_at(price), best, key=lambda each: each.bound)
        of_program = priced_options(lists, loads, price).min(axis=1).sum() - price @ timeline.capacity
        if best.bound >= of_program * (1 - HINDSIGHT.tolerance):
            break
    return best


def _as_static(instance: Instance, arrivals: Array) -> Instance | None:
    """Arrivals that all overlap, with each device as one user; ``None`` if a device's traits change."""
    order = np.argsort(arrivals["device"], kind="stable")
    each, (_, first, owner) = take_arrivals(instance, order), np.unique(arrivals["device"][order], True, True)
    traits = [each.users[name] for name in each.users.dtype.names or () if name not in ("x_m", "y_m")]
    traits += each.optional_rows("users", np.arange(each.num_users)).values()
    if any((trait != trait[first][owner]).any() for trait in traits) or np.bincount(owner).max() > REQUESTS_PER_USER:
        return None
    requests = each.requests.copy()
    requests["user"] = owner
    return dataclasses.replace(each, users=each.users[first], requests=requests, **each.optional_rows("users", first))


def hindsight_bound(instance: Instance, arrivals: Array, timer: Timer) -> float:
    if not len(arrivals):
        return 0.0
    at_once = arrivals["time_s"][-1] < (arrivals["time_s"] + arrivals["hold_s"]).min()
    if at_once and (static := _as_static(instance, arrivals)):
        return bound_alone(static, timer)
    ledger = loosened_ledger_of(instance)
    timeline = timeline_of(ledger, HINDSIGHT.priced_rows)
    return float(best_row_prices(ledger, timeline, timer).bound)
