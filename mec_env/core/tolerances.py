"""How near is equal."""

from mec_env.compiled.jit import kernel

# Sums of clocks carry rounding error, and what fits exactly must count as fitting. The evaluator allows far more.
ROUNDING = 1e-12
# A quick test that only saves work must never refuse what the full test, with its rounding, would accept.
SHORTCUT = 1e-11
TINY = 1e-300  # added to a divisor that may be 0


@kernel
def within(amount: float, limit: float) -> bool:
    return amount <= limit * (1 + ROUNDING)
