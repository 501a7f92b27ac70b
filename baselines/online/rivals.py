"""The online rules as solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from baselines.classic.one_pass import all_edge, all_local_online, greedy, threshold
from baselines.classic.random_choice import random_choice
from baselines.online.lookahead import lookahead
from baselines.online.market_rule import MarketRule, by_market_rule
from baselines.online.rules import AdaptedGtda, LocalFirst, RisingPrice, Rule, act, new_pasts
from baselines.playing import Act, Game, game_of
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel

# The rules that have constants to tune.
RULES: dict[str, Callable[..., Rule]] = {
    "gtda": AdaptedGtda,
    "local-first": LocalFirst,
    "price": RisingPrice,
    "market": MarketRule,
}
ONE_PASS = {"all-local": all_local_online, "all-edge": all_edge, "greedy": greedy, "threshold": threshold}


def rule_actor(rule: Rule, game: Game, pasts: Array) -> Act:
    actions = np.zeros(1, np.int64)
    decide = BoundKernel(act, rule, game.batch, pasts, actions)

    def next_action() -> int:
        decide()
        return int(actions[0])

    return next_action


def by_rule(rule: Rule, job: Job) -> Answer:
    if isinstance(rule, MarketRule):
        return by_market_rule(rule, job)
    game = game_of(job)
    return Answer(game.play(rule_actor(rule, game, new_pasts(1))))


ONLINE: dict[str, Callable[[Job], Answer]] = {
    **{name: partial(by_rule, kind()) for name, kind in RULES.items()},
    "lookahead": lookahead,
    "random": random_choice,
    **ONE_PASS,
}
