"""What each experiment varies and measures."""

from typing import Any, NamedTuple

TOPOLOGIES = ("full-mesh", "ring", "mesh-c-cloud", "mesh-c-bs")


class Variant(NamedTuple):
    """A panel of a figure, or a line in it."""

    label: str
    settings: dict[str, Any]
    solver: str = "gtda"


class Experiment(NamedTuple):
    name: str
    setting: str
    values: tuple[float, ...]
    x_label: str
    x_scale: float  # one unit of the axis, in the setting's unit
    measure: str
    y_label: str
    panels: tuple[Variant, ...]
    lines: tuple[Variant, ...]
    log_x: bool = False


_ONE_PANEL = (Variant("", {}),)
_LIBRARIES = (Variant("every function everywhere", {}), Variant("5 of 8 functions on each server", {"library_size": 5}))
_BY_TOPOLOGY = (*(Variant(name, {"topology": name}) for name in TOPOLOGIES), Variant("HODA", {}, "hoda"))

EXPERIMENTS = (
    Experiment(
        "cost-by-data-size",
        "data_bits",
        (0.2e6, 0.4e6, 0.5e6, 0.6e6, 0.7e6, 0.8e6, 0.9e6, 1e6),
        "Data for each user (Mbit)",
        1e6,
        "cost",
        "Cost Z",
        _ONE_PANEL,
        tuple(Variant(label, {"bandwidth_hz": label}) for label in ("100 kHz", "500 kHz", "1 MHz")),
    ),
    Experiment(
        "cost-by-bandwidth",
        "bandwidth_hz",
        (100e3, 200e3, 300e3, 500e3, 750e3, 1e6),
        "Bandwidth (kHz)",
        1e3,
        "cost",
        "Cost Z",
        tuple(Variant(f"budget {budget}", {"cost_budget": budget}) for budget in (0.035, 0.001)),
        tuple(Variant(f"theta {theta}", {"theta_tx": theta}) for theta in (0.8, 0.3)),
    ),
    Experiment(
        "energy-by-deadline",
        "deadline_s",
        (0.6, 0.7, 0.8, 1.0, 1.2, 1.6, 2.0),
        "Deadline (s)",
        1,
        "energy_mj",
        "Energy for each user (mJ),\nof served requests only",
        _ONE_PANEL,
        tuple(Variant(name.upper(), {}, name) for name in ("gtda", "hoda", "gojra")),
    ),
    Experiment(
        "cost-by-users",
        "users_per_cell",
        (2, 4, 6, 8, 10, 12),
        "Users in all",
        1 / 4,
        "cost",
        "Cost Z",
        _LIBRARIES,
        _BY_TOPOLOGY,
    ),
    Experiment(
        "offloading-by-budget",
        "cost_budget",
        (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.035, 0.1),
        "Computing budget",
        1,
        "offloaded_mbit",
        "Data offloaded (Mbit)",
        _LIBRARIES,
        _BY_TOPOLOGY,
        log_x=True,
    ),
)
