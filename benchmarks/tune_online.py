"""Tune the online rules for each online suite: ``python benchmarks/tune_online.py [SUITE ...]``.

Each rule is tuned on validation seeds of the suite's scenario. The one that costs least on further validation seeds is
written to ``jcora/methods/tuned_rules.json``, and plays as ``best-rule``.
"""

import json
import sys
from copy import deepcopy

import cma
import numpy as np

import mec_env
from baselines import GtdaLoop
from baselines.legacy.market_envs import open_auction
from baselines.online.market_rule import MarketRule
from baselines.online.rivals import RULES
from baselines.online.rules import AdaptedGtda, LocalFirst, RisingPrice, act, new_pasts
from jcora.bench.suites import load_suite, suite_names
from jcora.methods.tuned_rules import FORMAT, PATH, VERSION
from mec_env.envs.dynamics import OnlineDynamics
from mec_env.files.json_text import write_document
from mec_env.scenario.online import OnlineGenerator

BATCH, GENERATIONS, POPULATION = 48, 30, 10
CHOOSING_BATCHES = 12
SHARES = np.arange(0.5, 1.01, 0.02).round(2).tolist()
LOWEST_EXPONENT, HIGHEST_EXPONENT = -6, 6


class Episodes:
    """A batch of validation episodes. Rules are compared on the same ones, and each generation has new ones."""

    def __init__(self, scenario):
        self.source, self.first_unused = OnlineGenerator(scenario), 0
        self.dynamics = OnlineDynamics(self.source, GtdaLoop(), BATCH)

    def mean_costs(self, rules, batches=1):
        costs = []
        for _ in range(batches):
            seeds = mec_env.VALIDATION_SEEDS[self.first_unused :][:BATCH]
            self.first_unused += BATCH
            needs_auctions = any(isinstance(rule, MarketRule) for rule in rules)
            auctions = [open_auction(self.source, seed) for seed in seeds if needs_auctions]
            costs.append([self.mean_cost(rule, seeds, auctions) for rule in rules])
        return np.mean(costs, axis=0)

    def mean_cost(self, rule, seeds, auctions):
        if isinstance(rule, MarketRule):
            copies = [deepcopy(auction) for auction in auctions]
            for auction in copies:
                auction.step(network=rule.as_network())
            return np.mean([auction.ledger.totals["cost"][0] for auction in copies])
        batch = self.dynamics
        batch.restart(np.arange(BATCH), np.array(seeds))
        batch.exchange.ended.fill(False)
        batch.look()
        pasts, ended = new_pasts(BATCH), 0
        while not ended:
            act(rule, batch.episodes, pasts, batch.exchange.actions)
            ended = batch.step()
        return batch.episodes.ledger.totals["cost"].mean()


def rising_price(exponents):
    level, steepness, own_share, device_level = (np.exp(exponents) * RisingPrice(own_share=0.1)).round(4).tolist()
    return RisingPrice(level, steepness, min(own_share, 1.0), device_level)


def market_rule(exponents):
    return MarketRule(*np.round(exponents, 3).tolist())


def by_cma(episodes, rule_of, size):
    """CMA-ES, whose final mean is robust to the noise of any one batch."""
    options = {"popsize": POPULATION, "seed": 1, "verbose": -9, "bounds": [LOWEST_EXPONENT, HIGHEST_EXPONENT]}
    search = cma.CMAEvolutionStrategy(np.zeros(size), 0.7, options)
    for _ in range(GENERATIONS):
        trials = search.ask()
        search.tell(trials, episodes.mean_costs(list(map(rule_of, trials))).tolist())
    return rule_of(search.result.xfavorite)


def by_grid(episodes, kind):
    return kind(SHARES[episodes.mean_costs(list(map(kind, SHARES)), batches=2).argmin()])


def best_rule(suite):
    episodes = Episodes(load_suite(suite, 1)[0])
    tuned = [by_grid(episodes, AdaptedGtda), by_grid(episodes, LocalFirst)]
    tuned += [by_cma(episodes, rising_price, len(RisingPrice())), by_cma(episodes, market_rule, len(MarketRule()))]
    candidates = [*tuned, *(kind() for kind in RULES.values())]
    costs = episodes.mean_costs(candidates, CHOOSING_BATCHES)
    for rule, cost in zip(candidates, costs, strict=True):
        print(f"{suite}: {rule} costs {cost:.3f}", flush=True)
    best = candidates[costs.argmin()]
    return {"rule": next(name for name, kind in RULES.items() if isinstance(best, kind)), "constants": best._asdict()}


def tune(suite):
    best, stored = best_rule(suite), json.loads(PATH.read_text())["suites"] if PATH.exists() else {}
    write_document(PATH, FORMAT, VERSION, {"suites": {**stored, suite: best}})


if __name__ == "__main__":
    for suite in sys.argv[1:] or [name for name in suite_names() if name.startswith("online")]:
        tune(suite)
