"""Warnings about holding times that end before a request has run.

A request frees its clocks when its holding time ends. If it is still running then, the next request can take the same
clocks, so a device or a server does more work than it could, and no capacity check notices.
"""

import multiprocessing

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import log

_CONSEQUENCE = (
    "so clocks are freed while they are in use, devices and servers do more work than they could, and costs are too "
    "low; make hold_s at least deadline_s"
)
_warned: set[str] = set()


def _warn_once(words: str) -> None:
    if words not in _warned:
        _warned.add(words)
        log.warning("%s", words)


def _too_short(hold_s: float, deadline_s: float) -> str:
    return f"a request can be held for only {hold_s:g} s but run for {deadline_s:g} s, {_CONSEQUENCE}"


def warn_of_scenario(shortest_hold_s: float, longest_deadline_s: float) -> tuple[str, ...]:
    """Log and return a warning if a scenario can draw a holding time that is shorter than the request's deadline."""
    if shortest_hold_s >= longest_deadline_s:
        return ()
    words = _too_short(shortest_hold_s, longest_deadline_s)
    _warn_once(words)
    return (words,)


def warn_of_instance(hold_s: Array, deadline_s: Array) -> None:
    """Instances come by the hundred, so this is silent after any warning, and in workers, whose parent gives it."""
    if (hold_s < deadline_s).any() and not _warned and not multiprocessing.parent_process():
        worst = np.argmin(hold_s / deadline_s)
        _warn_once(_too_short(hold_s[worst], deadline_s[worst]))


def outlasted_holds(hold_s: Array, delay_s: Array, tolerance: float) -> tuple[str, ...]:
    """The audit's warning, if any served request runs for longer than it is held."""
    count = np.count_nonzero(delay_s > hold_s * (1 + tolerance))
    return (f"the holding time is shorter than the run for {count} of the requests, {_CONSEQUENCE}",) if count else ()
