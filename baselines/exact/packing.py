"""Improves a feasible solution by repacking a few neighbouring servers, again and again."""

import numpy as np

from baselines.exact.changes import Choice, enter
from baselines.exact.options import OPTION, Options, list_basics, list_walks
from baselines.exact.prices import Dual
from baselines.exact.relaxation import make_layers
from baselines.exact.repack import repack
from baselines.timer import Timer
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.core.convert import store_solution, tables_of
from mec_env.core.tables import LOCAL, Tables

# All of these were chosen on validation seeds.
_OPTIONS = 20
_SHAKES = [
    (0.0, False),
    *((noise, k % 3 == 2) for noise in (0.05, 0.15, 0.5) for k in range(6)),
    (3.0, True),
    (3.0, True),
]
_WINDOW_SERVERS, _WINDOW_USERS = 5, 48
_GRAINS_PER_REQUEST = 100
_NOISE, _TILT, _ALLOWANCE = ((0.001, 0.3), (0.001, 0.2), 0.03)  # as shares of what a request's capacity is worth


def _list_options(t: Tables, dual: Dual, timer: Timer) -> Options:
    requests, functions = (len(t.requests), _OPTIONS), (len(t.functions), _OPTIONS)
    options = Options(
        np.zeros(len(t.requests), np.int64),
        np.zeros(requests, OPTION),
        np.full(functions, -1, np.int32),
        np.zeros(functions),
    )
    list_basics(t, options)
    layers = make_layers(t)
    for _, (noise, split) in zip(timer.laps(), _SHAKES, strict=False):
        list_walks(t, layers, options, dual.price, noise, split)
    return options


def _relaxed(t: Tables, options: Options, dual: Dual) -> Array:
    """Each request's option in its user's best plan at the bound's prices."""
    rent = np.add.reduceat(dual.price[options.server] * options.clock, t.requests["first"])
    listed, is_local = np.arange(_OPTIONS) < options.listed[:, None], options.rows["mode"] == LOCAL
    allowed = listed & (is_local == dual.local[:, None])
    return np.asarray(np.where(allowed, options.rows["cost"] + rent, np.inf).argmin(axis=1))


class Packing:
    def __init__(self, instance: Instance, start: Solution, dual: Dual, seed: int, timer: Timer) -> None:
        t = self._t = tables_of(instance)
        store_solution(t, start)
        t.episode["random"], self._random, self._price = seed, np.random.default_rng(seed), dual.price
        self._options = _list_options(t, dual, timer.share(0.25))
        self._size = float(np.median(t.requests["local_least"]))
        spare = len(t.servers) + 1  # the last entry stands for no server
        self._choice = Choice(
            np.zeros(len(t.requests), np.int64), _relaxed(t, self._options, dual), np.full(spare, -1.0), np.zeros(spare)
        )

    def _window(self) -> tuple[Array, Array]:
        """A random request's home and its nearest servers, in random order, and users that live or run there."""
        t, random = self._t, self._random
        nearest = np.argsort(
            t.hops[t.requests["home"][random.integers(len(t.requests))]] + random.random(len(t.servers))
        )
        servers = random.permutation(nearest[:_WINDOW_SERVERS])
        inside = np.zeros(len(t.servers) + 1, dtype=bool)
        inside[servers] = True
        running = self._options.server[t.requests["first"], self._choice.chosen]
        users = np.unique(t.requests["user"][inside[t.requests["home"]] | inside[running]])
        return servers, random.permutation(users)[:_WINDOW_USERS]

    def improve(self, rounds: float, saving: float, timer: Timer) -> Tables:
        """Repack for ``rounds``, or until time is up or the cost has fallen by ``saving``. Return the best tables."""
        t, choice, random = self._t, self._choice, self._random
        enter(t, self._options, choice)
        change, best, best_chosen = 0.0, 0.0, choice.chosen.copy()
        for done in timer.laps():
            if done >= rounds or -best >= saving:
                break
            servers, users = self._window()
            noise, tilt = (np.exp(random.uniform(*np.log(limits))) for limits in (_NOISE, _TILT))
            choice.price[servers] = self._price[servers] * np.exp(tilt * random.standard_normal(len(servers)))
            restarts = random.choice((0, 0, 2, 8, _WINDOW_USERS))
            worth = self._price[servers].mean() * self._size
            # Sometimes a step back is allowed, but never more than a little behind the best.
            allowance = max(best - change + _ALLOWANCE * worth * random.exponential(), 0.0)
            change += repack(
                t,
                self._options,
                choice,
                servers,
                users,
                restarts,
                self._size / _GRAINS_PER_REQUEST,
                noise * worth,
                allowance,
            )
            if change < best:
                best, best_chosen = change, choice.chosen.copy()
        choice.chosen[:] = best_chosen
        enter(t, self._options, choice)
        return t
