"""What users' own observations and rewards are written on."""

from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.core.convert import decisions_of
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.ledger import BANDWIDTH, GIGA, NOWHERE, OFFLOAD, REJECT, REQUEST, UNLIMITED, Ledger, traffic_bps
from mec_env.core.options import Option
from mec_env.core.settle import settle_devices
from mec_env.problem.columns import LINK, REQUEST_CLASS
from mec_env.problem.solution import MODES, Decision

_PER_EPISODE = ("totals", "users", "requests", "functions", "library", "heads", "uses", "free")


def frozen(values: Any, dtype: Any = None) -> Array:
    array = np.array(values, dtype)
    array.flags.writeable = False
    return array


class State:
    """A read-only view of an episode, in SI units. It follows the episode; ``copy()`` keeps a moment.

    Arrays are copies that cannot be written to. Where no request is at hand, after the last step and in
    ``JCORA-Batch-v0``, ``request`` is ``None`` and what describes it is 0 or empty. Online, only the
    requests and devices that have arrived so far appear, and devices are numbered as they first do.
    """

    __slots__ = ("_ledger", "_offered", "_online", "_question")

    def __init__(self, ledger: Ledger, offers: tuple[Array, Option], online: bool) -> None:
        """``offers`` is the episode's question and its options."""
        self._ledger, (self._question, self._offered), self._online = ledger, offers, online

    def copy(self) -> "State":
        """The state as it is now, which later steps leave alone."""
        own = {name: getattr(self._ledger, name).copy() for name in _PER_EPISODE}
        offers = self._question.copy(), Option(*map(np.copy, self._offered))
        return State(self._ledger._replace(**own), offers, self._online)

    def __repr__(self) -> str:
        return f"State(turn={self.turn}, request={self.request}, cost={self.cost:.6g})"

    # The episode

    @property
    def online(self) -> bool:
        """Whether requests arrive over time."""
        return self._online

    @property
    def turn(self) -> int:
        """How many requests are decided."""
        return int(self._question["turn"][0])

    @property
    def time_s(self) -> float:
        """The time of the latest arrival; 0 in a static episode."""
        return float(self._known["arrival_s"].max(initial=0))

    @property
    def cost(self) -> float:
        """Of the decisions so far. The default reward is its fall from one step to the next."""
        return float(self._ledger.totals["cost"][0])

    @property
    def rejected(self) -> int:
        """How many requests have been rejected."""
        return int(self._ledger.totals["rejected"][0])

    @property
    def requests(self) -> Array:
        """A table of all known requests, in the instance's order.

        Its columns are ``device``, ``home``, ``length``, ``data_bits``, ``rate_bps``, ``deadline_s``, ``cycles``,
        ``time_s``, ``hold_s``, the least total clocks ``least_device_hz`` and ``least_server_hz`` (with no hops),
        ``local_cost`` (on an idle device), ``offload_cost`` (at home), and ``mode`` (empty until it is decided).
        """
        known = self._known
        columns = {
            "device": self._devices[1],
            **{name: known[name] for name in ("home", "length", "data_bits", "rate_bps")},
            "deadline_s": known["deadline_s"],
            "cycles": known["work"] * GIGA,
            "time_s": known["arrival_s"],
            "hold_s": known["hold_s"],
            "least_device_hz": known["local_least"] * GIGA,
            "least_server_hz": known["need"] * GIGA,
            **{name: known[name] for name in ("local_cost", "offload_cost")},
            "mode": np.array([*MODES, ""])[known["mode"]],
        }
        table = np.zeros(len(known), [(name, column.dtype) for name, column in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return frozen(table)

    @property
    def request_classes(self) -> Array:
        """For each row of ``requests``: its ``deadline_s``, ``reject_penalty`` and ``delay_cost_per_s``."""
        return frozen(self._known[["deadline_s", "penalty", "delay_cost"]], REQUEST_CLASS)

    @property
    def decisions(self) -> tuple[Decision | None, ...]:
        """For each row of ``requests``, with the clocks that it has now; ``None`` if it is undecided."""
        ledger = self.copy()._ledger
        ledger.totals["count"] = len(self._known)
        if not ledger.totals["final_speeds"][0]:  # a device's clocks are set only when they are needed
            settle_devices(ledger)
        return tuple(decisions_of(ledger))

    # The request at hand

    @property
    def request(self) -> int | None:
        """Its row of ``requests``."""
        index = int(self._question["request"][0])
        return None if index == NO_REQUEST else index

    @property
    def device(self) -> int:
        """Its device's index."""
        return 0 if self.request is None else int(self._devices[1][self.request])

    @property
    def home(self) -> int:
        """Its home server."""
        return int(self._at_hand["home"])

    @property
    def data_bits(self) -> float:
        """What it would send over the uplink."""
        return float(self._at_hand["data_bits"])

    @property
    def rate_bps(self) -> float:
        """Its uplink's rate."""
        return float(self._at_hand["rate_bps"])

    @property
    def deadline_s(self) -> float:
        """The most that it may take."""
        return 0.0 if self.request is None else float(self._at_hand["deadline_s"])

    @property
    def reject_penalty(self) -> float:
        """What rejecting it costs. With no request at hand, it is the instance's penalty."""
        return float(self._ledger.totals["reject_penalty"][0] if self.request is None else self._at_hand["penalty"])

    @property
    def delay_cost_per_s(self) -> float:
        """What each second of its delay costs."""
        return float(self._at_hand["delay_cost"])

    @property
    def uplink_share(self) -> float:
        """The share of a channel that is reserved for it if it is offloaded; 1 where the uplink is not shared."""
        return float(self._at_hand["planned_share"])

    @property
    def hold_s(self) -> float:
        """How long it will hold its clocks; infinite in a static episode."""
        return float(self._at_hand["hold_s"])

    @property
    def chain_cycles(self) -> Array:
        """The work of each of its functions."""
        return frozen(self._chain["work"] * GIGA)

    @property
    def chain_kinds(self) -> Array:
        """For each of its functions, the column of ``server_library``."""
        return frozen(self._chain["kind"])

    @property
    def chain_memory_bytes(self) -> Array:
        """What each of its functions takes on a server."""
        return frozen(self._chain["memory_bytes"])

    @property
    def chain_traffic_bps(self) -> Array:
        """What each of its functions reserves on a link that leads to it."""
        return frozen(traffic_bps(self.data_bits, self._chain["data_ratio"], self.deadline_s))

    @property
    def chain_placed(self) -> Array:
        """In ``JCORA-Chain-v0``, the servers of the functions that are placed already."""
        placed = self._ledger.uses["resource"][self.request, : self._question["depth"][0]]
        return frozen(() if self.request is None else placed, int)

    # Devices, servers and links

    @property
    def device_capacity_hz(self) -> Array:
        """For each device."""
        return frozen(self._ledger.users["capacity_hz"][self._devices[0]])

    @property
    def device_free_hz(self) -> Array:
        """For each device: what it has beyond the least clocks of its requests, or online beyond those it holds."""
        return frozen(np.maximum(self._ledger.free[self._ledger.users["resource"][self._devices[0]]], 0) * GIGA)

    @property
    def server_capacity_hz(self) -> Array:
        """For each server."""
        return frozen(self._ledger.capacity[: len(self._ledger.servers)] * GIGA)

    @property
    def server_free_hz(self) -> Array:
        """For each server: the clock that no request has reserved."""
        return frozen(np.maximum(self._ledger.free[: len(self._ledger.servers)], 0) * GIGA)

    @property
    def server_price_per_cycle(self) -> Array:
        """For each server: ``exp(-eta) * price_per_cycle``, which is what a cycle costs at a slow clock."""
        return frozen(self._ledger.resources["price"][: len(self._ledger.servers)] / GIGA)

    @property
    def server_library(self) -> Array:
        """Booleans of shape (servers, kinds of function)."""
        return frozen(self._ledger.library)

    @property
    def links(self) -> Array:
        """A table of the directed links: ``source``, ``target`` and ``delay_s``."""
        ledger, links = self._ledger, np.zeros(len(self._ledger.link_to), LINK)
        links["source"], links["target"] = link_sources(ledger), ledger.link_to
        links["delay_s"] = ledger.delay[links["source"], links["target"]]
        return frozen(links)

    @property
    def server_memory_bytes(self) -> Array:
        """For each server; infinite if it has no limit."""
        return frozen(self._ledger.servers["memory_bytes"])

    @property
    def server_free_bytes(self) -> Array:
        """For each server: the memory that no request holds."""
        return self._free_of(self._ledger.servers["memory"], self.server_memory_bytes)

    @property
    def server_uplink_channels(self) -> Array:
        """For each server; infinite if its users do not share the uplink."""
        uplinks = self._ledger.servers["uplink"]
        return frozen(np.where(uplinks == UNLIMITED, np.inf, self._ledger.capacity[uplinks]))

    @property
    def server_free_channels(self) -> Array:
        """For each server: the channels that no request has reserved."""
        uplinks = self._ledger.servers["uplink"]
        return frozen(np.where(uplinks == UNLIMITED, np.inf, self._ledger.free[uplinks].clip(0)))

    @property
    def link_bandwidth_bps(self) -> Array:
        """For each row of ``links``; infinite if it has no limit."""
        return frozen(link_bandwidths(self._ledger)["bps"])

    @property
    def link_free_bps(self) -> Array:
        """For each row of ``links``: the bandwidth that no request has reserved."""
        return self._free_of(link_bandwidths(self._ledger)["resource"], self.link_bandwidth_bps)

    def _free_of(self, resources: Array, capacities: Array) -> Array:
        return frozen(np.where(resources == UNLIMITED, 1, self._ledger.free[resources].clip(0)) * capacities)

    # The actions: local, the walks, and reject

    @property
    def action_mask(self) -> Array:
        """Whether each would be carried out as asked."""
        return frozen(self.action_cost < np.inf)

    @property
    def action_cost(self) -> Array:
        """What each adds to the cost; infinite if it is masked. In ``JCORA-Chain-v0``, with the rest of its walk."""
        costs = np.where(self.request is None, np.inf, self._offered.head["cost"])
        costs[-1] = self.reject_penalty
        return frozen(costs)

    @property
    def action_walks(self) -> Array:
        """Of shape (actions, chain): the server of each function, or -1."""
        walking = self.action_mask & (self._offered.head["mode"] == OFFLOAD)
        return frozen(np.where(walking[:, None], self._offered.uses["resource"][:, : len(self._chain)], NOWHERE))

    @property
    def action_clock_hz(self) -> Array:
        """Of shape (actions, chain): the clock that each function takes; 0 if the action is masked or rejects.

        A static episode's device takes the least clocks that meet the deadline, but runs cheaper ones if it can.
        """
        serving = self.action_mask & (self._offered.head["mode"] != REJECT)
        return frozen(np.where(serving[:, None], self._offered.uses["amount"][:, : len(self._chain)] * GIGA, 0))

    @property
    def _known(self) -> Array:
        totals = self._ledger.totals[0]
        return self._ledger.requests[: min(self.turn + 1, totals["known"]) if self.online else totals["count"]]

    @property
    def _at_hand(self) -> Any:
        return np.zeros(1, REQUEST)[0] if self.request is None else self._ledger.requests[self.request]

    @property
    def _chain(self) -> Array:
        request = self._at_hand
        return self._ledger.functions[request["first"] :][: request["length"]]

    @property
    def _devices(self) -> tuple[Array, Array]:
        """The ledger's row of each known device, and the index among those of each known request's."""
        owners = self._known["device"]
        if not self.online:
            return np.arange(len(self._ledger.users)), owners
        rows, first, among_rows = np.unique(owners, return_index=True, return_inverse=True)
        by_arrival = np.argsort(first)
        return rows[by_arrival], np.argsort(by_arrival)[among_rows]


def state_of(episode: Episode) -> State:
    return State(episode.ledger, (episode.question, episode.options), bool(episode.ledger.totals["online"][0]))


def link_sources(ledger: Ledger) -> Array:
    return np.repeat(np.arange(len(ledger.servers)), ledger.servers["last_link"] - ledger.servers["first_link"])


def link_bandwidths(ledger: Ledger) -> Array:
    """A row of ``BANDWIDTH`` for each link."""
    if len(ledger.bandwidth):
        return np.asarray(ledger.bandwidth[link_sources(ledger), ledger.link_to])
    return np.array([(UNLIMITED, np.inf)] * len(ledger.link_to), BANDWIDTH)
