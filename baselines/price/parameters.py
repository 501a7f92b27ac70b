"""The tuned constants of the market, which ``price``, ``market`` and ``JCORA-Market-v0`` share."""

from typing import NamedTuple


class MarketParameters(NamedTuple):
    """They were chosen by hand on validation seeds. ``python benchmarks/ablations.py market`` measures their effect.

    They decide which walks ``JCORA-Market-v0`` offers, so a change here changes a released environment.
    """

    # The first prices are found in stages, with ever sharper choices among ever less perturbed walks.
    temperatures: tuple[float, ...] = (0.5, 0.15, 0.04, 0.01, 0.004, 0.002)  # of each stage
    first_iterations: int = 6  # of Newton's method, in each stage
    excess_to_repeat: float = 0.05  # a stage is repeated while excess demand is above this share of all clocks
    most_repeats: int = 8

    # Prices are set anew during the pass.
    later_iterations: int = 2  # of Newton's method, each time
    reprice_share: float = 0.04  # after this share of the offloads that are still expected
    limited_reprice_share: float = 0.01  # the same with memory or links, which one chain can fill
    many_servers: int = 25  # beyond this, the share grows with the root of the number of servers
    largest_reprice_share: float = 0.2
    servers_per_offload: int = 8  # at least one offload for this many servers comes in between

    # Newton's method on the smoothed dual.
    negligible_temperatures: int = 9  # a choice this many temperatures behind the best is never made
    least_probability: float = 5e-3  # a less probable choice adds nothing to the Hessian
    user_temperature: float = 3.0  # times the least temperature of the user's requests
    step_in_sensitivities: int = 4  # a price moves by at most this many times the change that would alter a choice,
    step_in_prices: int = 2  # plus this many times itself
    backtrack_factor: float = 0.35  # a step that does not raise the dual is cut to this share
    most_backtracks: int = 6
    least_rise: float = 1e-3  # of the dual, as a share of the sum of the temperatures, for another step

    # Candidate walks.
    kept_candidates: int = 4  # when a request looks for others
    kept_if_staying: int = 2  # the same, for a request that is taken to stay local. That is so if:
    staying_perturbation: float = 0.1  # the perturbation is below this,
    staying_probability: float = 1e-3  # its probability of being offloaded is below this,
    staying_cost_ratio: float = 1.4  # and offloading would cost more than this many times its local cost
    stiffness: float = 0.05  # as a share of the mean price, on top of what money gives

    # Decisions.
    in_question: int = 6  # how many of a user's requests have all their subsets tried on its device
    sure_bid: float = 1.25  # a request that would pay this many times its dual cost is sure to be served
    sure_probability: float = 0.99  # a forced request that is less likely to be offloaded is decided later
    most_displaced: int = 10  # penalties in a device's dual cost; with 1, a learned discount would hide many


MARKET = MarketParameters()
