"""``price``: a fast rule that plays ``JCORA-v0``."""

import numpy as np

from baselines.classic.random_choice import play
from baselines.price import market
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.convert import row
from mec_env.core.tables import Tables
from mec_env.envs import JcoraEnv

# Chosen on validation seeds. The first prices are found through ever sharper choices.
SOFTNESS = (0.5, 0.5, 0.2, 0.1, 0.05, 0.02, 0.015)
REPRICE_SHARE = 0.03


class PriceRule:
    """Follows one episode, whose live tables it is given just after the reset."""

    def __init__(self, t: Tables, timer: Timer | None = None) -> None:
        self._t, self._timer, self._next_turn = t, timer or Timer(), 0
        self.cut_short = False
        scratch = t._replace(episode=t.episode.copy(), servers=t.servers.copy())
        buyers, price = np.zeros(t.episode["count"][0], market.BUYER), np.zeros(len(t.servers))
        offers, parts = market.survey(
            scratch, market.Market(buyers, np.zeros(0, market.OFFER), np.zeros(0, market.PART), price)
        )
        self._market = market.Market(buyers, np.zeros(offers, market.OFFER), np.zeros(parts, market.PART), price)
        market.survey(scratch, self._market)
        for softness in SOFTNESS:
            self._reprice(softness, 10)
            market.plan_devices(t, self._market)
        self.first_prices = tuple(price.tolist())

    def _reprice(self, softness: float, iterations: int) -> None:
        if self._timer.left > 0:
            market.clear_market(self._t, self._market, softness, iterations)
        else:
            self.cut_short = True

    def costs(self) -> Array:
        """The priced cost of each action now."""
        turn, servers = int(self._t.episode["turn"][0]), len(self._t.servers)
        costs, left = np.zeros(servers + 2), len(self._market.buyers) - turn
        if left:
            if turn >= self._next_turn:
                self._reprice(SOFTNESS[-1], 6)
                self._next_turn = turn + max(int(REPRICE_SHARE * left), servers // 8)
            market.price_actions(self._t, self._market, costs)
        return costs


def price(job: Job) -> Answer:
    env = JcoraEnv(instance=job.instance, allocator=job.allocator)
    env.reset()
    rule = PriceRule(row(env._dynamics.batch, 0), job.timer)
    solution = play(env, lambda: int(rule.costs().argmin()))
    warnings = ("price reached the time limit, and went on with stale prices",) if rule.cut_short else ()
    return Answer(solution, prices=rule.first_prices, warnings=warnings, cut_short=rule.cut_short)
