"""``lookahead``: a planner that sees no future, but draws many from the past and plays each action against them."""

import math

from baselines.online.auction import ON_DEVICE, OnlineAuction
from baselines.online.congestion_prices import LIMITS, OWN, RISK
from baselines.online.futures import Futures, device_futures, new_futures, note_succession, price_of_a_gigahertz
from baselines.online.history import History
from baselines.price.scores import Scores, blank_network
from baselines.result import Answer, Job
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, solution_of
from mec_env.core.episode import Episode, at_hand, cost_on_device, reject_action
from mec_env.core.options import option_at, total_clock


@kernel
def _plan(episode: Episode, history: History, scores: Scores, futures: Futures) -> int:
    ledger, request, index = episode.ledger, at_hand(episode), episode.question[0].request
    best, least = reject_action(episode), request.penalty
    note_succession(ledger, history, futures, index)
    stream = futures.random[0]
    untouched = device_futures(ledger, history, futures, index, 0.0) if cost_on_device(episode) < math.inf else 0.0
    for action in range(ON_DEVICE):
        option = option_at(episode.options, action)
        if option.head.cost < least:
            futures.random[0] = stream
            later = device_futures(ledger, history, futures, index, total_clock(request, option))
            value = option.head.cost + max(later - untouched, 0.0) + scores.dual_costs[action, RISK]
            best, least = (action, value) if value < least else (best, least)
    futures.otherwise[index], price = least, math.nan
    for action in range(ON_DEVICE, reject_action(episode)):
        option, dual_costs = option_at(episode.options, action), scores.dual_costs[action]
        if option.head.cost < least:
            clock = total_clock(request, option)
            price = price_of_a_gigahertz(ledger, history, futures, index, clock) if math.isnan(price) else price
            value = option.head.cost + price * clock + dual_costs[OWN] + dual_costs[LIMITS]
            best, least = (action, value) if value < least else (best, least)
    return best


def lookahead(job: Job) -> Answer:
    auction = OnlineAuction(ledger_of(job.instance))
    futures = new_futures(auction.ledger, new_stream(job.seed))
    plan, over = BoundKernel(_plan, auction.episode, auction.market.history, auction.scores, futures), auction.step()
    while not over and job.timer.left > 0:
        over = auction.step(plan())
    if not over:
        auction.step(plan(), blank_network())
    warnings = () if over else ("lookahead reached the time limit, and went on without futures",)
    return Answer(solution_of(job.instance, auction.ledger), warnings=warnings, cut_short=not over)
