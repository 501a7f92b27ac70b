"""The cheapest clocks for one chain, when each GHz has a price.

A served request is a row of *stages*, one for each function. A stage has some work ``w``, takes its speed ``f`` from
one resource, and has a cost that is convex in that speed: ``weight * w * (exp(f) - 1) / f`` on a server, or
``weight * w * f**2`` on a device. Its dual cost is ``price * f``. At the optimum the deadline is tight, and one more
second is worth the same to every stage of the chain (the KKT conditions).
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
def stage_cost(stage: Record, on_device: bool) -> float:
    unit = stage.work * stage.clock**2 if on_device else money(stage.work, stage.clock)
    return float(stage.weight * unit)


@inline_kernel
def stand_in_cost(stage: Record, on_device: bool) -> float:
    """The cost that ``measure_worth`` differentiates: the true one, unless the weight is 0."""
    if stage.weight >= SMALLEST_WEIGHT:
        return stage_cost(stage, on_device)
    return float(SMALLEST_WEIGHT * stage.work * (stage.clock**2 if on_device else stage.clock / 2))


@inline_kernel
def measure_worth(stage: Record, on_device: bool) -> None:
    """Set ``worth`` and ``slope`` at the stage's clock ``f``.

    ``marginal`` is the derivative of a gigacycle's cost, and ``growth * f`` that of ``marginal * f**2``.
    """
    f = stage.clock
    if on_device:
        marginal, growth = 2 * f, 6 * f
    elif stage.weight < SMALLEST_WEIGHT:  # linear, since even this weight times exp(f) would hold a fast clock back
        marginal, growth = 0.5, 1.0
    elif f < SERIES_BELOW:
        marginal = series_slope(f)
        growth = (1 - marginal * f * f) / (1 - f)
    else:
        growth = math.exp(min(f, LARGEST_EXPONENT))
        marginal = ((f - 1) * growth + 1) / (f * f)
    weight, dual_cost = max(stage.weight, SMALLEST_WEIGHT), stage.price / stage.work
    stage.worth = (weight * marginal + dual_cost) * f * f
    stage.slope = (weight * growth + 2 * dual_cost) / (weight * marginal + dual_cost)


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
def cheapest_capped(stages: Array, time: float) -> float:
    """Cost plus dual cost of a chain's cheapest server clocks with none above its ``cap``; infinite if too slow."""
    work = fastest_s = 0.0
    for stage in stages:
        work += stage.work
        fastest_s += stage.work / stage.cap
    if fastest_s > time:
        return math.inf
    for stage in stages:
        stage.capped, stage.clock = False, work / time
    loose, converged = len(stages), True
    while loose and time > 0:  # a clock that wants more than its cap still does once others are capped
        converged &= balance(stages, time, False)
        loose_before = loose
        for stage in stages:
            if not stage.capped and stage.clock > stage.cap:
                stage.capped, stage.clock = True, stage.cap
                time -= stage.work / stage.cap
                loose -= 1
        if loose == loose_before:
            break
    value = 0.0
    for stage in stages:
        value += stage_cost(stage, False) + stage.price * stage.clock
    return value if converged else 0.0  # bounds rest on this, so a doubtful value must err low
