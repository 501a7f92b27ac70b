"""Means with bootstrap confidence intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from mec_env._types import Array

RESAMPLES = 9999


def interval(statistic: Callable[..., Any], *samples: Array) -> tuple[float, float] | tuple[None, None]:
    """The 95% percentile interval, resampling instances. The same data always gives the same interval."""
    if len(samples[0]) < 2 or not np.isfinite(samples).all():
        return None, None
    found = stats.bootstrap(
        samples,
        statistic,
        n_resamples=RESAMPLES,
        batch=500,
        paired=True,
        method="percentile",
        rng=np.random.default_rng(0),
    )
    return float(found.confidence_interval.low), float(found.confidence_interval.high)


def estimate(name: str, statistic: Callable[..., Any], *samples: Array) -> dict[str, float | None]:
    """``name``, ``name_low`` and ``name_high``; all ``None`` where the statistic is not finite."""
    with np.errstate(all="ignore"):
        value = float(statistic(*samples, axis=-1)) if len(samples[0]) else np.nan
        values = (value, *interval(statistic, *samples)) if np.isfinite(value) else (None, None, None)
    finite = [each if each is not None and np.isfinite(each) else None for each in values]
    return dict(zip((name, f"{name}_low", f"{name}_high"), finite, strict=True))


def relative_change(new: Array, old: Array, axis: int) -> Array:
    return np.asarray(new.mean(axis=axis) / old.mean(axis=axis) - 1)
