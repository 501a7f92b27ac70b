"""A short digest that tells one instance from another. Suites and results files store it."""

import hashlib

import numpy as np

from mec_env.problem.columns import EXTENSIONS
from mec_env.problem.instance import Instance

# For each version of the digest, the columns that it covers. A new column goes into a new version.
_COLUMNS = {
    1: {
        "servers": ("has_all", "capacity_hz", "eta", "price_per_cycle"),
        "links": ("source", "target", "delay_s"),
        "users": (
            "server",
            "rate_bps",
            "capacity_hz",
            "kappa",
            "tx_power_w",
            "deadline_s",
            "energy_budget_j",
            "cost_budget",
        ),
        "requests": ("user", "length", "data_bits"),
        "functions": ("kind", "cycles_per_bit", "data_ratio"),
        "arrivals": ("device", "time_s", "hold_s"),
    },
}


def digest(instance: Instance, version: int = 1) -> str:
    """Of all that bears on costs, at single precision so that a platform's last bits do not show."""
    tables = [(getattr(instance, table), names) for table, names in _COLUMNS[version].items()]
    columns = [table[name] for table, names in tables if table is not None for name in names]
    # An extension is covered only where an instance uses it, so that the others keep their digests.
    columns += [instance.limit(name) for extension in EXTENSIONS if instance.has_any(extension) for name in extension]
    columns += [instance.library.ravel(), np.array([instance.theta_tx, instance.reject_penalty])]
    columns += [np.ones(1)] if instance.queues else []
    return hashlib.sha256(np.concatenate(columns).astype("<f4").tobytes()).hexdigest()[:16]
