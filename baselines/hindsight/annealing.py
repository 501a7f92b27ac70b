"""Simulated annealing over the options. Rows may be overloaded on the way, at a weight that grows while they are."""

import math
from typing import NamedTuple

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel, summing_kernel
from mec_env.core.chance import below, uniform
from mec_env.core.tolerances import TINY


class Annealing(NamedTuple):
    costs: Array  # (requests, places): of each option; infinite where a request has no more
    loads: Array  # of each option
    chosen: Array  # each request's option
    allowed: Array  # (requests, places): the options worth trying
    spare: Array  # of each row; negative if it is overloaded
    weight: Array  # of each row: what a unit of overload costs
    least_weight: Array
    random: Array


@kernel
def _load_option(loads: Array, spare: Array, sign: float) -> None:
    for load in loads:
        rows, amount = spare[load.since : load.until], sign * load.amount
        for row in range(len(rows)):
            rows[row] -= amount


@summing_kernel
def _overload(spare: Array, weight: Array, amount: float) -> float:
    """What adding ``amount`` to these rows costs."""
    total = 0.0
    for row in range(len(spare)):
        excess = amount - (spare[row] if spare[row] > 0 else 0.0)
        total += weight[row] * (excess if excess > 0 else 0.0)
    return total


@kernel
def _choose_again(state: Annealing, index: int, temperature: float) -> None:
    """Take a request out, and put it back in a way drawn by the energies of all."""
    _load_option(state.loads[index, state.chosen[index]], state.spare, -1.0)
    least, best = math.inf, state.chosen[index]
    for place in range(state.costs.shape[1]):
        energy = math.inf
        if state.allowed[index, place] or place == state.chosen[index]:
            energy = state.costs[index, place]
            for load in state.loads[index, place]:
                if not load.amount:
                    break
                rows = slice(load.since, load.until)
                energy += _overload(state.spare[rows], state.weight[rows], load.amount)
            if temperature:  # Gumbel noise
                energy += temperature * math.log(-math.log(uniform(state.random, TINY, 1.0)))
        if energy < least:
            least, best = energy, place
    state.chosen[index] = best
    _load_option(state.loads[index, best], state.spare, 1.0)


@kernel
def load_chosen(state: Annealing) -> None:
    for index in range(len(state.chosen)):
        _load_option(state.loads[index, state.chosen[index]], state.spare, 1.0)


@kernel
def sweep(state: Annealing, sweeps: int, temperature: float, growth: float, decay: float) -> None:
    """In a sweep, each request chooses again once on average. Then every weight grows or decays by that factor."""
    for _ in range(sweeps):
        for _ in range(len(state.chosen)):
            _choose_again(state, below(state.random, len(state.chosen)), temperature)
        for row in range(len(state.spare)):
            state.weight[row] = max(
                state.weight[row] * (growth if state.spare[row] < 0 else decay), state.least_weight[row]
            )
