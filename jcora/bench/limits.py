"""Limits on a benchmark's size, far above real use, so that a slip is refused before it fills memory."""

from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

from mec_env import InputError

INSTANCES = 100_000  # at all the points together
REQUESTS = 50_000_000  # of all the instances, which are held in memory
POINTS = 2_000  # combinations of the varied settings
ROWS = 2_000_000  # one for each solver on each instance
JOBS = 1_024  # processes

Item = TypeVar("Item")


def at_most(what: str, items: Iterable[Item], limit: int) -> list[Item]:
    """The items as a list. An endless iterator is refused too."""
    if len(listed := list(islice(items, limit + 1))) > limit:
        raise InputError(f"the number of {what} is over the limit of {limit:,}")
    return listed
