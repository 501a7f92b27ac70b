"""Means with 95% confidence intervals. ``benchmarks/studies/certificates.py`` measures how often they hold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mec_env.aliases import Array

# Costs and gaps are skewed, and fewer values than this say too little about their tail for any interval to hold.
FEWEST = 10
Estimate = dict[str, float | None]
Draws = Sequence[str] | None  # for each value, the name of the independent draw that it comes from
Seeds = Sequence[int] | None  # for each value, the number of the training seed that it comes from


def margins(values: Array) -> tuple[float, float]:
    """How far the true mean may lie below and above theirs.

    This is Student's t interval, lengthened on the side of the tail by the first Cornish-Fisher term for skewness.
    """
    count, spread = len(values), float(np.std(values, ddof=1))
    if not spread > 0:
        return 0.0, 0.0
    quantile = float(stats.t.ppf(0.975, count - 1))
    skewness = float(np.mean(((values - values.mean()) / values.std()) ** 3))
    even = quantile * spread / math.sqrt(count)
    tail = spread * skewness * (2 * quantile**2 + 1) / (6 * count)
    return even + max(-tail, 0.0), even + max(tail, 0.0)


def _by_draw(errors: Array, draws: Draws) -> Array:
    """Each independent draw's share in the error: the cluster-robust form, for instances that share a draw."""
    if draws is None or len(set(draws)) == len(errors):
        return errors
    totals = np.bincount(np.unique(draws, return_inverse=True)[1], errors - errors.mean())
    return totals * len(totals) / len(errors)


def _margin_across_seeds(errors: Array, seeds: Seeds) -> float:
    """Half of Student's interval for the mean of the training seeds' own means."""
    if seeds is None or len(distinct := np.unique(seeds)) < 2:
        return 0.0
    means = [errors[np.equal(seeds, seed)].mean() for seed in distinct]
    return float(stats.t.ppf(0.975, len(means) - 1) * np.std(means, ddof=1) / math.sqrt(len(means)))


def _estimate(name: str, value: float, errors: Array, least: float, draws: Draws = None, more: float = 0.0) -> Estimate:
    """``name``, ``name_low`` and ``name_high``, from each instance's share in the error. ``None`` where unknown.

    ``more`` is the margin for another, independent source of error.
    """
    low, high, errors = math.nan, math.nan, _by_draw(errors, draws)
    if math.isfinite(value) and len(errors) >= FEWEST:
        below, above = (math.hypot(margin, more) for margin in margins(errors))
        low, high = max(value - below, least), value + above
    found = {name: value, f"{name}_low": low, f"{name}_high": high}
    return {key: each if math.isfinite(each) else None for key, each in found.items()}


@np.errstate(all="ignore")
def estimate_mean(name: str, values: ArrayLike, draws: Draws = None, seeds: Seeds = None) -> Estimate:
    """Of something that is never negative. With ``seeds``, each has a value for each instance, under one draw."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean()) if len(sample) else math.nan
    return _estimate(name, mean, sample, min(mean, 0.0), draws, _margin_across_seeds(sample, seeds))


@np.errstate(all="ignore")
def estimate_change(name: str, new: Array, old: Array, draws: Draws = None) -> Estimate:
    """Of ``mean(new) / mean(old) - 1``, for paired costs, by the delta method.

    Each has a row for each instance, and may have a column for each training seed.
    """
    if not len(old):
        return _estimate(name, math.nan, old, least=-1.0)
    new, old = (costs.reshape(len(costs), -1) for costs in (new, old))
    ratio = new.mean() / old.mean()
    errors = (new.mean(axis=1) - ratio * old.mean(axis=1)) / old.mean()
    seed_margins = (_margin_across_seeds(each.mean(axis=0), range(each.shape[1])) for each in (new, ratio * old))
    return _estimate(name, float(ratio - 1), errors, -1.0, draws, math.hypot(*seed_margins) / old.mean())
