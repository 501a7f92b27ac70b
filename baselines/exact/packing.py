"""Improves a feasible solution by repacking a few neighbouring servers, again and again."""

import numpy as np

from baselines.exact.changes import CLOSED, MOST_REMEMBERED, Choice, enter
from baselines.exact.column_generation import Dual
from baselines.exact.listing import list_basics, list_walks, most_perturbation
from baselines.exact.parameters import REPACKING
from baselines.exact.rechoose import rechoose
from baselines.exact.rejections import Side
from baselines.exact.repack import Round, repack
from baselines.lagrangian.shortest_path import new_layers
from baselines.lagrangian.shortlists import Shortlists, is_listed, new_shortlists
from baselines.timer import Timer
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.core.chance import new_stream
from mec_env.core.convert import ledger_of, store_solution
from mec_env.core.ledger import (
    LOCAL,
    OFFLOAD,
    REJECT,
    UNLIMITED,
    Ledger,
    has_other_resources,
    shared_capacity,
    speed_count,
)
from mec_env.core.options import in_use
from mec_env.core.tolerances import ROUNDING


def _with_priced_clocks(ledger: Ledger, dual: Dual) -> Dual:
    """Where memory is what binds, clocks are nearly free. At no price, options would take far more than they need."""
    price, clocks = dual.price.copy(), slice(len(ledger.servers))
    price[clocks] = price[clocks].clip(
        REPACKING.least_clock_share * (price @ shared_capacity(ledger)) / ledger.capacity[clocks].sum()
    )
    return dual._replace(price=price)


def _list_options(ledger: Ledger, dual: Dual, random: Array, timer: Timer) -> Shortlists:
    lists, layers = new_shortlists(ledger, len(ledger.requests), REPACKING.options), new_layers(ledger)
    list_basics(ledger, layers, lists)
    layers.price[:] = dual.price
    for _, noise, split in zip(timer.laps(), REPACKING.perturbations, REPACKING.by_function, strict=False):
        list_walks(ledger, layers, lists, dual.price, most_perturbation(dual.price, noise), split, random)
    return lists


def _relaxed(ledger: Ledger, lists: Shortlists, dual: Dual, rebate: float) -> Array:
    """Each request's option in its user's best plan at the bound's prices."""
    (heads, uses), price = lists.options, np.append(dual.price, np.zeros(len(ledger.users)))
    dual_costs = (price[uses["resource"]] * uses["amount"]).sum(axis=2, where=in_use(lists.options))
    priced = heads["cost"] + dual_costs - rebate * (heads["mode"] == REJECT)
    allowed = is_listed(lists) & ((heads["mode"] == LOCAL) == dual.local[:, None])
    return np.asarray(np.where(allowed, priced, np.inf).argmin(axis=1))


class Packing:
    def __init__(self, instance: Instance, start: Solution, side: Side, seed: int, timer: Timer) -> None:
        ledger = self._ledger = ledger_of(instance)
        store_solution(ledger, start)
        dual = _with_priced_clocks(ledger, side.dual) if has_other_resources(ledger) else side.dual
        self._random, self._price, stream = np.random.default_rng(seed), dual.price, new_stream(seed)
        self._typical_clock = float(np.median(ledger.requests["local_least"]))
        lists = _list_options(ledger, dual, stream, timer.share(REPACKING.time_for_listing))
        subsets = 2 ** min(int(np.diff(instance.request_start).max()), MOST_REMEMBERED)
        self._choice = Choice(
            lists,
            chosen=np.zeros(len(ledger.requests), np.int64),
            relaxed=_relaxed(ledger, lists, dual, side.rebate),
            crowding_cost=np.zeros(len(ledger.users)),
            known_crowding=np.zeros((len(ledger.users), subsets)),
            price=np.full(len(dual.price), CLOSED),
            loads=np.zeros((2, len(dual.price))),
            random=stream,
            rebate=side.rebate,
        )

    def _window(self) -> tuple[Array, Array]:
        """A random request's home and its nearest servers, in random order, and users that live or run there."""
        ledger, requests, random = self._ledger, self._ledger.requests, self._random
        centre = requests["home"][random.integers(len(requests))]
        nearest = np.argsort(ledger.hops[centre] + random.random(len(ledger.servers)))
        servers = random.permutation(nearest[: REPACKING.window_servers])
        inside = np.zeros(len(ledger.resources), dtype=bool)
        inside[servers] = True
        runs_there = (requests["mode"] == OFFLOAD) & inside[ledger.uses["resource"][:, 0]]
        users = np.unique(requests["user"][inside[requests["home"]] | runs_there])
        return servers, random.permutation(users)[: REPACKING.window_users]

    def _resources_of(self, servers: Array) -> Array:
        """All that is at them, and the links among them.

        The last have the least choice. So links, which hold few chains, come first, and then one server after another.
        """
        ledger = self._ledger
        if not has_other_resources(ledger):
            return servers
        links = ledger.bandwidth["resource"][np.ix_(servers, servers)].ravel() if len(ledger.bandwidth) else servers[:0]
        others = np.arange(len(ledger.servers), speed_count(ledger))  # the speeds that are no server's clock
        others = others[np.nonzero(servers[:, None] == ledger.resources["server"][others])[1]]
        links = self._random.permutation(np.append(links, others))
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
        cost = ledger.heads["cost"].sum() + choice.crowding_cost.sum()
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
