"""The cheapest speeds for one chain, when each resource has a price.

A served request is a row of *stages*, one for each function. A stage has some work ``w``, takes its speed ``f`` from
one resource, and has a cost that is convex in that speed: ``weight * w * (exp(f) - 1) / f`` on a server, or
``weight * w * f**2`` on a device, and ``delay_cost * w / f`` on both. Its dual cost is ``price * f``. A shared uplink
is one more stage, of weight 0, whose work is its time on a whole channel and whose speed is its share.

At the optimum one more second is worth the same to every stage that is below its cap (the KKT conditions). That worth
is ``delay_cost`` if the chain then meets its deadline. Otherwise it is higher, and the deadline is tight.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record

STAGE = record(
    server=int,
    capped=bool,  # its clock is held at its cap
    work=float,  # gigacycles
    weight=float,  # turns its energy or money into cost
    delay_cost=float,  # its request's, for each second
    price=float,  # of a GHz where it runs
    cap=float,  # GHz that it may not pass
    clock=float,  # GHz
    worth=float,  # what one more second would save
    slope=float,  # the elasticity of ``worth`` in the clock
)
LARGEST_EXPONENT = 600.0  # keeps exp() finite; such a cost is never chosen
SMALLEST_WEIGHT = 1e-30  # stands in for a weight of 0, under which no clock would be the best

# Most clocks are low enough for a series that is exact to 1e-14, faster than exp(), and free of cancellation.
SERIES_BELOW = 0.35
_MONEY_SERIES = tuple(1 / math.factorial(k + 1) for k in range(12))  # (exp(f) - 1) / f
_SLOPE_SERIES = tuple((k + 1) / math.factorial(k + 2) for k in range(12))  # its derivative

_MOST_ITERATIONS = 400
_CONVERGED = 1e-6  # convergence is quadratic, so a step this small leaves an error of about 1e-13
ROUGHLY = 1e-4  # the same, where only a cost is wanted, whose error is of the fourth order in the step
_MOST_SHRINK = 0.75  # of a stage's time in one step: from far up the exponential, the way back is slow
# Whole steps can cycle at tens of GHz, so steps that are still this large after this many are halved.
_CYCLING_STEP, _CYCLING_AFTER = 1e-3, 24


@inline_kernel
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Of degree 11, grouped so that the products do not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inline_kernel
def money(work: float, clock: float) -> float:
    """What a server of price 1 charges."""
    if clock >= SERIES_BELOW:
        return work * math.expm1(min(clock, LARGEST_EXPONENT)) / clock
    return work * _polynomial(clock, _MONEY_SERIES)


@inline_kernel
def series_slope(clock: float) -> float:
    """``money_slope``, below ``SERIES_BELOW``."""
    return _polynomial(clock, _SLOPE_SERIES)


@inline_kernel
def money_slope(clock: float) -> float:
    """The derivative of ``money`` in the clock, for one gigacycle."""
    if clock < SERIES_BELOW:
        return series_slope(clock)
    return ((clock - 1) * math.exp(min(clock, LARGEST_EXPONENT)) + 1) / (clock * clock)


@inline_kernel
def _cost_of_its_time(stage: Record) -> float:
    return float(stage.delay_cost * stage.work / stage.clock) if stage.delay_cost else 0.0


@inline_kernel
def stage_cost(stage: Record, on_device: bool) -> float:
    unit = stage.work * stage.clock**2 if on_device else money(stage.work, stage.clock)
    return float(stage.weight * unit + _cost_of_its_time(stage))


@inline_kernel
def stand_in_cost(stage: Record, on_device: bool) -> float:
    """The cost that ``measure_worth`` differentiates: the true one, unless the weight is 0."""
    if stage.weight >= SMALLEST_WEIGHT:
        return stage_cost(stage, on_device)
    stand_in = SMALLEST_WEIGHT * stage.work * (stage.clock**2 if on_device else stage.clock / 2)
    return float(stand_in + _cost_of_its_time(stage))


@inline_kernel
def _worth_at(weight: float, dual_cost: float, f: float, on_device: bool) -> tuple[float, float]:
    """What one more second would save at the clock ``f``, and its elasticity. ``dual_cost`` is price over work.

    ``marginal`` is the derivative of a gigacycle's cost, and ``growth * f`` that of ``marginal * f**2``.
    """
    if on_device:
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


@inline_kernel
def measure_worth(stage: Record, on_device: bool) -> None:
    """Set ``worth`` and ``slope`` at the stage's clock."""
    stage.worth, stage.slope = _worth_at(stage.weight, stage.price / stage.work, stage.clock, on_device)


