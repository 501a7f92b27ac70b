"""Steps of the prices towards those that would prove a node no better than the cutoff."""

from baselines.exact.parameters import EXACT
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel

_NO_DIRECTION = 1e-24


@kernel
def start_from_better(price: Array, trial: Array, priced: float, unpriced: float) -> None:
    """Of the parent's prices and none. Once a request stays local the rest may have room, and steps to 0 are slow."""
    for resource in range(len(price)):
        trial[resource] = price[resource] if priced > unpriced else 0.0


@kernel
def step_prices(
    price: Array, trial: Array, excess: Array, direction: Array, value: float, best: float, cutoff: float, failures: int
) -> float:
    """``trial`` gave ``value`` and ``excess``. Keep it as ``price`` if it beats ``best``, and return the better.

    Then move it on, by less the more ``failures`` there have been.
    """
    norm = 0.0
    for resource in range(len(price)):
        if value > best:
            price[resource] = trial[resource]
        can_move = trial[resource] > 0 or excess[resource] > 0
        direction[resource] = EXACT.momentum * direction[resource] + excess[resource] if can_move else 0.0
        norm += direction[resource] ** 2
    if norm > _NO_DIRECTION:
        stride = EXACT.first_step * EXACT.step_decay**failures * (cutoff * EXACT.target - value) / norm
        for resource in range(len(price)):
            trial[resource] = max(trial[resource] + stride * direction[resource], 0.0)
    return max(value, best)
