"""A short list of options for each request."""

from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.ledger import OFFLOAD, Ledger
from mec_env.core.options import Option, copy_option, new_options


class Shortlists(NamedTuple):
    listed: Array  # how many options each list holds
    options: Option  # (lists, places)
    chance: Array  # (lists, places): of each, for a solver that mixes them


def new_shortlists(ledger: Ledger, lists: int, places: int) -> Shortlists:
    return Shortlists(np.zeros(lists, np.int64), new_options(ledger, lists, places), np.zeros((lists, places)))


def is_listed(lists: Shortlists) -> Array:
    """A mask of the places that hold an option."""
    return np.asarray(np.arange(lists.chance.shape[1]) < lists.listed[:, None])


@view_kernel
def listed_option(lists: Shortlists, owner: int, place: int) -> Option:
    return Option(lists.options.head[owner, place], lists.options.uses[owner, place])


@kernel
def is_full(lists: Shortlists, owner: int) -> bool:
    return bool(lists.listed[owner] == lists.chance.shape[1])


@kernel
def has_walk(lists: Shortlists, owner: int, first: int, request: Record, option: Option) -> bool:
    """Whether a list, from the place ``first`` on, holds an offload with the walk of ``option``."""
    for place in range(first, lists.listed[owner]):
        same = lists.options.head[owner, place].mode == OFFLOAD
        for depth in range(request.length):
            same &= lists.options.uses[owner, place, depth].resource == option.uses[depth].resource
        if same:
            return True
    return False


@kernel
def append(lists: Shortlists, owner: int, option: Option) -> None:
    """To a list that is not full."""
    copy_option(option, listed_option(lists, owner, lists.listed[owner]))
    lists.chance[owner, lists.listed[owner]] = 0.0
    lists.listed[owner] += 1


@kernel
def discard(lists: Shortlists, owner: int, place: int) -> None:
    """The list's last option takes its place."""
    lists.listed[owner] -= 1
    copy_option(listed_option(lists, owner, lists.listed[owner]), listed_option(lists, owner, place))
    lists.chance[owner, place] = lists.chance[owner, lists.listed[owner]]
