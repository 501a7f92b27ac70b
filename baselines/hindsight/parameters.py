"""The tuned constants of ``hindsight`` and of the online bound."""

from typing import NamedTuple


class HindsightParameters(NamedTuple):
    """They were chosen by hand on validation seeds. ``python benchmarks/ablations.py hindsight`` measures them."""

    # Shares of the time that is left when a stage starts.
    time_for_bound: float = 0.6
    time_for_annealing: float = 0.8
    time_for_program: float = 0.8

    # The bound.
    priced_rows: int = 50_000  # of the resources; beyond that, only the busiest peaks are priced
    first_utilisation: float = 0.9  # the share of capacity that the first guess expects to be filled
    rounds: int = 4  # in which walks are added,
    tolerance: float = 1e-3  # until the bound is within this share of the linear program's cost

    # Columns.
    walks: int = 14  # for each request, at most
    walks_per_round: int = 7
    stiffness: float = 0.1  # as a share of a request's mean price
    # With a cost of delay, walks are listed at these multiples of the prices too, which gives slower and faster clocks.
    hurry_price_factors: tuple[float, ...] = (2.5, 0.4)

    # Annealing. Temperatures and regrets are multiples of a typical offload's dual cost.
    stages: int = 100
    sweeps_per_stage: int = 30
    temperatures: tuple[float, ...] = (0.03, 0.003)  # at the start and at the end
    weight_growth: float = 1.05  # for a row that is overloaded
    weight_decays: tuple[float, ...] = (0.1, 0.001)  # for the other rows, at the start and at the end
    least_weight: float = 0.01  # as a share of the mean price
    most_regret: float = 3.0  # an option that loses more at the dual prices is not tried

    # Removing the last overloads.
    repair_sweeps: int = 1500
    repair_growths: tuple[float, ...] = (1.05, 1.005)  # of the weights of overloaded rows, and of the others
    final_sweeps: int = 10


HINDSIGHT = HindsightParameters()
