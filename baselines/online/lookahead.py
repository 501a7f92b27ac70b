"""``lookahead``: a planner that sees no future, but draws many from the past and plays each action against them."""

import math

from baselines.online.auction import ON_DEVICE, OnlineAuction
from baselines.online.congestion_prices import LIMITS, OWN, RISK
from baselines.online.futures import Futures, device_futures, new_futures, note_succession, price_of_a_gigahertz
from baselines.online.history import History
from baselines.price.choices import Choices, blank_network
from baselines.result import Answer, Job
from mec_env.compiled.jit import BoundKernel, inline_kernel, kernel
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, solution_of
from mec_env.core.tables import Ledger


@inline_kernel
def _total_clock(ledger: Ledger, choices: Choices, action: int) -> float:
    total = 0.0
    for clock in choices.clocks[action, : ledger.requests[choices.play[0].request].length]:
        total += clock
    return total


@kernel
def _plan(ledger: Ledger, history: History, choices: Choices, futures: Futures) -> int:
    index = choices.play[0].request
    best, least = len(choices.quotes) - 1, ledger.requests[index].penalty
    note_succession(ledger, history, futures, index)
    stream = futures.random[0]
    untouched = device_futures(ledger, history, futures, index, 0.0) if choices.quotes[0].cost < math.inf else 0.0
    for action in range(ON_DEVICE):
        if choices.quotes[action].cost < least:
            futures.random[0] = stream
            later = device_futures(ledger, history, futures, index, _total_clock(ledger, choices, action))
            quote = choices.quotes[action]
            value = quote.cost + max(later - untouched, 0.0) + quote.dual_costs[RISK]
            best, least = (action, value) if value < least else (best, least)
    futures.otherwise[index], price = least, math.nan
    for action in range(ON_DEVICE, len(choices.quotes) - 1):
        quote = choices.quotes[action]
        if quote.cost < least:
            clock = _total_clock(ledger, choices, action)
            price = price_of_a_gigahertz(ledger, history, futures, index, clock) if math.isnan(price) else price
            value = quote.cost + price * clock + quote.dual_costs[OWN] + quote.dual_costs[LIMITS]
            best, least = (action, value) if value < least else (best, least)
    return best


def lookahead(job: Job) -> Answer:
    auction = OnlineAuction(ledger_of(job.instance))
    futures = new_futures(auction.ledger, new_stream(job.seed))
    plan, over = BoundKernel(_plan, auction.ledger, auction.market.history, auction.choices, futures), auction.step()
    while not over and job.timer.left > 0:
        over = auction.step(plan())
    if not over:
        auction.step(plan(), blank_network())
    warnings = () if over else ("lookahead reached the time limit, and went on without futures",)
    return Answer(solution_of(job.instance, auction.ledger), warnings=warnings, cut_short=not over)
