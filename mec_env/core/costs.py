"""What a request costs. Apart from the evaluator and the CVXPY slave problem, this is the only statement of it.

A stage of work ``w`` at speed ``f`` costs its weight times ``w * f**2`` on a device, and times ``money(w, f)`` on a
server. On any other resource its weight is 0. An offloaded request also costs its ``transmit_cost``. A served request
costs its ``delay_cost`` for each second that it takes, and a rejected one costs its ``penalty``.

With power control the cost of sending is not fixed. It is ``cost_on_air``, which falls as a request stays longer on the
air. The functions for it take a *sender*: a request, or the stage in which it sends.
"""

import math
from typing import Any

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import formula, kernel
from mec_env.core.ledger import DEVICE, Ledger, equal_load

SPENDING = ("energy_j", "money", "latency_s")
ENERGY, MONEY, LATENCY = range(len(SPENDING))
_GIGA_CUBED = 1e27  # since w * f**2 is in gigacycles and GHz
LARGEST_EXPONENT = 600.0  # keeps exp() finite; such a cost is never chosen
_LEAST_SAVING = 1e-100  # of a second on the air, so that its square is not 0

# Most clocks are low enough for a series that is exact to 1e-14, faster than exp(), and free of cancellation.
SERIES_BELOW = 0.35
_MONEY_SERIES = tuple(1 / math.factorial(k + 1) for k in range(12))  # (exp(f) - 1) / f
_SLOPE_SERIES = tuple((k + 1) / math.factorial(k + 2) for k in range(12))  # its derivative


@kernel
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Of degree 11, grouped so that the products do not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@kernel
def money(work: float, clock: float) -> float:
    """What a server of price 1 charges."""
    if clock >= SERIES_BELOW:
        return work * math.expm1(min(clock, LARGEST_EXPONENT)) / clock
    return work * _polynomial(clock, _MONEY_SERIES)


@kernel
def series_slope(clock: float) -> float:
    """``money_slope``, below ``SERIES_BELOW``."""
    return _polynomial(clock, _SLOPE_SERIES)


@kernel
def money_slope(clock: float) -> float:
    """The derivative of ``money`` in the clock, for one gigacycle."""
    if clock < SERIES_BELOW:
        return series_slope(clock)
    return ((clock - 1) * math.exp(min(clock, LARGEST_EXPONENT)) + 1) / (clock * clock)


@kernel
def unweighted_cost(kind: int, work: float, speed: float) -> float:
    """Of a stage on a resource of that kind."""
    return work * speed**2 if kind == DEVICE else money(work, speed)


@kernel
def weight_of(ledger: Ledger, request: Record, resource: int) -> float:
    """What turns the energy or the money of a stage on that resource into cost."""
    if ledger.resources[resource].kind == DEVICE:
        return float(request.energy_weight)
    return float(request.money_weight * ledger.resources[resource].price)


@kernel
def airtime(request: Record) -> float:
    """The paper's ``t``: the seconds that it takes to send the request at its full rate."""
    return float(request.data_bits / request.rate_bps)


@formula
def power_fraction(efficiency: Any, rate_fraction: Any) -> Any:
    """Of its full power, at which a sender has that fraction of its full rate. This is Shannon's formula, inverted."""
    return np.exp(efficiency * (rate_fraction - 1)) * np.expm1(-efficiency * rate_fraction) / np.expm1(-efficiency)


def rate_fraction(efficiency: Array, of_power: Array) -> Array:
    """The inverse of ``power_fraction``."""
    return np.asarray(np.logaddexp(0, efficiency + np.log(-np.expm1(-efficiency) * of_power)) / efficiency)


@kernel
def cost_on_air(sender: Record, air_s: float) -> float:
    """Of sending at the power that takes ``air_s``; 0 for a sender with no power to choose."""
    if not sender.efficiency:
        return 0.0
    return float(sender.air_weight * air_s * power_fraction(sender.efficiency, sender.least_air_s / air_s))


@kernel
def saving_on_air(sender: Record, air_s: float) -> tuple[float, float]:
    """What one more second on the air would save, and the elasticity of that in the rate, which is at least 2."""
    f = sender.efficiency * sender.least_air_s / air_s
    rise = f * f * series_slope(f) * math.exp(-f) if f < SERIES_BELOW else f - 1 + math.exp(-f)
    saving = sender.air_weight * rise * math.exp(f - sender.efficiency) / -math.expm1(-sender.efficiency)
    return max(saving, _LEAST_SAVING), f * f / rise


