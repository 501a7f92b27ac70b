"""The cheapest speeds for one chain, when each resource has a price.

A served request is a row of *stages* (see ``options``). A stage has some work ``w``, and takes its speed ``f`` from one
resource. Its cost is convex in that speed: what ``costs`` states for the resource's kind, and ``delay_cost * w / f``.
Its dual cost is ``price * f``.

At the optimum one more second is worth the same to every stage that is below its cap (the KKT conditions). That worth
is ``delay_cost`` if the chain then meets its deadline. Otherwise it is higher, and the deadline is tight.

With power control the last stage is the sending. Its speed is its share ``s`` of a channel, which is 1 if the uplink is
not shared. Its work is its time on the air ``t``, which it chooses too, at the cost ``E(t)``. The problem is then
convex in the logarithms of ``t`` and of the speeds, so the KKT conditions still give its optimum. They say that
``-E'(t) * t`` and ``price * s`` both equal ``worth * t / s``, unless the power or the share is at its most.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.chains import CAP
from mec_env.core.costs import (
    LARGEST_EXPONENT,
    SERIES_BELOW,
    cost_on_air,
    saving_on_air,
    series_slope,
    unweighted_cost,
    weight_of,
)
from mec_env.core.ledger import CLOCK, DEVICE, Ledger
from mec_env.core.records import record

STAGE = record(
    resource=int,
    kind=int,  # of that
    capped=bool,  # its speed is held at its cap
    work=float,
    weight=float,  # turns its energy or money into cost
    delay_cost=float,  # its request's, for each second
    price=float,  # of a unit of speed
    cap=float,  # the speed that it may not pass
    speed=float,
    worth=float,  # what one more second would save
    slope=float,  # the elasticity of ``worth`` in the speed, or more exactly in the inverse of the stage's time
    by_speed=float,  # the part of a change in its time that its speed makes; its work makes the rest
    efficiency=float,  # these three are its request's if it chooses a power, and otherwise the first is 0
    air_weight=float,
    least_air_s=float,
)
SMALLEST_WEIGHT = 1e-30  # stands in for a weight of 0, under which no clock would be the best

_MOST_ITERATIONS = 400
_CONVERGED = 1e-6  # convergence is quadratic, so a step this small leaves an error of about 1e-13
ROUGHLY = 1e-4  # the same, where only a cost is wanted, whose error is of the fourth order in the step
_MOST_SHRINK = 0.75  # of a stage's time in one step: from far up the exponential, the way back is slow
# Whole steps can cycle at tens of GHz, so steps that are still this large after this many are halved.
_CYCLING_STEP, _CYCLING_AFTER = 1e-3, 24
_TIGHTLY, _EXACTLY = 1e-8, 1e-14  # in the search for a chain's worth: of each stage's last step, and of the whole time
_LONGEST_STEP = 20.0  # in the logarithm of that worth
_NO_DEADLINE = 1e30  # seconds


@kernel
def _cost_of_its_time(stage: Record) -> float:
    of_delay = stage.delay_cost * stage.work / stage.speed if stage.delay_cost else 0.0
    return float(of_delay + cost_on_air(stage, stage.work))


@kernel
def stage_cost(stage: Record) -> float:
    return float(stage.weight * unweighted_cost(stage.kind, stage.work, stage.speed) + _cost_of_its_time(stage))


@kernel
def stand_in_cost(stage: Record) -> float:
    """The cost that ``measure_worth`` differentiates: the true one, unless the weight is 0."""
    if stage.weight >= SMALLEST_WEIGHT:
        return stage_cost(stage)
    stand_in = SMALLEST_WEIGHT * stage.work * (stage.speed**2 if stage.kind == DEVICE else stage.speed / 2)
    return float(stand_in + _cost_of_its_time(stage))


@kernel
def _worth_at(kind: int, weight: float, dual_cost: float, f: float) -> tuple[float, float]:
    """What one more second would save at the clock ``f``, and its elasticity. ``dual_cost`` is price over work.

    ``marginal`` is the derivative of a gigacycle's cost, and ``growth * f`` that of ``marginal * f**2``.
    """
    if kind == DEVICE:
        marginal, growth = 2 * f, 6 * f
    elif weight < SMALLEST_WEIGHT:  # linear, since even this weight times exp(f) would hold a fast clock back
        marginal, growth = 0.5, 1.0
    elif f < SERIES_BELOW:
        marginal = series_slope(f)
        growth = (1 - marginal * f * f) / (1 - f)
    else:
        growth = math.exp(min(f, LARGEST_EXPONENT))
        marginal = ((f - 1) * growth + 1) / (f * f)
    weight = max(weight, SMALLEST_WEIGHT)
    rate = weight * marginal + dual_cost
    return rate * f * f, (weight * growth + 2 * dual_cost) / rate


@kernel
def measure_worth(stage: Record) -> None:
    """Set ``worth`` and ``slope`` at the stage's clock."""
    stage.worth, stage.slope = _worth_at(stage.kind, stage.weight, stage.price / stage.work, stage.speed)


