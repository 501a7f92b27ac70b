"""What a request costs. Apart from the evaluator and the CVXPY slave problem, this is the only statement of it.

On its device, a function of work ``w`` at clock ``f`` costs ``device_weight * w * f**2``. An offloaded request costs
its ``transmit_cost``, and each function then costs ``server_weight * money(w, f)``. A served request also costs its
``delay_cost`` for each second that it takes, and a rejected one costs its ``penalty``.
``clocks.py`` has ``money``, and the derivatives in the clock.
"""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chains import CAP
from mec_env.core.clocks import LARGEST_EXPONENT, ROUGHLY, money, speed_at_worth
from mec_env.core.resources import equal_load
from mec_env.core.tables import Ledger

_GIGA_CUBED = 1e27  # since w * f**2 is in gigacycles and GHz


@inline_kernel
def cost_of_delay(request: Record, seconds: float) -> float:
    return float(request.delay_cost * seconds)


@inline_kernel
def device_weight(request: Record) -> float:
    return float(request.energy_weight)


@inline_kernel
def device_cost(request: Record, work: float, clock: float) -> float:
    """Of some work on the device, with its delay."""
    return float(request.energy_weight * work * clock**2 + cost_of_delay(request, work / clock))


@inline_kernel
def server_weight(ledger: Ledger, request: Record, server: int) -> float:
    return float(request.money_weight * ledger.servers[server].price)


@inline_kernel
def server_cost(ledger: Ledger, request: Record, server: int, work: float, clock: float) -> float:
    return server_weight(ledger, request, server) * money(work, clock)


@inline_kernel
def payment(ledger: Ledger, server: int, work: float, clock: float) -> float:
    """In money, and not yet in cost."""
    return float(ledger.servers[server].price * money(work, clock))


@inline_kernel
def cost_of_paying(request: Record, paid: float, delay_s: float) -> float:
    """Of an offloaded request whose functions' payments sum to ``paid``."""
    return float(request.transmit_cost + request.money_weight * paid + cost_of_delay(request, delay_s))


@inline_kernel
def cost_at_equal_clocks(ledger: Ledger, request: Record, server: int, compute_s: float) -> float:
    """Of an offloaded request at one server's price, which finishes at its deadline."""
    paid = payment(ledger, server, request.work, request.work / compute_s)
    return cost_of_paying(request, paid, request.deadline_s)


@kernel
def hurried_clock(ledger: Ledger, request: Record, server: int) -> float:
    """The equal clock on an idle server at which a faster one would cost as much money as it saves in delay."""
    weight = server_weight(ledger, request, server)
    return speed_at_worth(weight, 0.0, request.delay_cost, ledger.capacity[server], False, ROUGHLY)


def server_costs_at_home(ledger: Ledger, requests: Array, clocks: Array) -> Array:
    """``server_cost`` of each request's whole work, each at one clock and at its home's price."""
    f = np.minimum(clocks, LARGEST_EXPONENT)
    with np.errstate(over="ignore"):
        paid = ledger.servers["price"][requests["home"]] * requests["work"] * (np.expm1(f) / f)
        return np.asarray(requests["money_weight"] * paid)


@kernel
def _finish_early(ledger: Ledger, request: Record) -> None:
    """With a cost of delay, the cheapest clocks on an idle network may be faster than the deadline needs."""
    fastest = CAP * ledger.users[request.device].capacity
    clock = speed_at_worth(request.energy_weight, 0.0, request.delay_cost, fastest, True, ROUGHLY)
    if clock > request.work / request.deadline_s:
        request.local_equal, request.local_cost = request.length * clock, device_cost(request, request.work, clock)
    clock = hurried_clock(ledger, request, request.home)
    if request.need < math.inf and clock > request.work / request.compute_s:
        delay_s = request.deadline_s - request.compute_s + request.work / clock
        request.offload_cost = cost_of_paying(request, payment(ledger, request.home, request.work, clock), delay_s)


@inline_kernel
def derive_costs(ledger: Ledger, request: Record, uplink_s: float) -> None:
    """Set a request's weights and its costs on an idle network, once its work, time and need are known."""
    user, theta = ledger.users[request.user], ledger.totals[0].theta_tx
    request.energy_weight = user.kappa * _GIGA_CUBED / user.energy_budget_j
    request.money_weight = (1 - theta) / user.cost_budget
    request.transmit_cost = theta * user.tx_power_w * uplink_s / user.energy_budget_j
    request.local_equal = equal_load(request.length, request.work, request.deadline_s)
    request.local_cost = device_cost(request, request.work, request.work / request.deadline_s)
    request.offload_cost = math.inf
    if request.need < math.inf:
        request.offload_cost = cost_at_equal_clocks(ledger, request, request.home, request.compute_s)
    if request.delay_cost:
        _finish_early(ledger, request)
