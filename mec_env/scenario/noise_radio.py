"""The noise-limited uplink: ``rate = W * log2(1 + p * g * h / (N0 * W))``. ``docs/scenarios.md`` has the model."""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.chance import start_stream, uniform
from mec_env.core.ledger import Ledger
from mec_env.core.records import record, row
from mec_env.scenario.distributions import highest
from mec_env.scenario.radio import distance_squared, whole_rate
from mec_env.scenario.settings import Scenario

_FIRST_DEVICE_STREAM = -(2**41)
_SQUARE_KM, _DBM_OF_A_WATT = 1e6, 30
_NOISE = record(
    bandwidth_hz=float,
    noise_w=float,  # N0 * W
    gain_at_1_km=float,
    exponent=float,
    nearest_m=float,  # the path loss is stated only from this distance on, so a nearer user has that of this one
    shadowing_db=float,  # its standard deviation
    direct=float,  # the share of the mean power that does not fade
    coherence_s=float,
)
_PATH = record(  # of one device
    shadow=float,  # a factor on its gain
    in_phase=float,  # the scattered part of its amplitude: two standard normals
    quadrature=float,
    drawn_at=float,
    random=(np.uint64, 1),
)


def noise_rules(scenario: Scenario) -> Array:
    rician_k = 10 ** (scenario.rician_k_db / 10)
    rules = np.zeros(1, _NOISE)
    rules["bandwidth_hz"], rules["exponent"] = highest(scenario.bandwidth_hz), scenario.path_loss_exponent
    rules["noise_w"] = rules["bandwidth_hz"] * 10 ** ((scenario.noise_dbm_per_hz - _DBM_OF_A_WATT) / 10)
    rules["gain_at_1_km"] = 10 ** (-scenario.path_loss_at_1_km_db / 10)
    rules["direct"] = {"none": 1.0, "rayleigh": 0.0, "rician": rician_k / (1 + rician_k)}[scenario.fading]
    rules["shadowing_db"], rules["coherence_s"] = scenario.shadowing_db, scenario.coherence_s
    rules["nearest_m"] = scenario.path_loss_from_m or 0.0
    return rules


@kernel
def _normal(random: Array) -> float:
    """By Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(1 - uniform(random, 0.0, 1.0)))
    return radius * math.cos(uniform(random, 0.0, 2 * math.pi))


@kernel
def _fading(rules: Record, path: Record, now: float) -> float:
    """``h`` at a time that is not before the last. The scattered amplitude is a Gauss-Markov process."""
    if now > path.drawn_at:
        kept = math.exp((path.drawn_at - now) / rules.coherence_s)
        path.in_phase = kept * path.in_phase + math.sqrt(1 - kept**2) * _normal(path.random)
        path.quadrature = kept * path.quadrature + math.sqrt(1 - kept**2) * _normal(path.random)
        path.drawn_at = now
    scattered = math.sqrt((1 - rules.direct) / 2)
    return float((math.sqrt(rules.direct) + scattered * path.in_phase) ** 2 + (scattered * path.quadrature) ** 2)


@kernel
def _rate(rules: Record, path: Record, power_w: float, square_m: float, now: float) -> float:
    gain = rules.gain_at_1_km * (_SQUARE_KM / max(square_m, rules.nearest_m**2)) ** (rules.exponent / 2) * path.shadow
    return whole_rate(rules.bandwidth_hz, power_w * gain * _fading(rules, path, now) / rules.noise_w)


@allocating_kernel
def _set_rates(ledger: Ledger, rules: Record, seed: int, online: bool) -> None:
    paths = np.empty(len(ledger.users), _PATH)
    for device in range(len(paths)):
        path, user = paths[device], ledger.users[device]
        start_stream(path.random, seed, _FIRST_DEVICE_STREAM - device)
        path.shadow = 10 ** (rules.shadowing_db * _normal(path.random) / 10)
        path.in_phase, path.quadrature, path.drawn_at = _normal(path.random), _normal(path.random), 0.0
        user.rate_bps = _rate(rules, path, user.tx_power_w, distance_squared(user, ledger.servers[user.server]), 0.0)
    for request in ledger.requests[: ledger.totals[0].known]:
        user = ledger.users[request.user]
        request.rate_bps = user.rate_bps
        if online:
            square_m = distance_squared(request, ledger.servers[request.home])
            request.rate_bps = _rate(rules, paths[request.user], user.tx_power_w, square_m, request.arrival_s)


@kernel
def set_noisy_rates(ledgers: Ledger, rules: Array, indices: Array, seeds: Array, online: bool) -> None:
    for k in range(len(indices)):
        _set_rates(row(ledgers, indices[k]), rules[0], seeds[k], online)
