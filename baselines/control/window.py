"""The source of a controller's tables. Requests are appended to them, and old ones are dropped when they are full."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.convert import blank_ledgers
from mec_env.core.ledger import GIGA, Ledger
from mec_env.problem.columns import OPTIONAL
from mec_env.scenario.sources import Source


class Size(NamedTuple):
    """What the tables have room for."""

    requests: int
    devices: int
    longest_chain: int


class Window:
    online = True
    queues: str | None = None
    copies: int | None = None

    def __init__(self, network: Instance, size: Size) -> None:
        self._network, self._size, self.longest_chain = network, size, size.longest_chain

    def of_seed(self, seed: int) -> Source:
        return self

    def blank(self, size: int) -> Ledger:
        """With one made-up request, from which a user's own observation learns its shape."""
        requests, devices, longest = self._size
        ledgers = blank_ledgers(self._network, size, devices, requests, requests * longest, longest)
        ledgers.totals[["count", "known"]] = 1
        ledgers.requests["length"] = longest
        ledgers.users[["capacity_hz", "energy_budget_j", "cost_budget"]][:, 0] = GIGA, 1.0, 1.0
        ledgers.requests[["data_bits", "rate_bps", "deadline_s", "hold_s"]][:, 0] = 1.0, GIGA, 1.0, 1.0
        ledgers.functions[["cycles_per_bit", "data_ratio"]] = 1.0
        return ledgers

    def fill(self, ledgers: Ledger, indices: Array, seeds: Array) -> None:
        """Requests are written as they arrive."""

    def instance(self, ledger: Ledger) -> Instance:
        return self._network

    def arrival(self, ledger: Ledger, index: int) -> Instance:
        """For a user's own inner loop."""
        request = ledger.requests[index : index + 1].copy()
        users, servers = ledger.users[request["device"]], self._network.servers.copy()
        functions = ledger.functions[request["first"][0] :][: request["length"][0]]
        own = ["rate_bps", "deadline_s", "x_m", "y_m"]
        users[["server", *own]], request["user"] = request[["home", *own]], 0
        servers["capacity_hz"] = np.round(ledger.capacity[: len(servers)] * GIGA, 3)
        columns = {name: None for name, (table, _) in OPTIONAL.items() if table in ("users", "requests")} | {
            "user_bandwidth_hz": np.where(users["bandwidth_hz"] > 0, users["bandwidth_hz"], np.inf),
            "request_reject_penalty": request["penalty"],
            "request_delay_cost_per_s": request["delay_cost"],
            "function_memory_bytes": functions["memory_bytes"],
        }
        tables = {"servers": servers, "users": users, "requests": request, "functions": functions}
        return dataclasses.replace(self._network, **tables, **columns, user_names=(), arrivals=None)  # type: ignore[arg-type]