@kernel
def speed_at_worth(kind: int, weight: float, dual_cost: float, worth: float, cap: float, tolerance: float) -> float:
    """The cheapest speed up to ``cap``, if each second costs ``worth``. Newton's method comes down on it from above."""
    least_weight = max(weight, SMALLEST_WEIGHT)
    if kind == DEVICE:
        speed = min((worth / (2 * least_weight)) ** (1 / 3), math.sqrt(worth / dual_cost) if dual_cost else cap, cap)
    else:
        speed = min(math.sqrt(worth / (least_weight / 2 + dual_cost)), cap)
    for _ in range(_MOST_ITERATIONS):
        own_worth, slope = _worth_at(kind, weight, dual_cost, speed)
        if own_worth <= worth and speed == cap:
            break
        ratio = own_worth / worth
        # Far up the exponential only the step in logarithms is sure not to overshoot.
        stretch = 2 / slope * (math.sqrt(ratio) - 1) if ratio < 2 else ratio ** (1 / slope) - 1
        speed = min(speed / (1 + stretch), cap)
        if abs(stretch) < tolerance:
            break
    return speed


@kernel
def hurried_clock(ledger: Ledger, request: Record, server: int) -> float:
    """The equal clock on an idle server at which a faster one would cost as much money as it saves in delay."""
    weight = weight_of(ledger, request, server)
    return speed_at_worth(CLOCK, weight, 0.0, request.delay_cost, ledger.capacity[server], ROUGHLY)


@kernel
def load_stage(ledger: Ledger, request: Record, resource: int, work: float, stage: Record) -> None:
    """With no price, and a cap that the resource's capacity keeps any solution below."""
    stage.resource, stage.kind, stage.work = resource, ledger.resources[resource].kind, work
    stage.weight, stage.delay_cost = weight_of(ledger, request, resource), request.delay_cost
    stage.price, stage.capped = 0.0, False
    stage.by_speed, stage.efficiency = 1.0, 0.0
    stage.cap = min(CAP * ledger.capacity[resource], ledger.resources[resource].most)


@kernel
def _scale_to(stages: Array, time: float) -> None:
    used = 0.0
    for stage in stages:
        if not stage.capped:
            used += stage.work / stage.speed
    for stage in stages:
        if not stage.capped:
            stage.speed *= used / time


@kernel
def balance(stages: Array, time: float) -> bool:
    """Share ``time`` among a chain's stages that are not capped, starting from their present clocks.

    Newton's method on ``worth ** -0.5``, which is nearly linear in a stage's time. Every iterate
    is positive and uses exactly ``time``. Returns whether it converged.
    """
    _scale_to(stages, time)
    largest_step = 0.0
    for iteration in range(_MOST_ITERATIONS):
        total = weighted = 0.0  # their ratio is where the roots of all worths are heading
        lowest_worth = math.inf
        for stage in stages:
            if not stage.capped:
                measure_worth(stage)
                sensitivity = stage.work / (stage.speed * stage.slope)
                total += sensitivity
                weighted += sensitivity * math.sqrt(stage.worth)
                lowest_worth = min(lowest_worth, stage.worth)
        damping = _MOST_SHRINK / max(_MOST_SHRINK, 1 - math.sqrt(lowest_worth) * total / weighted)
        if iteration >= _CYCLING_AFTER and largest_step > _CYCLING_STEP:
            damping = min(damping, 0.5)
        largest_step = 0.0
        for stage in stages:
            if not stage.capped:
                stretch = 2 / stage.slope * (math.sqrt(stage.worth) * total / weighted - 1)
                stage.speed /= 1 + damping * stretch
                largest_step = max(largest_step, abs(stretch))
        if largest_step < _CONVERGED:
            return True
    return False


