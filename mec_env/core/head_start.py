"""Quick ways to the slave's answer in the usual case. They may fail, and then ``allocation`` starts from nothing."""

import math

import numpy as np

from mec_env.aliases import Array
from mec_env.core.chains import MARGIN, REACH, Chains, lengthen, measure_spare, optimal, tasks_of
from mec_env.core.clocks import SMALLEST_WEIGHT, money_slope
from mec_env.core.jit import allocating_kernel, inline_kernel
from mec_env.core.newton import newton_step
from mec_env.core.records import record

_MOST_SERVER_ITERATIONS, _MOST_DEVICE_ITERATIONS = 30, 12
_FASTEST = 2.0  # GHz; beyond that, money is too far from a line
_SLOPES_SETTLED, _CLOCKS_SETTLED = 1e-9, 1e-6
_LEAST_SPARE = 1e-4  # of the band between the least and equal clocks; nearer the least, a device's price has no bound
_SPLIT = -1  # in place of a chain's one server

_LINE = record(  # a task, whose money is taken to be a line in its clock
    chain=np.int32,
    server=np.int32,
    work=float,
    weight=float,  # times its work
    slope=float,
    rate=float,  # that, and the price
    clock=float,
)
_SUM = record(  # over a chain's tasks
    server=int,  # or _SPLIT
    roots=float,  # of rate times work
    pace=float,  # that, over the chain's time
    clock=float,
)
_ELIMINATED = record(  # a chain's worth of a second, which is linear in the device's price
    worth=float,
    at_no_price=float,
    by_price=float,
)


@inline_kernel
def _respond_on_lines(
    chains: Chains, lines: Array, sums: Array, price: Array, excess: Array, curvature: Array
) -> float:
    """On lines, the best clocks have a closed form. Then draw each line anew there, and return the largest change.

    The loops are flat: one over each chain would end at a point that the processor cannot predict.
    """
    for each in sums:
        each.roots = each.clock = 0.0
    for line in lines:
        line.rate = line.slope + price[line.server]
        line.clock = math.sqrt(line.work / line.rate)
        sums[line.chain].roots += line.rate * line.clock
    for chain in range(len(sums)):
        sums[chain].pace = sums[chain].roots / chains.time[chain]
    change = 0.0
    for line in lines:
        line.clock *= sums[line.chain].pace
        excess[line.server] += line.clock
        sums[line.chain].clock += line.clock
        curvature[line.server, line.server] += line.clock / (2 * line.rate)
        slope = line.weight * money_slope(line.clock) if line.clock < _FASTEST else math.inf
        line.slope, change = slope, max(change, abs(slope - line.slope) / line.rate)
    for chain in range(len(sums)):
        each, bend = sums[chain], 1 / (2 * sums[chain].roots * sums[chain].pace)
        if each.server != _SPLIT:
            curvature[each.server, each.server] -= bend * each.clock**2
            continue
        for one in lines[chains.start[chain] : chains.start[chain + 1]]:
            for other in lines[chains.start[chain] : chains.start[chain + 1]]:
                curvature[one.server, other.server] -= bend * one.clock * other.clock
    return change


@allocating_kernel
def guess_server_prices(chains: Chains, scratch: Array) -> None:
    """If it converges, leave the prices in the first row of ``allocate``'s scratch, and the clocks in the tasks."""
    lines, sums, least_cost = np.empty(len(chains.tasks), _LINE), np.empty(len(chains.time), _SUM), 0.0
    for chain in range(len(sums)):
        sums[chain].server = chains.tasks[chains.start[chain]].server
        for index in range(chains.start[chain], chains.start[chain + 1]):
            line, task = lines[index], chains.tasks[index]
            if task.weight < SMALLEST_WEIGHT:
                return
            line.chain, line.server, line.work, line.weight = chain, task.server, task.work, task.weight * task.work
            line.slope, least_cost = line.weight / 2, least_cost + line.weight
            sums[chain].server = task.server if task.server == sums[chain].server else _SPLIT
    price, step, excess, spare, reach = scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    curvature = scratch[len(scratch) - len(price) :]
    measure_spare(chains, spare)
    for server in range(len(price)):
        price[server] = 0.0
    for iteration in range(_MOST_SERVER_ITERATIONS):
        for server in range(len(price)):
            excess[server], reach[server] = (
                -chains.capacity[server] * (1 + MARGIN),
                REACH * (price[server] + least_cost / len(lines)),
            )
            for other in range(len(price)):
                curvature[server, other] = 0.0
        change, solved = (
            _respond_on_lines(chains, lines, sums, price, excess, curvature),
            optimal(chains.capacity, price, excess, least_cost / 2),
        )
        if not change < math.inf or (solved and not iteration):  # in the second case no price is needed
            return
        if solved and change < _SLOPES_SETTLED:
            for server in range(len(price)):
                scratch[0, server] = price[server]
            for index in range(len(lines)):
                chains.tasks[index].clock = lines[index].clock
            return
        newton_step(curvature, reach, price, excess, step)
        if not iteration:  # later, with split chains, it would overshoot
            lengthen(step, excess, spare)
        for server in range(len(price)):
            price[server] = max(price[server] + step[server], 0.0)


