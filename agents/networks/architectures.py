"""The networks, by the name that ``policy`` gives them."""

from agents.legacy.market_network import MarketNetwork
from agents.networks.base import Mlp, Network, RequestScores, ServerAttention
from agents.networks.charges import ChargeNetwork
from agents.networks.price_network import PriceNetwork
from agents.networks.pricing import PricingNetwork
from agents.networks.speeds import WithSpeeds
from mec_env.envs import ObservationLayout

SHARED, MLP, PRICES, MARKET, PRICING, CHARGES = POLICIES = ("shared", "mlp", "prices", "market", "pricing", "charges")


def make_network(
    policy: str, layout: ObservationLayout, width: int, standardised: bool = False, speeds: int = 0
) -> Network:
    """The networks of earlier releases standardise no input, so for those it is an option.

    ``speeds`` is how many entries of an action follow its scores.
    """
    if speeds:
        return WithSpeeds(make_network(policy, layout, width, standardised), layout, width, speeds)
    if policy == PRICES:
        return PriceNetwork(layout, width)
    if policy == MARKET:
        return MarketNetwork(layout, width)
    if policy == PRICING:
        return PricingNetwork(layout, width)
    if policy == CHARGES:
        return ChargeNetwork(width)
    if policy == MLP:
        return Mlp(layout, width, standardised)
    return RequestScores(layout, width) if layout.num_requests else ServerAttention(layout, width, standardised)
