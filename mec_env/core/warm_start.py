"""Quick ways to the slave's answer in the usual case. They may fail, and then ``allocation`` starts from nothing.

They are a second way to solve the slave problem. With the servers' warm start, a batch's steps take 0.7 times as long,
and with the devices' 0.9 times (``benchmarks/speed_tricks.py``).
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.chains import MARGIN, REACH, Chains, lengthen, measure_spare, optimal, stages_in
from mec_env.core.clocks import SMALLEST_WEIGHT
from mec_env.core.costs import SERIES_BELOW, money_slope, series_slope
from mec_env.core.newton import newton_step
from mec_env.core.records import record

_MOST_SERVER_ITERATIONS, _MOST_DEVICE_ITERATIONS = 30, 12
_FASTEST = 2.0  # GHz; beyond that, money is too far from a line
_SLOPES_SETTLED, _CLOCKS_SETTLED = 1e-9, 1e-6
_LEAST_SPARE = 1e-4  # of the band between the least and equal clocks; nearer the least, a device's price has no bound
_SPLIT = -1  # in place of a chain's one server
_TOO_FAST = -1  # in place of a count

_SUM = record(  # over a chain's stages, at clocks that are still to be multiplied by its pace
    server=int,  # or _SPLIT
    roots=float,  # of rate times work
    clock=float,
    sensitivity=float,  # of clock over rate
    pace=float,  # ``roots`` over the chain's time
)
_ELIMINATED = record(  # a chain's worth of a second, which is linear in the device's price
    worth=float,
    at_no_price=float,
    by_price=float,
)


class Lines(NamedTuple):
    """The stages, whose money is taken to be a line in the clock. In columns, several are worked on at a time."""

    chain: Array
    server: Array
    work: Array
    weight: Array  # times its work
    slope: Array
    rate: Array  # that, and the price
    clock: Array
    spare: Array  # scratch


@kernel
def _sum_chains(lines: Lines, sums: Array, price: Array) -> None:
    """The loops are flat: one over each chain would end at a point that the processor cannot predict."""
    count, sensitivity = len(lines.work), lines.spare
    for stage in range(count):
        lines.rate[stage] = lines.slope[stage] + price[lines.server[stage]]
    for stage in range(count):
        inverse = 1 / lines.rate[stage]
        clock = math.sqrt(lines.work[stage] * inverse)
        lines.clock[stage], sensitivity[stage] = clock, clock * inverse
    for each in sums:
        each.roots = each.clock = each.sensitivity = 0.0
    for stage in range(count):
        each = sums[lines.chain[stage]]
        each.roots += lines.rate[stage] * lines.clock[stage]
        each.clock += lines.clock[stage]
        each.sensitivity += sensitivity[stage]


@kernel
def _respond_on_lines(chains: Chains, lines: Lines, sums: Array, price: Array, excess: Array, curvature: Array) -> None:
    """On lines, the best clocks have a closed form. Add their loads, and how fast those fall as prices rise."""
    _sum_chains(lines, sums, price)
    for chain in range(len(sums)):
        each, sensitivity = sums[chain], lines.spare
        each.pace = each.roots / chains.time[chain]
        hessian_term = 1 / (2 * chains.time[chain])
        if each.server != _SPLIT:
            excess[each.server] += each.pace * each.clock
            curvature[each.server, each.server] += each.pace * each.sensitivity / 2 - hessian_term * each.clock**2
            continue
        for one in range(chains.start[chain], chains.start[chain + 1]):
            server = lines.server[one]
            excess[server] += each.pace * lines.clock[one]
            curvature[server, server] += each.pace * sensitivity[one] / 2
            for other in range(chains.start[chain], chains.start[chain + 1]):
                curvature[server, lines.server[other]] -= hessian_term * lines.clock[one] * lines.clock[other]
    for stage in range(len(lines.clock)):
        lines.clock[stage] *= sums[lines.chain[stage]].pace


@kernel
def _redraw(lines: Lines) -> int:
    """Draw each line anew at its clock. Return how many moved, or ``_TOO_FAST``."""
    count, slope, fast, moved = len(lines.clock), lines.spare, 0, 0
    for stage in range(count):
        slope[stage] = lines.weight[stage] * series_slope(lines.clock[stage])
        fast += not lines.clock[stage] < SERIES_BELOW
    if fast:
        for stage in range(count):
            if not lines.clock[stage] < _FASTEST:
                return _TOO_FAST
            if lines.clock[stage] >= SERIES_BELOW:
                slope[stage] = lines.weight[stage] * money_slope(lines.clock[stage])
    for stage in range(count):
        moved += abs(slope[stage] - lines.slope[stage]) >= _SLOPES_SETTLED * lines.rate[stage]
        lines.slope[stage] = slope[stage]
    return moved


@allocating_kernel
def guess_server_prices(chains: Chains, scratch: Array) -> None:
    """If it converges, leave the prices in the first row of ``allocate``'s scratch, and the clocks in the stages."""
    count, sums, least_cost = len(chains.stages), np.empty(len(chains.time), _SUM), 0.0
    whole, real = np.empty((2, count), np.uint32), np.empty((6, count))
    lines = Lines(whole[0], whole[1], real[0], real[1], real[2], real[3], real[4], real[5])
    for chain in range(len(sums)):
        sums[chain].server = chains.stages[chains.start[chain]].resource
        for index in range(chains.start[chain], chains.start[chain + 1]):
            stage = chains.stages[index]
            if stage.weight < SMALLEST_WEIGHT:
                return
            lines.chain[index], lines.server[index], lines.work[index] = chain, stage.resource, stage.work
            lines.weight[index] = stage.weight * stage.work
            lines.slope[index] = lines.weight[index] / 2
            least_cost += lines.weight[index]
            sums[chain].server = stage.resource if stage.resource == sums[chain].server else _SPLIT
    price, step, excess, spare, reach = scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    curvature = scratch[len(scratch) - len(price) :]
    measure_spare(chains, spare)
    for server in range(len(price)):
        price[server] = 0.0
    for iteration in range(_MOST_SERVER_ITERATIONS):
        for server in range(len(price)):
            excess[server] = -chains.capacity[server] * (1 + MARGIN)
            reach[server] = REACH * (price[server] + least_cost / count)
            for other in range(len(price)):
                curvature[server, other] = 0.0
        _respond_on_lines(chains, lines, sums, price, excess, curvature)
        moved, solved = _redraw(lines), optimal(chains.capacity, price, excess, least_cost / 2)
        if moved == _TOO_FAST or (solved and not iteration):  # in the second case no price is needed
            return
        if solved and not moved:
            for server in range(len(price)):
                scratch[0, server] = price[server]
            for index in range(count):
                chains.stages[index].speed = lines.clock[index]
            return
        newton_step(curvature, reach, price, excess, step)
        if not iteration:  # later, with split chains, it would overshoot
            lengthen(step, excess, spare)
        for server in range(len(price)):
            price[server] = max(price[server] + step[server], 0.0)


