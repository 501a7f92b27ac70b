"""``exact``: a solution, a bound, and as small a gap between them as time allows."""

import math

import numpy as np

from baselines.exact.all_walks import list_all_walks
from baselines.exact.column_generation import TOLERANCE, Dual, best_prices
from baselines.exact.heuristic import price
from baselines.exact.incumbent import PROVEN, Incumbent
from baselines.exact.packing import Packing
from baselines.exact.parameters import EXACT
from baselines.exact.rejections import Side, branch_on_rejections
from baselines.exact.tree import Tree
from baselines.gtda.slave_problem import Slave
from baselines.lagrangian.relaxation import Relaxation
from baselines.price.auction import Pricing
from baselines.price.rule import market
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env import Instance
from mec_env.core.convert import ledger_of, loosened_ledger_of
from mec_env.core.ledger import Ledger, has_other_resources, shared_count

# Settling and scoring a solution comes after the last deadline, so time is kept back for it.
_RESERVE_S, _RESERVE_IN_SETUPS, _RESERVE_PER_REQUEST_S = 0.01, 12, 3e-5


def _close_gap(job: Job, best: Incumbent, relaxed: Ledger, root: Dual, sides: list[Side]) -> float:
    """Improve the incumbent, and on a small instance the bound. Return the bound."""
    instance, timer, bound = job.instance, job.timer, sides[0].dual.bound
    packing = Packing(instance, best.solution, sides[0], job.seed, timer)
    if has_other_resources(relaxed):
        best.offer(packing.rechoose(best.cost - bound, timer.share(EXACT.time_for_programs)))
    rounds: float = EXACT.rounds_per_server * instance.num_servers
    if walks := list_all_walks(relaxed):
        best.offer(packing.improve(EXACT.rounds_before_tree, best.cutoff - bound, timer.share(EXACT.time_before_tree)))
        tree = Tree(relaxed, walks, root.price, best.cutoff, best.offer)
        bound = max(
            bound, tree.search(timer.share(EXACT.time_for_tree), EXACT.nodes if timer.limit is None else math.inf)
        )
    rounds = rounds if timer.limit is None else math.inf
    # The side with the lower bound may hold no solution, so the other gets a turn if this one does not pass it.
    if len(sides) > 1 and sides[1].dual.bound < best.cutoff and bound < best.cutoff:
        best.offer(packing.improve(rounds, best.cutoff - bound, timer.share(EXACT.time_for_first_side)))
        if sides[1].dual.bound < best.cutoff and timer.left > 0:
            packing = Packing(instance, best.solution, sides[1], job.seed, timer)
    best.offer(packing.improve(rounds, best.cutoff - bound, timer))
    return bound


def exact(job: Job) -> Answer:
    instance, timer = job.instance, job.timer
    first = price(job._replace(timer=timer.share(EXACT.time_for_price), allocator="native"))
    best = Incumbent(instance, first.solution)
    started = Timer()
    relaxed = loosened_ledger_of(instance)
    reserve = _RESERVE_S + _RESERVE_IN_SETUPS * started.elapsed + _RESERVE_PER_REQUEST_S * instance.num_requests
    job.report(f"cost {best.cost:.6g}, finding the bound")
    dual = best_prices(Relaxation(relaxed), np.array(first.prices), timer.share(EXACT.time_for_bound, reserve))
    sides = branch_on_rejections(relaxed, dual, timer.share(EXACT.time_for_rejections, reserve))
    bound = sides[0].dual.bound
    job.report(f"improving on a cost of {best.cost:.6g}, bound {bound:.6g}")
    if bound < best.cutoff and timer.left > reserve:
        bound = _close_gap(job._replace(timer=timer.share(1, reserve)), best, relaxed, dual, sides)
    slave = Slave(job.allocator)
    solution = best.with_clocks_of(slave)
    warnings = slave.warnings
    optimal = best.cost <= bound * (1 + PROVEN)
    cut_short = first.cut_short and not optimal
    if cut_short:
        warnings = (*warnings, "exact reached the time limit before it had a good first solution")
    return Answer(solution, bound, optimal, tuple(dual.price.tolist()), warnings, cut_short)


def bound_alone(instance: Instance, timer: Timer, tolerance: float = TOLERANCE) -> float:
    guess = np.array(Pricing(ledger_of(instance), timer.share(EXACT.time_for_price)).first_prices)
    return best_prices(Relaxation(loosened_ledger_of(instance)), guess, timer, tolerance).bound


def reach_every_kernel(instance: Instance) -> None:
    """For warming up on a small instance, which ``exact`` itself might prove before it needs them all."""
    best, relaxed = (
        Incumbent(instance, market(Job(instance, Timer(), 0, "native")).solution),
        loosened_ledger_of(instance),
    )
    dual = best_prices(Relaxation(relaxed), np.zeros(shared_count(relaxed)), Timer())
    packing = Packing(instance, best.solution, Side(dual), 0, Timer())
    packing.rechoose(best.cost, Timer())
    packing.improve(1, math.inf, Timer())
    if walks := list_all_walks(relaxed):
        Tree(relaxed, walks, dual.price, 2 * best.cost, best.offer).search(Timer(), EXACT.nodes)
