"""Improves a feasible solution by repacking a few neighbouring servers, again and again."""

from typing import NamedTuple

import numpy as np

from baselines.exact.changes import CLOSED, Choice, enter
from baselines.exact.column_generation import Dual
from baselines.exact.options import OPTION, Options, list_basics, list_walks, most_shake
from baselines.exact.priced_walk import new_layers
from baselines.exact.repack import Round, repack
from baselines.timer import Timer
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, store_solution
from mec_env.core.tables import LOCAL, NOWHERE, Ledger


class Shake(NamedTuple):
    noise: float  # the most by which a price rises, as a share of itself
    split: bool  # whether each function of a chain sees other prices


# All of these were chosen on validation seeds.
_OPTIONS = 20
_SHAKES = [
    Shake(0.0, split=False),
    *(Shake(noise, split) for noise in (0.05, 0.15, 0.5) for split in (False, False, True) * 2),
    *[Shake(3.0, split=True)] * 2,
]
_LISTING_SHARE = 0.25  # of the time
_WINDOW_SERVERS, _WINDOW_USERS = 5, 48
_RESTARTS = (0, 0, 2, 8, _WINDOW_USERS)
_GRAINS_PER_REQUEST = 100
_TILT = (0.001, 0.2)  # the range of the spread of a round's log prices
# As shares of what a request's capacity is worth:
_NOISE = (0.001, 0.3)  # the range of the noise on changes
_ALLOWANCE = 0.03  # the mean step back


def _list_options(ledger: Ledger, dual: Dual, random: Array, timer: Timer) -> Options:
    requests, functions = (len(ledger.requests), _OPTIONS), (len(ledger.functions), _OPTIONS)
    options = Options(
        listed=np.zeros(len(ledger.requests), np.int64),
        rows=np.zeros(requests, OPTION),
        server=np.full(functions, NOWHERE, np.int32),
        clock=np.zeros(functions),
    )
    list_basics(ledger, options)
    layers = new_layers(ledger)
    for _, shake in zip(timer.laps(), _SHAKES, strict=False):
        list_walks(ledger, layers, options, dual.price, most_shake(dual.price, shake.noise), shake.split, random)
    return options


def _relaxed(ledger: Ledger, options: Options, dual: Dual) -> Array:
    """Each request's option in its user's best plan at the bound's prices."""
    rent = np.add.reduceat(dual.price[options.server] * options.clock, ledger.requests["first"])
    listed, is_local = np.arange(_OPTIONS) < options.listed[:, None], options.rows["mode"] == LOCAL
    allowed = listed & (is_local == dual.local[:, None])
    return np.asarray(np.where(allowed, options.rows["cost"] + rent, np.inf).argmin(axis=1))


class Packing:
    def __init__(self, instance: Instance, start: Solution, dual: Dual, seed: int, timer: Timer) -> None:
        ledger = self._ledger = ledger_of(instance)
        store_solution(ledger, start)
        self._random, self._price, stream = np.random.default_rng(seed), dual.price, new_stream(seed)
        self._typical_clock = float(np.median(ledger.requests["local_least"]))
        options = _list_options(ledger, dual, stream, timer.share(_LISTING_SHARE))
        resources = len(ledger.free) + 1  # the last entry stands for none
        self._choice = Choice(
            options,
            chosen=np.zeros(len(ledger.requests), np.int64),
            relaxed=_relaxed(ledger, options, dual),
            squeeze=np.zeros(len(ledger.users)),
            price=np.full(resources, CLOSED),
            delta=np.zeros(resources),
            random=stream,
        )

    def _window(self) -> tuple[Array, Array]:
        """A random request's home and its nearest servers, in random order, and users that live or run there."""
        ledger, requests, random = self._ledger, self._ledger.requests, self._random
        centre = requests["home"][random.integers(len(requests))]
        nearest = np.argsort(ledger.hops[centre] + random.random(len(ledger.servers)))
        servers = random.permutation(nearest[:_WINDOW_SERVERS])
        inside = np.zeros(len(ledger.servers) + 1, dtype=bool)
        inside[servers] = True
        running = self._choice.options.server[requests["first"], self._choice.chosen]
        users = np.unique(requests["user"][inside[requests["home"]] | inside[running]])
        return servers, random.permutation(users)[:_WINDOW_USERS]

    def _open_round(self, behind: float) -> Round:
        """Open a window's servers at tilted prices. The present choice costs ``behind`` more than the best."""
        random, (servers, users) = self._random, self._window()
        noise, tilt = (np.exp(random.uniform(*np.log(limits))) for limits in (_NOISE, _TILT))
        self._choice.price[servers] = self._price[servers] * np.exp(tilt * random.standard_normal(len(servers)))
        restarts = int(random.choice(_RESTARTS))
        worth = self._price[servers].mean() * self._typical_clock
        # Sometimes a step back is allowed, but never more than a little behind the best.
        allowance = max(_ALLOWANCE * worth * random.exponential() - behind, 0.0)
        return Round(servers, users, restarts, self._typical_clock / _GRAINS_PER_REQUEST, noise * worth, allowance)

    def improve(self, rounds: float, saving: float, timer: Timer) -> Ledger:
        """Repack for ``rounds``, or until time is up or the cost has fallen by ``saving``. Return the best ledger."""
        ledger, choice = self._ledger, self._choice
        enter(ledger, choice)
        change, best, best_chosen = 0.0, 0.0, choice.chosen.copy()
        for done in timer.laps():
            if done >= rounds or -best >= saving:
                break
            change += repack(ledger, choice, self._open_round(change - best))
            if change < best:
                best, best_chosen = change, choice.chosen.copy()
        choice.chosen[:] = best_chosen
        enter(ledger, choice)
        return ledger
