"""``hindsight``: a solution of an online instance with every arrival known, and the bound beside it."""

import numpy as np

from baselines.exact.incumbent import PROVEN
from baselines.hindsight.annealing import Annealing, load_chosen, sweep
from baselines.hindsight.bound import best_row_prices
from baselines.hindsight.devices import OFF_DEVICE, best_schedule
from baselines.hindsight.listing import FIRST_LOCAL, FIRST_WALK, REJECTION, add_walks, list_basics, sharing_prices
from baselines.hindsight.loads import loads_of, priced_options
from baselines.hindsight.parameters import HINDSIGHT
from baselines.hindsight.timeline import Timeline, by_device, timeline_of
from baselines.lagrangian.shortlists import Shortlists
from baselines.online.rivals import ONLINE
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env import Instance, Solution, evaluate
from mec_env.aliases import Array
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, loosened_ledger_of, solution_of
from mec_env.core.ledger import Ledger, shared_count

_MOST_ROWS = 5_000_000  # beyond this the tables would not fit in memory
_LEVELS = ((0, 1, 3), (0, 3), (3,))  # of thrift: a device's schedule takes the first of these that is not too many
_ROUNDING = 1e-9  # of a row's capacity, for the rounding of many additions
_FIRM = 1e12  # times the largest penalty: a weight that no overload is worth
_FIRST_RULE = "market"  # it is played whatever the time limit, so that there is always a solution
_SLOWEST_RULE = "lookahead"
_TOO_LARGE = "too large to plan, so it was played online"
_NO_TIME_TO_PLAN = "hindsight reached the time limit before it had a plan, so it was played online"


def _first_choices(ledger: Ledger, costs: Array, loads: Array, priced: Array) -> Array:
    """Each device's best schedule at the prices, and the cheapest option for the rest."""
    away = priced.copy()
    away[:, FIRST_LOCAL:FIRST_WALK] = np.inf
    chosen, off, starts = away.argmin(axis=1), away.min(axis=1), ledger.requests["arrival_s"]
    for own in by_device(ledger):
        for places in (FIRST_LOCAL + np.array(levels) for levels in _LEVELS):
            ways = costs[own][:, places], loads["amount"][own][:, places, 0]
            ends, capacity = starts[own] + ledger.requests["hold_s"][own], ledger.users["capacity"][own[0]]
            if schedule := best_schedule(starts[own], ends, off[own], *ways, capacity):
                chosen[own] = np.where(schedule.ways == OFF_DEVICE, chosen[own], places[schedule.ways])
                break
    return np.asarray(chosen)


def _anneal(ledger: Ledger, timeline: Timeline, lists: Shortlists, price: Array, seed: int, timer: Timer) -> Array:
    """Each request's option, with no row overloaded. Devices' rows are never overloaded, and have no price."""
    costs, loads = lists.options.head["cost"], loads_of(timeline, lists)
    priced, shared = priced_options(lists, loads, price), slice(shared_count(ledger) * timeline.peaks)
    chosen, firm = _first_choices(ledger, costs, loads, priced), _FIRM * (ledger.requests["penalty"].max() or 1.0)
    taken = np.take_along_axis(priced, chosen[:, None], axis=1)
    dual_costs = taken[:, 0] - costs[np.arange(len(chosen)), chosen]
    unit = float(np.median(dual_costs[dual_costs > 0]) if (dual_costs > 0).any() else np.median(taken))
    weight, least_weight = np.full((2, len(price)), firm)
    mean_price = price[shared].mean() or unit / timeline.capacity[shared].sum() or 1.0
    weight[shared], least_weight[shared] = price[shared] + mean_price, HINDSIGHT.least_weight * mean_price
    allowed = priced - taken <= HINDSIGHT.most_regret * unit
    allowed[:, FIRST_LOCAL + 1 : FIRST_WALK] &= ledger.requests["delay_cost"][:, None] > 0
    state = Annealing(
        costs,
        loads,
        chosen,
        allowed,
        timeline.capacity * (1 + _ROUNDING),
        weight.copy(),
        least_weight.copy(),
        new_stream(seed),
    )
    load_chosen(state)

    cooling = timer.share(HINDSIGHT.time_for_annealing)
    for stage in cooling.laps():
        progress = max(stage / HINDSIGHT.stages, 0 if cooling.limit is None else cooling.elapsed / cooling.limit)
        if progress >= 1:
            break
        temperature, decay = (
            first * (last / first) ** progress for first, last in (HINDSIGHT.temperatures, HINDSIGHT.weight_decays)
        )
        sweep(state, HINDSIGHT.sweeps_per_stage, unit * temperature, HINDSIGHT.weight_growth, 1 - decay)
    allowed[:] = np.isfinite(priced)
    for _ in zip(range(HINDSIGHT.repair_sweeps), timer.laps(), strict=False):
        if state.spare.min() >= 0:
            break
        sweep(state, 1, 0.0, *HINDSIGHT.repair_growths)
    state.least_weight[:] = state.weight[:] = firm
    sweep(state, HINDSIGHT.final_sweeps, 0.0, 1.0, 1.0)
    for _ in range(HINDSIGHT.final_sweeps):
        if state.spare.min() >= 0:
            return chosen
        sweep(state, 1, 0.0, 2.0, 1.0)
    return np.full_like(chosen, REJECTION)


