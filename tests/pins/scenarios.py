"""Small scenarios in which each resource runs short, one for each extension of the model and one with them all.

The pins of 0.3.0 were recorded on these, so never change one. Add another for a later release.
"""

_SMALL = {
    "users_per_cell": 2,
    "requests_per_user": 5,
    "server_capacity_hz": (0.5e9, 0.8e9, 1.0e9, 1.4e9),
    "device_capacity_hz": (0.3e9, 0.4e9, 0.5e9, 0.7e9),
}
_ROOMY = {**_SMALL, "server_capacity_hz": (1.0e9, 1.6e9, 2.0e9, 2.8e9)}  # so that another resource runs out first
_MEMORY = {"server_memory_bytes": (3.5e9, 1.5e9, 3.5e9, 2.5e9), "function_memory_bytes": (50e6, 400e6)}
_FADING = {"radio": "noise", "user_distance_m": (50.0, 300.0), "shadowing_db": 6.0}
# One class keeps the scenario's penalty. Where none does, the prices of 0.3.0 are wrong.
_CLASSES = [{"deadline_s": 0.6, "reject_penalty": 2.0}, {"share": 2}, {"deadline_s": 1.6, "reject_penalty": 0.25}]
_LATENCY = [{**each, "delay_cost_per_s": cost} for each, cost in zip(_CLASSES, (0.1, 0.02, 0.0), strict=True)]

STATIC = {
    "paper": _SMALL,
    "libraries": {**_SMALL, "topology": "ring", "library_size": 5, "clouds": [{"capacity_hz": 1e9}]},
    "catalogue": {
        **_SMALL,
        "chains": [{"name": "long", "functions": list("abcdef")}, {"name": "short", "functions": ["b"]}],
        "user_classes": [{"chains": "long", "deadline_s": 1.0, "requests_per_user": 3}, {"tx_power_w": 0.05}],
    },
    "backhaul": {**_SMALL, "server_capacity_hz": (0.3e9, 0.4e9, 2.0e9, 3.0e9), "link_bandwidth_bps": 150e3},
    "memory": {**_ROOMY, **_MEMORY},
    "fading": {**_SMALL, **_FADING, "fading": "rayleigh"},
    "classes": {**_SMALL, "request_classes": _CLASSES},
    "delay": {**_SMALL, "delay_cost_per_s": 0.05},
    "latency": {**_SMALL, "request_classes": _LATENCY},
    "uplink": {**_ROOMY, "uplink_channels": (0.4, 0.6, 1.0, 0.5)},
    "binary": {
        "scenario": "binary",
        "users_per_cell": 16,
        "server_capacity_hz": 1.5e9,
        "device_capacity_hz": (0.1e9, 0.2e9, 0.6e9),
        "uplink_channels": 1.2,
    },
    "all": {
        **_ROOMY,
        **_MEMORY,
        **_FADING,
        "fading": "rician",
        "topology": "ring",
        "library_size": 7,
        "link_bandwidth_bps": 150e3,
        "uplink_channels": (0.8, 1.2, 2.0, 1.0),
        "request_classes": _LATENCY,
    },
}

# Users move, and cross between cells within an episode.
_TRAFFIC = {"horizon": 60, "arrival_rate_hz": 0.2, "hold_s": (10.0, 50.0), "speed_m_per_s": (10.0, 40.0)}
_TRACE = {
    "time_s": [0.5 * (row // 2) for row in range(40)],  # in pairs, and some just as another leaves
    "user": [f"u{row * 3 % 7}" for row in range(40)],
    "hold_s": [6.0 + 3 * (row % 6) for row in range(40)],
}
ONLINE = {
    **{name: {**settings, **_TRAFFIC} for name, settings in STATIC.items()},
    "still": {**_SMALL, **_TRAFFIC, "speed_m_per_s": 0.0},
    "bursty": {**_SMALL, **_TRAFFIC, "arrivals": "bursty", "day_s": 60.0},
    "trace": {**_SMALL, "arrivals": _TRACE, "split": None},
}


def scenarios(online):
    return ONLINE if online else STATIC