@inline_kernel
def speed_at_worth(
    weight: float, dual_cost: float, worth: float, cap: float, on_device: bool, tolerance: float
) -> float:
    """The cheapest speed up to ``cap``, if each second costs ``worth``. Newton's method comes down on it from above."""
    least_weight = max(weight, SMALLEST_WEIGHT)
    if on_device:
        speed = min((worth / (2 * least_weight)) ** (1 / 3), math.sqrt(worth / dual_cost) if dual_cost else cap, cap)
    else:
        speed = min(math.sqrt(worth / (least_weight / 2 + dual_cost)), cap)
    for _ in range(_MOST_ITERATIONS):
        own_worth, slope = _worth_at(weight, dual_cost, speed, on_device)
        if own_worth <= worth and speed == cap:
            break
        ratio = own_worth / worth
        # Far up the exponential only the step in logarithms is sure not to overshoot.
        stretch = 2 / slope * (math.sqrt(ratio) - 1) if ratio < 2 else ratio ** (1 / slope) - 1
        speed = min(speed / (1 + stretch), cap)
        if abs(stretch) < tolerance:
            break
    return speed


@inline_kernel
def _scale_to(stages: Array, time: float) -> None:
    used = 0.0
    for stage in stages:
        if not stage.capped:
            used += stage.work / stage.clock
    for stage in stages:
        if not stage.capped:
            stage.clock *= used / time


@kernel
def balance(stages: Array, time: float, on_device: bool) -> bool:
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
                measure_worth(stage, on_device)
                sensitivity = stage.work / (stage.clock * stage.slope)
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
                stage.clock /= 1 + damping * stretch
                largest_step = max(largest_step, abs(stretch))
        if largest_step < _CONVERGED:
            return True
    return False


@kernel
def _hurry(stages: Array, on_device: bool) -> float:
    """Give each stage its cheapest speed if there were no deadline. Return the time that they then take."""
    seconds = 0.0
    for stage in stages:
        dual_cost = stage.price / stage.work
        stage.clock = speed_at_worth(stage.weight, dual_cost, stage.delay_cost, stage.cap, on_device, _CONVERGED)
        stage.capped = stage.clock == stage.cap
        measure_worth(stage, on_device)
        seconds += stage.work / stage.clock
    return seconds


@kernel
def _cap_free_stages(stages: Array, time: float, on_device: bool) -> None:
    """Beside costly stages, ``balance`` would send a free one off to an infinite speed, which takes it long."""
    least_worth = 0.0  # of the chain, since no stage may take all its time
    for stage in stages:
        dual_cost = stage.price / stage.work
        least_worth = max(least_worth, _worth_at(stage.weight, dual_cost, stage.work / time, on_device)[0])
    for stage in stages:
        at_cap, _ = _worth_at(stage.weight, stage.price / stage.work, stage.cap, on_device)
        if at_cap < least_worth:
            stage.capped, stage.clock, stage.worth = True, stage.cap, at_cap


@kernel
def cheapest_speeds(stages: Array, time: float, on_device: bool) -> bool:
    """Set a chain's cheapest speeds within ``time`` and the caps, starting from the present ones.

    Returns whether it converged.
    """
    any_free = False
    for stage in stages:
        stage.capped = False
        any_free |= stage.weight < SMALLEST_WEIGHT
    if stages[0].delay_cost and _hurry(stages, on_device) <= time:
        return True
    if any_free:
        _cap_free_stages(stages, time, on_device)

    loose, converged = len(stages), True
    for stage in stages:
        if stage.capped:
            time, loose = time - stage.work / stage.cap, loose - 1
    while loose and time > 0:  # a speed that wants more than its cap still does once others are capped
        converged &= balance(stages, time, on_device)
        loose_before = loose
        for stage in stages:
            if not stage.capped and stage.clock > stage.cap:
                stage.capped, stage.clock = True, stage.cap
                time -= stage.work / stage.cap
                loose -= 1
        if loose == loose_before:
            break
    return converged


@inline_kernel
def chain_worth(stages: Array) -> float:
    """What one more second is worth to a chain that has its cheapest speeds."""
    worth = stages[0].delay_cost
    for stage in stages:
        worth = max(worth, stage.worth)
    return float(worth)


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
        stage.clock = work / time
    converged, value = cheapest_speeds(stages, time, False), 0.0
    for stage in stages:
        value += stage_cost(stage, False) + stage.price * stage.clock
    return value if converged else 0.0  # bounds rest on this, so a doubtful value must err low
