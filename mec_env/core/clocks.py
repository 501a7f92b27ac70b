"""The cheapest clocks for one chain, when each GHz has a price.

A function of work ``w`` at clock ``f`` costs ``weight * w * (exp(f) - 1) / f`` on a server, or
``weight * w * f**2`` on a device, plus ``price * f``. At the optimum the deadline is tight, and one
more second is worth the same to every function of the chain (the KKT conditions).
"""

import math

from mec_env.aliases import Array, Record
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.tables import record

TASK = record("server pegged", "work weight price cap clock worth slope")
LARGEST_EXPONENT = 600.0  # keeps exp() finite; such a cost is never chosen
SMALLEST_WEIGHT = 1e-30  # stands in for a weight of 0, under which no clock would be the best

# Most clocks are low enough for a series that is exact to 1e-14, faster than exp(), and free of cancellation.
_SERIES_BELOW = 0.35
_MONEY_SERIES = tuple(1 / math.factorial(k + 1) for k in range(12))  # (exp(f) - 1) / f
_SLOPE_SERIES = tuple((k + 1) / math.factorial(k + 2) for k in range(12))  # its derivative


@inline_kernel
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Of degree 11, grouped so that the products do not wait for each other."""
    x2 = x * x
    low, middle = c[0] + c[1] * x + (c[2] + c[3] * x) * x2, c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    return low + (middle + (c[8] + c[9] * x + (c[10] + c[11] * x) * x2) * (x2 * x2)) * (x2 * x2)


@inline_kernel
def money(work: float, clock: float) -> float:
    """What a server of price 1 charges."""
    if clock >= _SERIES_BELOW:
        return work * math.expm1(min(clock, LARGEST_EXPONENT)) / clock
    return work * _polynomial(clock, _MONEY_SERIES)


@inline_kernel
def task_cost(task: Record, on_device: bool) -> float:
    unit = task.work * task.clock**2 if on_device else money(task.work, task.clock)
    return float(task.weight * unit)


@inline_kernel
def stand_in_cost(task: Record, on_device: bool) -> float:
    """The cost that ``measure_worth`` differentiates: the true one, unless the weight is 0."""
    if task.weight >= SMALLEST_WEIGHT:
        return task_cost(task, on_device)
    return float(SMALLEST_WEIGHT * task.work * (task.clock**2 if on_device else task.clock / 2))


@inline_kernel
def measure_worth(task: Record, on_device: bool) -> None:
    """Set ``worth``, the saving from one more second, and ``slope``, its elasticity in the clock."""
    f = task.clock
    weight = max(task.weight, SMALLEST_WEIGHT)
    if on_device:
        own, rise = 2 * f, 6 * f
    elif task.weight < SMALLEST_WEIGHT:  # linear, since even this weight times exp(f) would hold a fast clock back
        own, rise = 0.5, 1.0
    elif f < _SERIES_BELOW:
        own = _polynomial(f, _SLOPE_SERIES)
        rise = (1 - own * f * f) / (1 - f)
    else:
        rise = math.exp(min(f, LARGEST_EXPONENT))
        own = ((f - 1) * rise + 1) / (f * f)
    rent = task.price / task.work
    task.worth = (weight * own + rent) * f * f
    task.slope = (weight * rise + 2 * rent) / (weight * own + rent)


@kernel
def balance(tasks: Array, first: int, last: int, time: float, on_device: bool) -> bool:
    """Share ``time`` among the tasks that are not pegged, starting from their present clocks.

    Newton's method on ``worth ** -0.5``, which is nearly linear in a task's time. Every iterate
    is positive and uses exactly ``time``. Returns whether it converged.
    """
    used = 0.0
    for i in range(first, last):
        if not tasks[i].pegged:
            used += tasks[i].work / tasks[i].clock
    for i in range(first, last):
        if not tasks[i].pegged:
            tasks[i].clock *= used / time
    largest = 0.0
    for iteration in range(400):
        total = weighted = 0.0
        lowest = math.inf
        for i in range(first, last):
            task = tasks[i]
            if not task.pegged:
                measure_worth(task, on_device)
                share = task.work / (task.clock * task.slope)
                total += share
                weighted += share * math.sqrt(task.worth)
                lowest = min(lowest, task.worth)
        # No clock may more than quadruple: from far up the exponential, the way back is slow.
        damping = 0.75 / max(0.75, 1 - math.sqrt(lowest) * total / weighted)
        if iteration >= 24 and largest > 1e-3:  # whole steps can cycle at tens of GHz
            damping = min(damping, 0.5)
        largest = 0.0
        for i in range(first, last):
            task = tasks[i]
            if not task.pegged:
                stretch = 2 / task.slope * (math.sqrt(task.worth) * total / weighted - 1)
                task.clock /= 1 + damping * stretch
                largest = max(largest, abs(stretch))
        if largest < 1e-6:  # convergence is quadratic, so the step just taken left about 1e-13
            return True
    return False


@kernel
def cheapest_capped(tasks: Array, first: int, last: int, time: float) -> float:
    """Cost plus rent of the cheapest server clocks with none above its ``cap``; infinite if too slow."""
    work = fastest = 0.0
    for i in range(first, last):
        work += tasks[i].work
        fastest += tasks[i].work / tasks[i].cap
    if fastest > time:
        return math.inf
    for i in range(first, last):
        tasks[i].pegged = False
        tasks[i].clock = work / time
    loose, converged = last - first, True
    while loose and time > 0:  # a clock that wants more than its cap still does once others are pegged
        converged &= balance(tasks, first, last, time, False)
        before = loose
        for i in range(first, last):
            task = tasks[i]
            if not task.pegged and task.clock > task.cap:
                task.pegged, task.clock = True, task.cap
                time -= task.work / task.cap
                loose -= 1
        if loose == before:
            break
    value = 0.0
    for i in range(first, last):
        value += task_cost(tasks[i], False) + tasks[i].price * tasks[i].clock
    return value if converged else 0.0  # bounds rest on this, so a doubtful value must err low