@kernel
def _within_bracket(point: float, low: float, high: float, iteration: int) -> float:
    """Newton's next ``point``, or the geometric middle of the bracket if that point is outside it or may be cycling."""
    if low > 0 and high < math.inf and (iteration >= _CYCLING_AFTER or not low < point < high):
        return math.sqrt(low) * math.sqrt(high)
    return point


@kernel
def cheapest_airtime(
    sender: Record, price: float, cap: float, roots: float, time: float, least_worth: float, air_s: float
) -> float:
    """The best time on the air for a sender that pays ``price`` for a share of up to ``cap``, starting from ``air_s``.

    The sending and the other stages have ``time`` together, and those stages take ``roots / sqrt(worth)``. Each airtime
    gives a share and a worth by the KKT conditions. The answer is the longest airtime that is on time and whose worth
    is at least ``least_worth``, or that of full power if there is none. Newton's method finds it, in logarithms.
    """
    low, high = 0.0, math.inf
    for iteration in range(_MOST_ITERATIONS):
        saving, saving_slope = saving_on_air(sender, air_s)
        share, share_slope = cap, 0.0
        if saving * air_s < price * cap:
            share, share_slope = saving * air_s / price, saving_slope - 1
        worth, worth_slope = saving * share, saving_slope + share_slope
        sending_s, other_s = air_s / share, roots / math.sqrt(worth)
        ratio = (sending_s + other_s) / time  # above 1 if the airtime is too long
        slope = (sending_s * (1 + share_slope) + other_s * worth_slope / 2) / (sending_s + other_s)
        if least_worth / worth > ratio:
            ratio, slope = least_worth / worth, worth_slope
        if ratio >= 1 and air_s == sender.least_air_s:
            break
        low, high = (low, air_s) if ratio > 1 else (air_s, high)
        air_s = max(air_s * ratio ** (-1 / slope), sender.least_air_s)
        if abs(ratio - 1) < _TIGHTLY or high <= low * (1 + _EXACTLY):
            break
        air_s = _within_bracket(air_s, low, high, iteration)
    return air_s


@kernel
def _send_at_worth(stage: Record, worth: float) -> None:
    stage.work = cheapest_airtime(stage, stage.price, stage.cap, 0.0, _NO_DEADLINE, worth, stage.work)
    stage.worth, stage.speed = worth, stage.cap
    by_work = 1 / saving_on_air(stage, stage.work)[1] if stage.work > stage.least_air_s else 0.0
    if worth * stage.work < stage.price * stage.cap**2:
        stage.speed = math.sqrt(worth * stage.work / stage.price)
        stage.capped, stage.slope, stage.by_speed = False, 2 - by_work, 1 - by_work
    else:
        stage.capped, stage.slope, stage.by_speed = not by_work, 1 / by_work if by_work else 1.0, 0.0


@kernel
def answer_worth(stage: Record, worth: float, tolerance: float) -> None:
    """Make a stage the cheapest that it can be if each of its seconds costs ``worth``."""
    if stage.efficiency:
        _send_at_worth(stage, worth)
    else:
        stage.speed = speed_at_worth(stage.kind, stage.weight, stage.price / stage.work, worth, stage.cap, tolerance)


@kernel
def _answer_in_all(stages: Array, worth: float, tolerance: float) -> float:
    """``answer_worth`` for each stage. Return the time that they then take."""
    seconds = 0.0
    for stage in stages:
        answer_worth(stage, worth, tolerance)
        if not stage.efficiency:
            stage.capped = stage.speed == stage.cap
            measure_worth(stage)
        seconds += stage.work / stage.speed
    return seconds