def _plan(instance: Instance, coarse: Timeline, coarse_price: Array, seed: int, timer: Timer) -> Solution | None:
    """Anneal from the bound's prices. Return ``None`` if the episode is too large."""
    ledger = ledger_of(instance)
    timeline = timeline_of(ledger, _MOST_ROWS)
    if not timeline.whole:
        return None
    price, lists = np.zeros(len(timeline.capacity)), list_basics(ledger, sharing_prices(ledger, timeline))
    rows = np.arange(shared_count(ledger))[:, None] * timeline.peaks + np.searchsorted(timeline.times, coarse.times)
    price[rows.ravel()] = coarse_price[: rows.size]
    factors = [1.0, 0.0]  # the second adds plain walks, to go round a full server
    if ledger.requests["delay_cost"].any():
        factors += HINDSIGHT.hurry_price_factors
    for factor in factors:
        add_walks(ledger, timeline, lists, factor * price)
    chosen = np.arange(instance.num_requests), _anneal(ledger, timeline, lists, price, seed, timer)
    ledger.heads[:], ledger.uses[:] = lists.options.head[chosen], lists.options.uses[chosen]
    ledger.requests["mode"] = ledger.heads["mode"]
    return solution_of(instance, ledger)


def hindsight(job: Job) -> Answer:
    """Return the cheapest of the plan and the solutions of all the online rules, so that no rule can beat it."""
    instance, timer = job.instance, job.timer
    best = ONLINE[_FIRST_RULE](job).solution
    if not instance.num_requests:
        return Answer(best, 0.0, True, hindsight=True)
    cost = evaluate(instance, best).cost
    rule_s = timer.elapsed  # about what each of the other rules takes
    job.report(f"cost {cost:.6g}, finding the bound")
    relaxed = loosened_ledger_of(instance)
    coarse = timeline_of(relaxed, HINDSIGHT.priced_rows)
    bound, price = best_row_prices(relaxed, coarse, timer.share(HINDSIGHT.time_for_bound))

    job.report(f"annealing, bound {bound:.6g}")
    in_time = timer.left > 0
    plan = _plan(instance, coarse, price, job.seed, timer) if in_time else None
    warnings = [] if plan else [_TOO_LARGE if in_time else _NO_TIME_TO_PLAN]
    if plan and (planned := evaluate(instance, plan).cost) < cost:
        best, cost = plan, planned

    job.report(f"cost {cost:.6g}, playing the online rules")
    unplayed = [name for name in ONLINE if name != _FIRST_RULE]
    for name in sorted(unplayed, key=lambda name: name == _SLOWEST_RULE):
        if timer.left <= rule_s:
            break
        answer = ONLINE[name](job._replace(timer=timer.share(1, reserve=rule_s)))
        if (played := evaluate(instance, answer.solution).cost) < cost:
            best, cost = answer.solution, played
        if not answer.cut_short:
            unplayed.remove(name)
    if unplayed:
        warnings.append(f"hindsight reached the time limit, so these rules may cost less: {', '.join(unplayed)}")
    optimal = bool(cost <= bound * (1 + PROVEN))
    return Answer(best, bound, optimal, warnings=tuple(warnings), cut_short=bool(unplayed), hindsight=True)
