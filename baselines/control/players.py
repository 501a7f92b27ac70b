"""Policies as a controller plays them: on the environments' own dynamics, a request at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.classic.one_pass import OnePass
from baselines.gtda.inner_loop import GtdaLoop
from baselines.online.auction import OnlineAuction, advance
from baselines.online.market_rule import MarketRule
from baselines.online.rivals import ONE_PASS, ONLINE, RULES, rule_actor
from baselines.online.rules import Rule, new_pasts
from baselines.playing import Act, Game
from baselines.price.scores import NO_ACTION, Network
from baselines.pricing.network import outputs
from baselines.pricing.online.envs import OnlinePriceDynamics
from baselines.pricing.online.observation import WIDTH
from mec_env import InputError
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel
from mec_env.core.episode import Episode
from mec_env.core.records import row
from mec_env.envs.dynamics import Dynamics
from mec_env.errors import unknown
from mec_env.observations.choice import PRICED
from mec_env.scenario.sources import Source


class Player(NamedTuple):
    episode: Episode
    memory: Any  # the tables in which it keeps the past; see ``memories``
    play: Callable[[], object]  # decides the episode's last request, and books it


Policy = Callable[[Source], Player]


def on_dynamics(dynamics: Dynamics, act: Act, memory: Any = None) -> Player:
    """``act`` reads what the dynamics show. The player's memory is by default that of their observation."""
    dynamics.restart(*np.zeros((2, 1), np.int64))

    def play() -> None:
        dynamics.exchange.ended[0] = False
        dynamics.look()
        dynamics.exchange.actions[0] = act()
        dynamics.step()

    return Player(dynamics.episodes.row(0), row(dynamics.observers, 0) if memory is None else memory, play)


def posting_prices(weights: Array, source: Source) -> Player:
    dynamics = OnlinePriceDynamics(source, GtdaLoop(), 1, PRICED)
    post = BoundKernel(outputs, weights, dynamics.exchange.observations[0].reshape(-1, WIDTH), dynamics.prices[0])

    def act() -> int:
        post()
        return 0  # the request's answer to the prices takes its place

    return on_dynamics(dynamics, act)


def in_the_market(network: Network, source: Source) -> Player:
    auction = OnlineAuction(source.blank(1).row(0))
    go_on = BoundKernel(advance, auction.episode, auction.market, auction.scores, network)
    auction.scores.play["by_network"] = True

    def play() -> None:
        auction.scores.play["action"] = NO_ACTION
        go_on()

    return Player(auction.episode, auction.market.history, play)


def _by_rule(rule: Rule, source: Source) -> Player:
    game, pasts = Game(source), new_pasts(1)
    return on_dynamics(game.dynamics, rule_actor(rule, game, pasts), pasts)


def _in_one_pass(solver: OnePass, source: Source) -> Player:
    game = Game(source, solver.observation)
    return on_dynamics(game.dynamics, solver.actor(game))


def policy_of_rule(rule: Rule) -> Policy:
    return partial(in_the_market, rule.as_network()) if isinstance(rule, MarketRule) else partial(_by_rule, rule)


def policy_named(name: str) -> Policy:
    if name in RULES:
        return policy_of_rule(RULES[name]())
    if name in ONE_PASS:
        return partial(_in_one_pass, ONE_PASS[name])
    known = (*RULES, *ONE_PASS)
    if name in ONLINE:
        raise InputError(f"{name} draws random numbers, which a controller does not; these do not: {', '.join(known)}")
    raise unknown("online rule", name, known)
