"""An episode of rounds. Before each, the agent changes every shared resource's price, and then each user answers.

In a *draft* round, users name their cheapest plans and nothing is booked. In a *binding* round they also book, one
after another, in what the others leave. The last round is the answer, and the slave problem sets its final speeds.
"""

import math

from baselines.lagrangian.linear_costs import set_rates
from baselines.pricing.booking import rebook
from baselines.pricing.drafts import add_demand, draft, find_lowest_rates, forget_drafts
from baselines.pricing.network import output
from baselines.pricing.observation import observe
from baselines.pricing.tables import UNOPENED, Rounds, is_binding
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import (
    CLOCK,
    GIGA,
    LOCAL,
    NOWHERE,
    OFFLOAD,
    REJECT,
    STEP_USES,
    UNDECIDED,
    Ledger,
    release_all,
    requests_of,
    use_of,
)
from mec_env.core.options import Option, option_at, other_stages, start_offload
from mec_env.core.records import row
from mec_env.core.settle import settle_devices, settle_servers

ROUNDS = 32  # by default
LARGEST_CHANGE, HIGHEST_LEVEL = 2.0, 8.0  # in the logarithm of a price
_OF_CLOCKS, _OF_OTHERS = 0.5, 0.1  # at the reference price, a mean use costs this share of a mean local run


@kernel
def _typical_use(ledger: Ledger, request: Record, resource: Record, trial: Option) -> float:
    """In SI units: what a request takes of a resource, if its whole chain goes straight there."""
    use = 0.0
    if resource.kind == CLOCK:
        use = request.local_least * GIGA
    elif resource.kind in STEP_USES:
        at, to = resource.server, resource.server if resource.target == NOWHERE else resource.target
        for depth in range(request.length):
            use += use_of(ledger, request, depth, to if depth else at, to, resource.kind)[1] * resource.unit
    else:
        start_offload(ledger, request, trial)
        for stage in other_stages(request, trial):
            use += stage.amount * resource.unit
    return float(use)


@kernel
def _set_references(ledger: Ledger, posts: Array, trial: Option) -> None:
    requests, cost, use = ledger.requests[: ledger.totals[0].count], 0.0, 0.0
    for request in requests:
        cost += min(request.local_cost, request.penalty)
    for index, post in enumerate(posts):
        resource = ledger.resources[index]
        if index == 0 or resource.kind != ledger.resources[index - 1].kind:  # those of one kind share their sum
            use = 0.0
            for request in requests:
                use += _typical_use(ledger, request, resource, trial)
        share = _OF_CLOCKS if resource.kind == CLOCK else _OF_OTHERS
        post.reference = share * (cost * resource.unit / use if cost > 0 and use > 0 else 1.0)


@kernel
def _open(rounds: Rounds) -> None:
    """Forget all that an earlier episode on the same instance left."""
    ledger = rounds.ledger
    release_all(ledger)
    forget_drafts(rounds)
    for request in ledger.requests:
        request.mode = UNDECIDED
    for user in ledger.users:
        user.cost = 0.0
    for post in rounds.posts:
        post.level = post.change = post.excess = post.mean_excess = 0.0
    _set_references(ledger, rounds.posts, option_at(rounds.scratch.trials, 0))
    ledger.totals[0].cost = 0.0


@kernel
def _rejections(ledger: Ledger, user: Record) -> int:
    count = 0
    for request in requests_of(ledger, user):
        count += request.mode == REJECT
    return count


@kernel
def _answer(rounds: Rounds) -> None:
    """Each user in turn answers the posted prices."""
    ledger, scratch, progress, totals = rounds.ledger, rounds.scratch, rounds.progress[0], rounds.ledger.totals[0]
    progress.dual_value, progress.priced_out, totals.rejected = 0.0, 0, 0
    for index, post in enumerate(rounds.posts):
        rounds.market.prices.price[index] = price = post.reference * math.exp(post.level)
        progress.dual_value -= price * ledger.capacity[index]
        scratch.demand[index] = scratch.unmet[index] = 0.0
    set_rates(ledger, rounds.market.prices)
    find_lowest_rates(rounds)
    turn = 0
    while turn < totals.count:
        # The order of the drafts changes nothing, and that of the tables is the quickest to read.
        number = ledger.requests[rounds.order[turn] if is_binding(progress) else turn].user
        user = ledger.users[number]
        plan, drafted, rejected = draft(rounds, number)
        progress.dual_value += drafted
        progress.priced_out += rejected
        add_demand(rounds, user, scratch.demand)
        if is_binding(progress):
            rebook(rounds, number, plan, drafted, rounds.order[turn : turn + user.last - user.first])
            rejected = _rejections(ledger, user)
            totals.rejected += rejected
        if rejected:
            add_demand(rounds, user, scratch.unmet)
        turn += user.last - user.first


@kernel
def _booked_cost(ledger: Ledger) -> float:
    """Of the last binding round, at the speeds that it reserves, and with an estimate for each device."""
    cost = 0.0
    for user in ledger.users:
        cost += user.cost
    for request in ledger.requests[: ledger.totals[0].count]:
        cost += 0.0 if request.mode == LOCAL else ledger.heads[request.number].cost
    return cost


@kernel
def _settle(ledger: Ledger) -> float:
    """Set the final speeds, and return the solution's cost."""
    cost = settle_devices(ledger) + settle_servers(ledger)
    for request in ledger.requests[: ledger.totals[0].count]:
        if request.mode != LOCAL:
            cost += request.transmit_cost if request.mode == OFFLOAD else request.penalty
    return cost


@kernel
def _change_levels(rounds: Rounds, action: Array) -> None:
    """A longer episode takes smaller steps, so that a policy follows the same course in it, and does not overshoot."""
    largest = LARGEST_CHANGE * min(ROUNDS / rounds.progress[0].rounds, 1.0)
    for index, post in enumerate(rounds.posts):
        level = post.level + largest * min(max(action[index], -1.0), 1.0)
        level = min(max(level, -HIGHEST_LEVEL), HIGHEST_LEVEL)
        post.level, post.change = level, level - post.level


@kernel
def _play_round(rounds: Rounds, action: Array) -> None:
    """An episode opens with a draft at the reference prices, which takes no action and counts as no round."""
    progress = rounds.progress[0]
    if progress.played == UNOPENED:
        _open(rounds)
    else:
        _change_levels(rounds, action)
    progress.played += 1
    _answer(rounds)
    observe(rounds)
    if is_binding(progress):
        over = progress.played == progress.rounds
        rounds.ledger.totals[0].cost = _settle(rounds.ledger) if over else _booked_cost(rounds.ledger)


@kernel
def advance(batch: Rounds, due: Array, actions: Array, weights: Array) -> None:
    """Play one round of each episode that is ``due``, with its row of ``actions``.

    If ``weights`` is not empty, that network then plays each to its end.
    """
    for index in range(len(due)):
        rounds, action = row(batch, index), actions[index]
        while due[index] and rounds.progress[0].played < rounds.progress[0].rounds:
            _play_round(rounds, action)
            if not len(weights):
                break
            for resource in range(len(action)):
                action[resource] = output(weights, rounds.rows[resource])
