"""The tuned constants of ``exact``, of the static bound, and of the repacking that ``price`` uses too."""

from typing import NamedTuple


class RepackingParameters(NamedTuple):
    """They were chosen by hand on validation seeds. ``python benchmarks/ablations.py price`` measures their effect."""

    # The repair of ``price`` has stages. Each ends after its rounds, or when the gap to the dual is small enough.
    repair_rounds: tuple[int, ...] = (5, 20)  # for each server
    repair_gaps: tuple[float, ...] = (0.01, 0.05)
    time_for_repair: float = 0.7  # as a share of the time left; the rest is for the final clocks

    # Each request's options are its cheapest walks at perturbed prices.
    options: int = 20  # at most
    # In each search, a price rises at random by up to this share of itself.
    perturbations: tuple[float, ...] = (0.0, *(0.05,) * 6, *(0.15,) * 6, *(0.5,) * 6, 3.0, 3.0)
    # In each search, whether each function of a chain sees other prices.
    by_function: tuple[bool, ...] = (False, *(False, False, True) * 6, True, True)
    time_for_listing: float = 0.25  # as a share of the time left
    least_clock_share: float = 0.03  # of the dual cost of all resources, where memory or links bind
    least_perturbation: float = 0.1  # of the mean price, so that a price of 0 is perturbed too

    # A round repacks a window of neighbouring servers and their users.
    window_servers: int = 5
    window_users: int = 48
    # One of these numbers of users first take their plan in the relaxation.
    restarts: tuple[int, ...] = (0, 0, 2, 8, 48)
    price_noise: tuple[float, ...] = (0.001, 0.2)  # the range of the standard deviation of a round's log prices
    # The range of the noise on a change, as a share of a request's dual cost.
    value_noise: tuple[float, ...] = (0.001, 0.3)
    allowance: float = 0.03  # the mean rise in cost that a round may make, as the same share
    kept_changes: int = 6  # for each user

    # The knapsack's table.
    cells_per_request: int = 100  # the load of a typical request, in cells
    cells: int = 1024  # the middle one stands for no change of load
    span: int = 4  # it covers at least this many times the free capacity

    # The integer programs, for instances with memory or links.
    program_users: int = 32
    program_loss: float = 0.1  # an option that loses more than this share of the gap is left out
    program_requests: int = 5  # of each user; every local subset of them is costed
    program_nodes: int = 300
    program_gap: float = 1e-3


class ExactParameters(NamedTuple):
    """They were chosen by hand on validation seeds. ``python benchmarks/ablations.py exact bound`` measures them."""

    # Without a time limit, effort is counted in steps, so that the result repeats.
    rounds_per_server: int = 100  # of repacking
    rounds_before_tree: int = 100
    nodes: int = 10_000  # of the tree

    # With a time limit, each stage has this share of the time that is left when it starts.
    time_for_price: float = 0.5
    time_for_bound: float = 0.7
    time_for_rejections: float = 0.3
    time_for_programs: float = 0.6
    time_before_tree: float = 0.2
    time_for_tree: float = 0.9
    time_for_first_side: float = 0.4

    # Column generation. Columns from all around the first guess keep the master's first prices near it.
    # Standard deviations of the logarithm of random factors.
    first_spreads: tuple[float, ...] = (0.003, 0.003, 0.01, 0.01, 0.03, 0.03)
    master_rounds: int = 200
    simplex_entries: int = 20_000  # with a larger matrix, the interior-point method is faster

    # The tree of modes.
    plunge_every: int = 16  # nodes; following best children down to a leaf is what finds solutions
    visits: int = 400  # in one turn of a search for walks, which is about the work of one bound on the modes
    node_steps: int = 25  # of the subgradient method
    node_failures: int = 8  # steps that do not raise the bound

    # The tree of walks.
    root_steps: int = 30  # of the subgradient method
    walk_steps: int = 5  # the same, at each later visit
    far_cutoff: float = 1.1  # with a cutoff above this many times the root's bound, only feasibility is tested
    feasibility_steps: int = 6  # of the prices that test feasibility
    feasibility_power: int = 4  # each step multiplies a price by the utilisation to this power

    # The subgradient method.
    first_step: float = 1.5  # times the step that would reach the target if the dual were linear
    step_decay: float = 0.7  # for each step that has failed
    target: float = 1.001  # times the cutoff
    momentum: float = 0.5  # which stops the zigzag between servers that tie


REPACKING = RepackingParameters()
EXACT = ExactParameters()
