"""A user's own channel: a NumPy function from positions and time to rates."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.core.ledger import Ledger
from mec_env.errors import InputError, about, brief
from mec_env.naming import resolve
from mec_env.scenario.draw import NOWHERE_M


def find_radio(name: str) -> Callable[..., Any]:
    with about("radio"):
        if not callable(radio := resolve(name)):
            raise InputError(f"expected a function of (users_m, stations_m, time_s), not {brief(radio)}")
    return radio  # type: ignore[no-any-return]


def _positions(table: Array) -> Array:
    return np.column_stack((table["x_m"], table["y_m"]))


def _checked(rates: Any, count: int) -> Array:
    try:
        column = np.asarray(rates, dtype=float)
    except (TypeError, ValueError):
        column = np.zeros(())
    if column.shape != (count,) or not ((column >= 0) & (column <= limits.LARGEST)).all():
        raise InputError(f"radio: expected {count} finite rates of at least 0, not {brief(rates)}")
    return np.asarray(np.maximum(column, 1.0))


def set_own_rates(ledger: Ledger, radio: Callable[..., Any], seed: int, online: bool) -> None:
    """It is called once for an instance, with a row for each user or, online, for each arrival."""
    requests = ledger.requests[: ledger.totals["known"][0]]
    table = requests if online else ledger.users
    senders = table[present := table["x_m"] != NOWHERE_M]
    homes = senders["home" if online else "server"]
    time_s = requests["arrival_s"].copy() if online else np.zeros(len(senders))
    extras = {
        "devices": requests["user"].copy() if online else np.arange(len(senders)),
        "random": np.random.default_rng(seed),
    }
    wanted = {name: value for name, value in extras.items() if name in inspect.signature(radio).parameters}
    table["rate_bps"][present] = _checked(
        radio(_positions(senders), _positions(ledger.servers[homes]), time_s, **wanted), len(senders)
    )
    if not online:
        requests["rate_bps"] = table["rate_bps"][requests["user"]]