@kernel
def _start_between(chains: Chains, rows: Array) -> bool:
    """From the least clocks, go towards equal ones as far as the room allows, and estimate each chain's worth."""
    least = equal = extra_cost = 0.0
    for chain in range(len(rows)):
        work = 0.0
        for stage in stages_in(chains, chain):
            work += stage.work
        for stage in stages_in(chains, chain):
            stage.cap = work / chains.time[chain]
            least, equal = least + stage.speed, equal + stage.cap
            extra_cost += stage.weight * stage.work * (stage.speed**2 - stage.cap**2)
    spare = chains.capacity[0] - least
    if not (_LEAST_SPARE * (equal - least) < spare < equal - least and extra_cost > 0):
        return False
    ease = math.sqrt(spare / (equal - least))  # load is nearly a parabola, and flat at the least clocks
    price = extra_cost * (1 - ease) / (ease * (equal - least))
    for chain in range(len(rows)):
        rows[chain].worth = 0.0
        for stage in stages_in(chains, chain):
            stage.speed = stage.work / ((1 - ease) * stage.work / stage.speed + ease * stage.work / stage.cap)
            rows[chain].worth += (
                (2 * stage.weight * stage.work * stage.speed + price) * stage.speed / chains.time[chain]
            )
    return True


@allocating_kernel
def solve_device(chains: Chains) -> bool:
    """Newton's method on all the KKT conditions at once, from the least clocks. If it fails, the clocks are spoilt."""
    rows = np.empty(len(chains.time), _ELIMINATED)
    if not _start_between(chains, rows):
        return False
    for _ in range(_MOST_DEVICE_ITERATIONS):
        excess, sensitivity = -chains.capacity[0] * (1 + MARGIN), 0.0  # the load at no price, and how it falls with one
        for chain in range(len(rows)):
            row, late, by_worth, both = rows[chain], -chains.time[chain], 0.0, 0.0
            for stage in stages_in(chains, chain):
                seconds, marginal = stage.work / stage.speed, 2 * stage.weight * stage.work * stage.speed
                stage.worth = seconds / stage.speed  # seconds saved by a GHz
                stage.slope = stage.speed / (marginal + 2 * row.worth * stage.worth)  # GHz, for a unit of marginal cost
                late, excess = (
                    late + seconds + stage.worth * marginal * stage.slope,
                    excess + stage.speed - marginal * stage.slope,
                )
                by_worth, both, sensitivity = (
                    by_worth + stage.worth**2 * stage.slope,
                    both + stage.worth * stage.slope,
                    sensitivity + stage.slope,
                )
            row.at_no_price, row.by_price = late / by_worth, both / by_worth
            excess, sensitivity = excess + both * row.at_no_price, sensitivity - both * row.by_price
        price, largest_step = excess / sensitivity, 0.0
        for chain in range(len(rows)):
            rows[chain].worth = rows[chain].at_no_price + price * rows[chain].by_price
            for stage in stages_in(chains, chain):
                step = stage.slope * (
                    rows[chain].worth * stage.worth - 2 * stage.weight * stage.work * stage.speed - price
                )
                largest_step, stage.speed = max(largest_step, abs(step) / stage.speed), stage.speed + step
        if not (largest_step < 0.5 and price >= 0):
            return False
        if largest_step < _CLOCKS_SETTLED:
            return True
    return False
