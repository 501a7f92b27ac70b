"""SplitMix64 streams. A seed's instance must never change, which NumPy's generators do not promise."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_A, _MIX_B = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_stream(seed: int) -> Array:
    return np.array([seed], np.uint64)


@kernel
def _advance(state: Array) -> np.uint64:
    state[0] += _GOLDEN
    z = state[0]  # the shifts and factors are SplitMix64's own
    z = (z ^ (z >> np.uint64(30))) * _MIX_A
    z = (z ^ (z >> np.uint64(27))) * _MIX_B
    return np.uint64(z ^ (z >> np.uint64(31)))


@kernel
def start_stream(state: Array, seed: int, stream: int) -> None:
    """Each part of an instance has its own stream, so changing one setting leaves the other draws alone."""
    state[0] = np.uint64(seed)
    state[0] = _advance(state) ^ np.uint64(np.int64(stream))  # it may be negative
    state[0] = _advance(state)


@kernel
def uniform(state: Array, low: float, high: float) -> float:
    top_53_bits = _advance(state) >> np.uint64(11)
    return float(low + (high - low) * top_53_bits * 2.0**-53)


@kernel
def below(state: Array, count: int) -> int:
    return int(uniform(state, 0.0, 1.0) * count)


@kernel
def weighted(state: Array, weights: Array) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    point = uniform(state, 0.0, total)
    for index in range(len(weights)):
        point -= weights[index]
        if point < 0:
            return index
    return len(weights) - 1


@kernel
def deal(state: Array, deck: Array, index: int) -> int:
    """Swap a random later card into place ``index`` and return it: one step of a shuffle."""
    other = index + below(state, len(deck) - index)
    deck[index], deck[other] = deck[other], deck[index]
    return int(deck[index])
