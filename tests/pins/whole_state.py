"""An observation of a user's own that reads all of the ``State`` of 0.3.0, with one number for each property."""

import numpy as np
from gymnasium import spaces

# Each property, by the unit in which its values are near 1.
_UNITS = {
    1.0: "online turn time_s cost rejected request device home deadline_s reject_penalty delay_cost_per_s uplink_share "
    "hold_s chain_kinds chain_placed server_library server_uplink_channels server_free_channels action_mask "
    "action_cost action_walks",
    1e6: "data_bits rate_bps chain_traffic_bps link_bandwidth_bps link_free_bps",
    1e9: "chain_cycles chain_memory_bytes device_capacity_hz device_free_hz server_capacity_hz server_free_hz "
    "server_memory_bytes server_free_bytes action_clock_hz",
    1e-12: "server_price_per_cycle",
}
_TABLES = {
    "requests": {
        1.0: "device home length deadline_s time_s hold_s local_cost offload_cost",
        1e6: "data_bits rate_bps",
        1e9: "cycles least_device_hz least_server_hz",
    },
    "request_classes": {1.0: "deadline_s reject_penalty delay_cost_per_s"},
    "links": {1.0: "source target delay_s"},
}
_MODES = ("", "local", "offload", "reject")
_WEIGHTS = np.random.RandomState(2).uniform(1, 2, 1000)
_NOT_FINITE = -7.0  # stands for infinity and for None


def _scaled(units, read):
    return {name: np.asarray(read(name), float) / unit for unit, names in units.items() for name in names.split()}


def _weighted_sum(values):
    """Through ``arcsinh``, an absolute tolerance on the sum is a relative one on a large value."""
    values = np.ravel(values)
    return np.arcsinh(np.where(np.isfinite(values), values, _NOT_FINITE)) @ _WEIGHTS[: len(values)]


def observe_state(state):
    facts = _scaled(_UNITS, lambda name: getattr(state, name))
    for table, units in _TABLES.items():
        columns = _scaled(units, getattr(state, table).__getitem__)
        facts.update({f"{table}.{name}": values for name, values in columns.items()})
    decided = [each for each in state.decisions if each]
    facts["requests.mode"] = [_MODES.index(mode) for mode in state.requests["mode"]]
    facts["decisions.servers"] = [server for each in decided for server in each.servers]
    facts["decisions.uplink_share"] = [each.uplink_share for each in decided]
    facts["decisions.clock_hz"] = [clock / 1e9 for each in decided for clock in each.clock_hz]
    return {name: np.array([_weighted_sum(values)]) for name, values in facts.items()}


observe_state.space = lambda state: spaces.Dict(
    {name: spaces.Box(-1e6, 1e6, (1,), np.float64) for name in observe_state(state)}
)
