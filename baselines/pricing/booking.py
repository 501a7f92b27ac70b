"""A user's turn in a binding round: it gives back what it holds, and books the cheapest plan that it finds room for."""

import math

from baselines.lagrangian.candidate_search import find_candidates
from baselines.lagrangian.linear_costs import fit_speeds, hurry_speeds, still_fits
from baselines.lagrangian.shortlists import Shortlists, listed_option
from baselines.pricing.drafts import best_plan, cheapest_place, device_cost_of, stays
from baselines.pricing.tables import Rounds
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, UNDECIDED, requests_of
from mec_env.core.options import (
    Option,
    book_request,
    book_uses,
    copy_option,
    cost_of,
    dual_cost,
    held_by,
    lay_out_local,
    lay_out_rejection,
    option_at,
    take,
    uses_of,
)

_NOTICEABLE = 1.001  # a ratio of costs. Lists price walks by a linear model, so smaller differences mean little
_WORTH_A_SEARCH = 1.03  # a ratio of the cheapest listed walk that fits to what was expected


@kernel
def _priced_as_booked(rounds: Rounds, option: Option) -> float:
    """An offload's cost at the speeds that it reserves, with its dual cost at the posted prices."""
    return float(option.head.cost + dual_cost(uses_of(option), rounds.market.prices.price))


@kernel
def _try_list(rounds: Rounds, request: Record, lists: Shortlists, owner: int, best: Option) -> None:
    """Replace ``best`` by any listed walk that is cheaper at speeds that fit."""
    ledger, trials, count = rounds.ledger, rounds.scratch.trials, lists.listed[owner]
    trial, cheapest = option_at(trials, len(trials.head) - 1), cheapest_place(lists, owner)
    for offset in range(count):  # from the cheapest, which spares most of the others a test
        place = cheapest + offset
        walk = listed_option(lists, owner, place if place < count else place - count)
        if walk.head.priced * _NOTICEABLE < best.head.priced and still_fits(ledger, walk):
            copy_option(walk, trial)
            fit_speeds(ledger, trial)
            hurry_speeds(ledger, rounds.market.prices, request, trial)
            trial.head.cost = cost_of(ledger, request, trial)
            trial.head.priced = _priced_as_booked(rounds, trial)
            if trial.head.priced < best.head.priced:
                copy_option(trial, best)


@kernel
def _place(rounds: Rounds, request: Record, option: Option) -> None:
    """Make ``option`` the cheapest way off the device that there is room for, and book its uses."""
    market, found = rounds.market, rounds.scratch.found
    lay_out_rejection(request, option)
    option.head.priced = request.penalty
    expected = market.demands[request.number].value
    if expected >= request.penalty:
        return
    _try_list(rounds, request, market.candidates, request.number, option)
    if option.head.mode == REJECT or option.head.priced > _WORTH_A_SEARCH * expected:
        found.listed[0] = 0
        find_candidates(rounds.ledger, market.prices, market.path_search, request, found, 0, 0.0)
        _try_list(rounds, request, found, 0, option)
    book_uses(rounds.ledger, uses_of(option), 1.0)


@kernel
def _withdraw(rounds: Rounds, option: Option) -> None:
    book_uses(rounds.ledger, uses_of(option), -1.0)
    option.head.mode, option.head.uses, option.head.priced = UNDECIDED, 0, 0.0


@kernel
def _try_plan(rounds: Rounds, number: int, plan: int, largest_first: Array) -> int:
    """Place the requests that a plan leaves out, in the scratch's trials. Return the plan that the user ends with.

    Whenever a request costs more than was expected, the user chooses again which to keep. Expectations only rise, so
    that comes to an end.
    """
    requests, demands, trials = rounds.ledger.requests, rounds.market.demands, rounds.scratch.trials
    for head in trials.head[: len(largest_first)]:
        head.mode, head.uses, head.priced = UNDECIDED, 0, 0.0
    turn = 0
    while turn < len(largest_first):
        request, demand, trial = requests[largest_first[turn]], demands[largest_first[turn]], option_at(trials, turn)
        turn += 1
        if trial.head.mode != UNDECIDED or stays(request, demand, plan):
            continue
        _place(rounds, request, trial)
        if trial.head.priced > demand.value + (_NOTICEABLE - 1) * abs(demand.value):
            demand.value = trial.head.priced
            plan, turn = best_plan(rounds, number), 0
            for own, index in enumerate(largest_first):
                if stays(requests[index], demands[index], plan):
                    _withdraw(rounds, option_at(trials, own))
    return plan


@kernel
def _priced_as_held(rounds: Rounds, user: Record) -> float:
    priced = user.cost
    for request in requests_of(rounds.ledger, user):
        if request.mode == OFFLOAD:
            priced += _priced_as_booked(rounds, held_by(rounds.ledger, request))
        elif request.mode == REJECT:
            priced += request.penalty
        elif request.mode == UNDECIDED:
            return math.inf
    return float(priced)


@kernel
def _book_offloads(rounds: Rounds, user: Record, sign: float) -> None:
    for request in requests_of(rounds.ledger, user):
        if request.mode == OFFLOAD:
            book_request(rounds.ledger, request, sign)


@kernel
def _adopt(rounds: Rounds, request: Record, trial: Option) -> None:
    """In place of the request's decision, whose shared uses are released. An undecided trial means the device."""
    if request.mode == LOCAL:
        if trial.head.mode == UNDECIDED:
            return
        book_request(rounds.ledger, request, -1.0)
    if trial.head.mode == UNDECIDED:
        lay_out_local(rounds.ledger, request, trial)
    take(rounds.ledger, request, trial)


@kernel
def rebook(rounds: Rounds, number: int, plan: int, drafted: float, largest_first: Array) -> None:
    """Given the draft of user ``number`` and its priced cost. The user keeps what it holds unless it finds cheaper."""
    ledger, trials = rounds.ledger, rounds.scratch.trials
    user = ledger.users[number]
    held = _priced_as_held(rounds, user)
    if drafted * _NOTICEABLE >= held:
        return
    _book_offloads(rounds, user, -1.0)
    plan = _try_plan(rounds, number, plan, largest_first)
    priced = on_device = device_cost_of(rounds, number, plan)
    for own in range(len(largest_first)):
        priced += trials.head[own].priced
        book_uses(ledger, uses_of(option_at(trials, own)), -1.0)
    if priced < held:
        user.cost = on_device
        for own, index in enumerate(largest_first):
            _adopt(rounds, ledger.requests[index], option_at(trials, own))
    else:
        _book_offloads(rounds, user, 1.0)
