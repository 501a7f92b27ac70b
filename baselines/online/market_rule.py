"""``market``, online: each arrival takes the action whose cost, with its congestion prices, is least."""

from typing import NamedTuple

from baselines.online.auction import OnlineAuction
from baselines.online.congestion_prices import LIMITS, POOL, WALK_BLOCK
from baselines.price.scores import FEATURES, ON_DEVICE, ON_SERVERS, Network, blank_network
from baselines.result import Answer, Job
from mec_env.core.convert import ledger_of, solution_of
from mec_env.observations.layout import names_of

_CONSTANT = FEATURES  # the input of a network that is always 1


class MarketRule(NamedTuple):
    """The logarithms of factors on the six congestion prices, and two changes in how steeply they rise.

    With all at 0 it is the environment's own fallback. ``benchmarks/tune_online.py`` tunes them for each suite.
    """

    device_crowding: float = 0.0
    device_risk: float = 0.0
    device_flat: float = 0.0
    nearby_servers: float = 0.0
    own_servers: float = 0.0
    limits: float = 0.0
    nearby_servers_slope: float = 0.0
    limits_slope: float = 0.0

    def as_network(self) -> Network:
        network, entry = blank_network(), names_of(WALK_BLOCK).index
        network.output[ON_DEVICE, :, _CONSTANT] = self.device_crowding, self.device_risk, self.device_flat
        network.output[ON_SERVERS, :, _CONSTANT] = self.nearby_servers, self.own_servers, self.limits
        network.output[ON_SERVERS, POOL, entry("utilisation")] = self.nearby_servers_slope
        network.output[ON_SERVERS, LIMITS, entry("limits_utilisation")] = self.limits_slope
        return network


def by_market_rule(rule: MarketRule, job: Job) -> Answer:
    auction = OnlineAuction(ledger_of(job.instance))
    auction.step(network=rule.as_network())
    return Answer(solution_of(job.instance, auction.ledger))
