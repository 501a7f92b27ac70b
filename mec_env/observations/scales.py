"""Ways to bring a quantity into [-1, 1]."""

import math

from mec_env.compiled.jit import kernel
from mec_env.core.tolerances import TINY

SIZE_RANGE = 1000.0
# What the scales are centred on: the paper's scenario.
TYPICAL_COST = 0.01  # of a request
TYPICAL_TOTAL = 1.0  # of an instance
TYPICAL_CLOCK = 0.15  # GHz
_HUGE = 1e200  # stands in for infinity


@kernel
def size(value: float, typical: float) -> float:
    """A logarithmic scale from a thousandth of ``typical`` (-1) to a thousand times it (1)."""
    if not value > 0:
        return -1.0
    return min(max(math.log(value / typical) / math.log(SIZE_RANGE), -1.0), 1.0)


@kernel
def soft(value: float, scale: float) -> float:
    """Linear near zero, a half at ``scale``, and bounded by 1."""
    return value / (abs(value) + scale + TINY)


@kernel
def contrast(a: float, b: float) -> float:
    """From -1 (``a`` is far smaller) to 1 (far larger); a half when it is twice ``b``."""
    a, b = min(max(a, 0.0), _HUGE), min(max(b, 0.0), _HUGE)
    return (a - b) / (max(a, b) + TINY)


@kernel
def spread(value: float, typical: float) -> float:
    """``soft`` of the logarithm: 0 at ``typical`` and a half at about seven times it, with no cut at either end."""
    return soft(math.log(min(max(value / typical, TINY), _HUGE)), 2.0)