@inline_kernel
def _start_between(chains: Chains, rows: Array) -> bool:
    """From the least clocks, go towards equal ones as far as the room allows, and estimate each chain's worth."""
    least = equal = extra_cost = 0.0
    for chain in range(len(rows)):
        work = 0.0
        for task in tasks_of(chains, chain):
            work += task.work
        for task in tasks_of(chains, chain):
            task.cap = work / chains.time[chain]
            least, equal = least + task.clock, equal + task.cap
            extra_cost += task.weight * task.work * (task.clock**2 - task.cap**2)
    spare = chains.capacity[0] - least
    if not (_LEAST_SPARE * (equal - least) < spare < equal - least and extra_cost > 0):
        return False
    ease = math.sqrt(spare / (equal - least))  # load is nearly a parabola, and flat at the least clocks
    price = extra_cost * (1 - ease) / (ease * (equal - least))
    for chain in range(len(rows)):
        rows[chain].worth = 0.0
        for task in tasks_of(chains, chain):
            task.clock = task.work / ((1 - ease) * task.work / task.clock + ease * task.work / task.cap)
            rows[chain].worth += (2 * task.weight * task.work * task.clock + price) * task.clock / chains.time[chain]
    return True


@allocating_kernel
def solve_device(chains: Chains) -> bool:
    """Newton's method on all the KKT conditions at once, from the least clocks. If it fails, the clocks are spoilt."""
    rows = np.empty(len(chains.time), _ELIMINATED)
    if not _start_between(chains, rows):
        return False
    for _ in range(_MOST_DEVICE_ITERATIONS):
        excess, give = -chains.capacity[0] * (1 + MARGIN), 0.0  # the load at no price, and how it falls with one
        for chain in range(len(rows)):
            row, late, by_worth, both = rows[chain], -chains.time[chain], 0.0, 0.0
            for task in tasks_of(chains, chain):
                seconds, marginal = task.work / task.clock, 2 * task.weight * task.work * task.clock
                task.worth = seconds / task.clock  # seconds saved by a GHz
                task.slope = task.clock / (marginal + 2 * row.worth * task.worth)  # GHz, for a unit of marginal cost
                late, excess = (
                    late + seconds + task.worth * marginal * task.slope,
                    excess + task.clock - marginal * task.slope,
                )
                by_worth, both, give = (
                    by_worth + task.worth**2 * task.slope,
                    both + task.worth * task.slope,
                    give + task.slope,
                )
            row.at_no_price, row.by_price = late / by_worth, both / by_worth
            excess, give = excess + both * row.at_no_price, give - both * row.by_price
        price, largest_step = excess / give, 0.0
        for chain in range(len(rows)):
            rows[chain].worth = rows[chain].at_no_price + price * rows[chain].by_price
            for task in tasks_of(chains, chain):
                step = task.slope * (rows[chain].worth * task.worth - 2 * task.weight * task.work * task.clock - price)
                largest_step, task.clock = max(largest_step, abs(step) / task.clock), task.clock + step
        if not (largest_step < 0.5 and price >= 0):
            return False
        if largest_step < _CLOCKS_SETTLED:
            return True
    return False
