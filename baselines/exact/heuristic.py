"""``price``: a Lagrangian heuristic. One pass at the market's dual prices, and a short repair if that falls short.

One pass never revisits a decision. When requests are alike they all tie at the dual prices, and it then leaves capacity
idle or rejects a request that would have fitted. The Lagrangian dual at the same prices shows when that may be so.
"""

import numpy as np

from baselines.exact.column_generation import Dual
from baselines.exact.incumbent import Incumbent
from baselines.exact.packing import Packing
from baselines.exact.parameters import REPACKING
from baselines.exact.rejections import Side
from baselines.gtda.slave_problem import Slave
from baselines.lagrangian.relaxation import Relaxation
from baselines.price.rule import market_with_cost
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env.core.convert import loosened_ledger_of
from mec_env.core.ledger import LOCAL


def _repair(job: Job, best: Incumbent, prices: tuple[float, ...], timer: Timer) -> None:
    instance, price = job.instance, np.array(prices)
    relaxation = Relaxation(loosened_ledger_of(instance))
    response = relaxation.respond(price, timer)
    if response is None or best.cost <= response.bound * (1 + REPACKING.repair_gaps[0]):
        return
    dual = Dual(response.bound, price, local=relaxation.ledger.requests["mode"] == LOCAL)
    packing = Packing(instance, best.solution, Side(dual), job.seed, timer)
    for rounds, gap in zip(REPACKING.repair_rounds, REPACKING.repair_gaps, strict=True):
        excess = best.cost - dual.bound * (1 + gap)
        if excess > 0:
            best.offer(packing.improve(rounds * instance.num_servers, excess, timer))


def price(job: Job) -> Answer:
    first, cost = market_with_cost(job._replace(allocator="native"))
    best, timer = Incumbent(job.instance, first.solution, cost), job.timer.share(REPACKING.time_for_repair)
    if first.prices and job.instance.num_requests and not first.cut_short:
        _repair(job, best, first.prices, timer)
        if timer.left <= 0:
            first = first._replace(cut_short=True, warnings=("price reached the time limit during its repair",))
    slave = Slave(job.allocator)
    return first._replace(solution=best.with_clocks_of(slave), warnings=first.warnings + slave.warnings)