@kernel
def _search_worth(stages: Array, time: float) -> bool:
    """Find the worth at which the stages take exactly ``time``, or all are at their caps. Return whether it converged.

    This is several times slower than ``balance``, which cannot change a stage's work.
    """
    measure_worth(stages[0])
    low, high, worth = stages[0].delay_cost, math.inf, max(stages[0].worth, stages[0].delay_cost)
    for iteration in range(_MOST_ITERATIONS):
        seconds, elastic_s = _answer_in_all(stages, worth, _TIGHTLY), 0.0
        for stage in stages:
            elastic_s += 0.0 if stage.capped else stage.work / (stage.speed * stage.slope)
        lateness = math.log(seconds / time)
        low, high = (worth, high) if lateness > 0 else (low, worth)
        if abs(lateness) < _EXACTLY or high <= low * (1 + _EXACTLY) or (lateness > 0 and not elastic_s):
            return True
        step = lateness * seconds / elastic_s if elastic_s else -_LONGEST_STEP
        worth = _within_bracket(worth * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP)), low, high, iteration)
    return False


@kernel
def _cap_free_stages(stages: Array, time: float) -> None:
    """Beside costly stages, ``balance`` would send a free one off to an infinite speed, which takes it long."""
    least_worth = 0.0  # of the chain, since no stage may take all its time
    for stage in stages:
        dual_cost = stage.price / stage.work
        least_worth = max(least_worth, _worth_at(stage.kind, stage.weight, dual_cost, stage.work / time)[0])
    for stage in stages:
        at_cap, _ = _worth_at(stage.kind, stage.weight, stage.price / stage.work, stage.cap)
        if at_cap < least_worth:
            stage.capped, stage.speed, stage.worth = True, stage.cap, at_cap


@kernel
def cheapest_speeds(stages: Array, time: float) -> bool:
    """Set a chain's cheapest speeds within ``time`` and the caps, starting from the present ones.

    Returns whether it converged.
    """
    any_free = False
    for stage in stages:
        stage.capped = False
        any_free |= stage.weight < SMALLEST_WEIGHT
    if stages[0].delay_cost and _answer_in_all(stages, stages[0].delay_cost, _CONVERGED) <= time:
        return True
    if stages[-1].efficiency:
        return _search_worth(stages, time)
    if any_free:
        _cap_free_stages(stages, time)

    loose, converged = len(stages), True
    for stage in stages:
        if stage.capped:
            time, loose = time - stage.work / stage.cap, loose - 1
    while loose and time > 0:  # a speed that wants more than its cap still does once others are capped
        converged &= balance(stages, time)
        loose_before = loose
        for stage in stages:
            if not stage.capped and stage.speed > stage.cap:
                stage.capped, stage.speed = True, stage.cap
                time -= stage.work / stage.cap
                loose -= 1
        if loose == loose_before:
            break
    return converged


@kernel
def chain_worth(stages: Array) -> float:
    """What one more second is worth to a chain that has its cheapest speeds."""
    worth = stages[0].delay_cost
    for stage in stages:
        worth = max(worth, stage.worth)
    return float(worth)


@kernel
def add_curvature(stages: Array, tight: bool, curvature: Array) -> None:
    """Add how fast a chain's cheapest speeds fall as prices rise. A ``tight`` chain is held by its deadline."""
    total = 0.0
    for stage in stages:
        total += 0.0 if stage.capped else stage.work / (stage.speed * stage.slope * stage.worth)
    for stage in stages:
        if stage.capped or not stage.by_speed:
            continue
        sensitivity = stage.speed / (stage.slope * stage.worth)
        curvature[stage.resource, stage.resource] += sensitivity * stage.speed**2 / stage.work
        for other in stages:
            if tight and not other.capped:  # the time that one stage loses, the others must make up
                making_up = sensitivity * other.speed / (other.slope * other.worth * total)
                curvature[stage.resource, other.resource] -= making_up * stage.by_speed * other.by_speed


@kernel
def cheapest_capped(stages: Array, time: float) -> float:
    """Cost plus dual cost of an offloaded chain's cheapest speeds; infinite if its caps are too slow."""
    work = fastest_s = 0.0
    for stage in stages:
        work += stage.work
        fastest_s += stage.work / stage.cap
    if fastest_s > time:
        return math.inf
    for stage in stages:
        stage.speed = work / time
    converged, value = cheapest_speeds(stages, time), 0.0
    for stage in stages:
        value += stage_cost(stage) + stage.price * stage.speed
    return value if converged else 0.0  # bounds rest on this, so a doubtful value must err low
