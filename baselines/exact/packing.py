"""Improves a feasible solution by repacking a few neighbouring servers, again and again."""

import numpy as np

from baselines.exact.changes import CLOSED, MOST_REMEMBERED, Choice, enter
from baselines.exact.column_generation import Dual
from baselines.exact.options import OPTION, Options, list_basics, list_walks, most_perturbation
from baselines.exact.parameters import REPACKING
from baselines.exact.rechoose import rechoose
from baselines.exact.rejections import Side
from baselines.exact.repack import Round, repack
from baselines.lagrangian.shortest_path import new_layers
from baselines.lagrangian.usage import new_usage
from baselines.timer import Timer
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, store_solution
from mec_env.core.resources import has_other_resources
from mec_env.core.tables import LOCAL, REJECT, UNLIMITED, Ledger
from mec_env.core.tolerances import ROUNDING


def _with_priced_clocks(ledger: Ledger, dual: Dual) -> Dual:
    """Where memory is what binds, clocks are nearly free. At no price, options would take far more than they need."""
    price, clocks = dual.price.copy(), slice(len(ledger.servers))
    price[clocks] = price[clocks].clip(
        REPACKING.least_clock_share * (price @ ledger.capacity) / ledger.capacity[clocks].sum()
    )
    return dual._replace(price=price)


def _list_options(ledger: Ledger, dual: Dual, random: Array, timer: Timer) -> Options:
    listed, rows = np.zeros(len(ledger.requests), np.int64), np.zeros((len(ledger.requests), REPACKING.options), OPTION)
    options = Options(listed, rows, new_usage(ledger, REPACKING.options))
    list_basics(ledger, options)
    layers = new_layers(ledger)
    for _, noise, split in zip(timer.laps(), REPACKING.perturbations, REPACKING.by_function, strict=False):
        list_walks(ledger, layers, options, dual.price, most_perturbation(dual.price, noise), split, random)
    return options


def _relaxed(ledger: Ledger, options: Options, dual: Dual, rebate: float) -> Array:
    """Each request's option in its user's best plan at the bound's prices."""
    dual_costs = np.append(dual.price, 0.0)[options.usage["resource"]] * options.usage["amount"]
    dual_cost = np.add.reduceat(dual_costs.sum(axis=2), ledger.requests["first"]) - rebate * (
        options.rows["mode"] == REJECT
    )
    listed, is_local = np.arange(REPACKING.options) < options.listed[:, None], options.rows["mode"] == LOCAL
    allowed = listed & (is_local == dual.local[:, None])
    return np.asarray(np.where(allowed, options.rows["cost"] + dual_cost, np.inf).argmin(axis=1))


class Packing:
    def __init__(self, instance: Instance, start: Solution, side: Side, seed: int, timer: Timer) -> None:
        ledger = self._ledger = ledger_of(instance)
        store_solution(ledger, start)
        dual = _with_priced_clocks(ledger, side.dual) if has_other_resources(ledger) else side.dual
        self._random, self._price, stream = np.random.default_rng(seed), dual.price, new_stream(seed)
        self._typical_clock = float(np.median(ledger.requests["local_least"]))
        options = _list_options(ledger, dual, stream, timer.share(REPACKING.time_for_listing))
        resources = len(ledger.free) + 1  # the last entry stands for none
        subsets = 2 ** min(int(np.diff(instance.request_start).max()), MOST_REMEMBERED)
        self._choice = Choice(
            options,
            chosen=np.zeros(len(ledger.requests), np.int64),
            relaxed=_relaxed(ledger, options, dual, side.rebate),
            crowding_cost=np.zeros(len(ledger.users)),
            known_crowding=np.zeros((len(ledger.users), subsets)),
            price=np.full(resources, CLOSED),
            delta=np.zeros(resources),
            random=stream,
            rebate=side.rebate,
        )

    def _window(self) -> tuple[Array, Array]:
        """A random request's home and its nearest servers, in random order, and users that live or run there."""
        ledger, requests, random = self._ledger, self._ledger.requests, self._random
        centre = requests["home"][random.integers(len(requests))]
        nearest = np.argsort(ledger.hops[centre] + random.random(len(ledger.servers)))
        servers = random.permutation(nearest[: REPACKING.window_servers])
        inside = np.zeros(len(ledger.servers) + 1, dtype=bool)
        inside[servers] = True
        running = self._choice.options.usage["resource"][requests["first"], self._choice.chosen, 0]
        users = np.unique(requests["user"][inside[requests["home"]] | inside[running]])
        return servers, random.permutation(users)[: REPACKING.window_users]

    def _resources_of(self, servers: Array) -> Array:
        """Their clocks, memories and channels, and the links among them.

        The last have the least choice. So links, which hold few chains, come first, and then one server after another.
        """
        ledger = self._ledger
        if not has_other_resources(ledger):
            return servers
        links = ledger.bandwidth["resource"][np.ix_(servers, servers)].ravel() if len(ledger.bandwidth) else servers[:0]
        uplinks = ledger.servers["uplink"][servers]
        links = self._random.permutation(np.append(links, uplinks[uplinks != UNLIMITED]))
        by_server = np.column_stack((servers, ledger.servers["memory"][servers]))
        by_server = by_server[:, :: self._random.choice((1, -1))]
        resources = np.concatenate((links[np.argsort(self._price[links] > 0, kind="stable")], by_server.ravel()))
        return np.asarray(resources[resources != UNLIMITED])

    def _open_round(self, behind: float) -> Round:
        """Open a window's servers at perturbed prices. The present choice costs ``behind`` more than the best."""
        random, (servers, users) = self._random, self._window()
        noise, price_noise = (
            np.exp(random.uniform(*np.log(span))) for span in (REPACKING.value_noise, REPACKING.price_noise)
        )
        resources = self._resources_of(servers)
        self._choice.price[resources] = self._price[resources] * np.exp(
            price_noise * random.standard_normal(len(resources))
        )
        restarts = int(random.choice(REPACKING.restarts))
        limits = resources[resources >= len(self._ledger.servers)]
        worth = self._price[servers].mean() * self._typical_clock + self._price[limits].sum() / len(self._choice.chosen)
        # Sometimes a step back is allowed, but never more than a little behind the best.
        allowance = max(REPACKING.allowance * worth * random.exponential() - behind, 0.0)
        return Round(
            resources, users, restarts, self._typical_clock / REPACKING.cells_per_request, noise * worth, allowance
        )

    def _cost(self) -> float:
        """Of the chosen options, which the ledger then holds; infinite if they do not fit."""
        ledger, choice = self._ledger, self._choice
        enter(ledger, choice)
        cost = (
            choice.options.rows["cost"][np.arange(len(choice.chosen)), choice.chosen].sum() + choice.crowding_cost.sum()
        )
        return float(cost) if (ledger.free >= -ROUNDING * ledger.capacity).all() else np.inf

    def rechoose(self, gap: float, timer: Timer) -> Ledger:
        """Solve integer programs for a few users at a time. ``gap`` is how far the start is from the bound."""
        choice, best = self._choice, self._cost()
        rounds = 1 if len(self._ledger.users) <= REPACKING.program_users else len(self._ledger.servers)
        for _ in zip(range(rounds), timer.laps(), strict=False):
            before, users = choice.chosen.copy(), self._window()[1][: REPACKING.program_users]
            choice.chosen[:] = rechoose(
                self._ledger, choice, users, self._price, REPACKING.program_loss * gap, self._random, timer
            )
            if self._cost() > best:
                choice.chosen[:] = before
            best = self._cost()
        return self._ledger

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
