"""``JCORA-Prices-Online-v0`` and its batch."""

from baselines.pricing.online.observation import ROW, describe, new_pools
from baselines.pricing.online.past import Past, catch_up, new_pasts
from baselines.pricing.online.response import OPTIONS, Scratch, new_scratch, respond
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import NO_REQUEST, Episode, at_hand, finished, new_episodes, reject_action
from mec_env.core.ledger import Ledger, shared_count
from mec_env.core.records import row
from mec_env.envs.dynamics import Exchange
from mec_env.envs.posted_prices import PriceDynamics, PriceEnv, PriceVectorEnv, ResourceLayout
from mec_env.observations.layout import names_of
from mec_env.observations.observer import Observer


@kernel
def _respond_in_all(episodes: Episode, pasts: Past, scratch: Scratch, prices: Array, exchange: Exchange) -> None:
    for index in range(len(prices)):
        episode = row(episodes, index)
        if exchange.ended[index] or finished(episode):
            exchange.actions[index] = reject_action(episode)
        else:
            exchange.actions[index] = respond(episode, row(pasts, index), scratch, prices[index])


@kernel
def _describe_all(episodes: Episode, pasts: Past, pools: Array, observations: Array) -> None:
    for index in range(len(observations)):
        episode, past, out = row(episodes, index), row(pasts, index), observations[index]
        if episode.question[0].request == NO_REQUEST:
            for place in range(len(out)):
                out[place] = 0.0
        else:
            catch_up(episode, past)
            describe(episode.ledger, past, at_hand(episode), pools, out)


class OnlinePriceDynamics(PriceDynamics):
    online = True

    def make_tables(self, ledgers: Ledger) -> tuple[ResourceLayout, Observer]:
        self.episodes, self._pasts = new_episodes(ledgers, OPTIONS, online=True), new_pasts(ledgers)
        rows = shared_count(ledgers) + 1
        layout = ResourceLayout((), (), len(ledgers.servers), resource_names=names_of(ROW), num_resources=rows)
        return layout, self._pasts

    def bind_phases(self) -> tuple[BoundKernel, BoundKernel]:
        episodes, pasts, exchange = self.episodes, self._pasts, self.exchange
        return (
            BoundKernel(_respond_in_all, episodes, pasts, new_scratch(episodes.ledger), self.prices, exchange),
            BoundKernel(_describe_all, episodes, pasts, new_pools(), exchange.observations),
        )


class JcoraPricesOnlineEnv(PriceEnv):
    """``JCORA-Prices-Online-v0``: post prices for each arrival, which then takes its cheapest option at those prices.

    Action: a ``Box`` in [-1, 1], with the logarithm of a price, over 6, for each resource. The servers' clocks come
    first, then the stations' channels, the memories and the links that have a limit, and last the arrival's device.
    Entries beyond the box are clipped. The arrival runs on its device, takes a walk that fits, or is rejected,
    whichever costs least with its resources paid for. The prices also set its clocks.

    Observation: a row of 24 entries in [-1, 1] for each of those resources, flattened. ``layout`` names the entries,
    and ``docs/prices-online.md`` defines them. None depends on a later arrival.

    Reward: minus the request's cost. What it pays for resources is no part of that.

    Info: ``action`` is 0 if the request runs on its device, 1 if it is offloaded, and 2 if it is rejected. No action is
    masked or overridden.

    There is no ``inner_loop``, and an ``observation`` can only be a function of the ``State``. Endings and the other
    arguments are as in ``JCORA-Online-v0``.
    """

    env_id = "JCORA-Prices-Online-v0"
    dynamics_class = OnlinePriceDynamics


class JcoraPricesOnlineVectorEnv(PriceVectorEnv):
    """The batched ``JCORA-Prices-Online-v0``."""

    env_id = JcoraPricesOnlineEnv.env_id
    dynamics_class = OnlinePriceDynamics