@kernel
def uplink_fraction(request: Record) -> float:
    """The share of its deadline that it takes to send the request. From 1 on, it cannot be offloaded."""
    return float(1 - request.compute_s / request.deadline_s)


@kernel
def cost_of_delay(request: Record, seconds: float) -> float:
    return float(request.delay_cost * seconds)


@kernel
def device_cost(request: Record, work: float, clock: float) -> float:
    """Of some work on the device, with its delay."""
    return float(request.energy_weight * work * clock**2 + cost_of_delay(request, work / clock))


@kernel
def server_cost(ledger: Ledger, request: Record, server: int, work: float, clock: float) -> float:
    return weight_of(ledger, request, server) * money(work, clock)


def server_costs_at_home(ledger: Ledger, requests: Array, clocks: Array) -> Array:
    """``server_cost`` of each request's whole work, each at one clock and at its home's price."""
    f = np.minimum(clocks, LARGEST_EXPONENT)
    with np.errstate(over="ignore"):
        paid = ledger.resources["price"][requests["home"]] * requests["work"] * (np.expm1(f) / f)
        return np.asarray(requests["money_weight"] * paid)


def savings_at_home(ledger: Ledger, requests: Array, clocks: Array) -> Array:
    """What offloading each request there at that clock would save, where delay has no cost."""
    return np.asarray(
        requests["local_cost"] - requests["planned_transmit_cost"] - server_costs_at_home(ledger, requests, clocks)
    )


def server_costs_at_deadline(ledger: Ledger, requests: Array) -> Array:
    """``server_costs_at_home`` at the clocks that just meet the deadlines, for requests that can leave."""
    if requests["delay_cost"].any():  # which ``offload_cost`` includes
        return server_costs_at_home(ledger, requests, requests["work"] / requests["compute_s"])
    return np.asarray(requests["offload_cost"] - requests["planned_transmit_cost"])


@kernel
def cost_at_one_clock(ledger: Ledger, request: Record, server: int, clock: float, delay_s: float) -> float:
    """Of an offloaded request whose functions all run at that clock and at one server's price."""
    paid = ledger.resources[server].price * money(request.work, clock)
    return float(request.planned_transmit_cost + request.money_weight * paid + cost_of_delay(request, delay_s))


@kernel
def derive_costs(ledger: Ledger, request: Record) -> None:
    """Set a request's weights, and its cost on an idle device if it finishes at its deadline."""
    user, theta = ledger.users[request.user], ledger.totals[0].theta_tx
    request.energy_weight = user.kappa * _GIGA_CUBED / user.energy_budget_j
    request.money_weight = (1 - theta) / user.cost_budget
    request.least_air_s, request.efficiency = airtime(request), 0.0
    request.transmit_cost = theta * user.tx_power_w * request.least_air_s / user.energy_budget_j
    if 0 < user.bandwidth_hz < math.inf and request.transmit_cost:  # if sending is free, full power is best
        request.efficiency = request.rate_bps * math.log(2) / user.bandwidth_hz
        request.air_weight, request.transmit_cost = request.transmit_cost / request.least_air_s, 0.0
    request.local_equal = equal_load(request.length, request.work, request.deadline_s)
    request.local_cost = device_cost(request, request.work, request.work / request.deadline_s)


@kernel
def derive_offload_cost(ledger: Ledger, request: Record) -> None:
    """Likewise on an idle home server, once its sending is planned."""
    request.planned_transmit_cost = request.transmit_cost + cost_on_air(request, request.planned_air_s)
    request.offload_cost = math.inf
    if request.need < math.inf:
        clock = request.work / request.compute_s
        request.offload_cost = cost_at_one_clock(ledger, request, request.home, clock, request.deadline_s)


# What costs are made of, in their own units. Each function adds to an array that has an entry for each of ``SPENDING``.


@kernel
def add_device_work(ledger: Ledger, request: Record, work: float, clock: float, spent: Array) -> None:
    of_budget = request.energy_weight * unweighted_cost(DEVICE, work, clock)
    spent[ENERGY] += of_budget * ledger.users[request.user].energy_budget_j


@kernel
def add_server_work(ledger: Ledger, server: int, work: float, clock: float, spent: Array) -> None:
    spent[MONEY] += ledger.resources[server].price * money(work, clock)


@kernel
def add_sending(ledger: Ledger, request: Record, air_s: float, spent: Array) -> None:
    of_power = power_fraction(request.efficiency, request.least_air_s / air_s) if request.efficiency else 1.0
    spent[ENERGY] += of_power * ledger.users[request.user].tx_power_w * air_s
