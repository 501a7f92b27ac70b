"""An instance's size, its demand against its capacity, and the requests that nothing can serve."""

import math
from typing import Any

import numpy as np

from jcora.reports.describe_queues import describe_queues
from mec_env import Instance, Scenario, generate, generate_online
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel
from mec_env.core.convert import ledger_of
from mec_env.core.ledger import GIGA, STEP_USES, Ledger, speed_count, traffic_bps
from mec_env.core.walks import has_room, step_count, step_delay, step_target
from mec_env.observations.priced.demand import opening_bids
from mec_env.problem.evaluator import TOLERANCE, request_name
from mec_env.scenario.online import OnlineGenerator
from mec_env.scenario.settings import LOADS
from mec_env.scenario.sources import Generator, draw_instance

_OVERLOADED = "overloaded: the devices leave more than the servers can hold, so expect rejections"
_CONTESTED = "contested: the servers cannot hold all that would gain from them"
_AMPLE = "ample: in total the servers can hold all that would gain from them"
_STRANDED = "expect about {} rejections of requests that cannot leave devices with no room for them all"
_TOO_DEAR = "about {} requests cost more to serve than to reject, so a good solution rejects them; raise reject_penalty"


@allocating_kernel
def _fastest_walk_s(ledger: Ledger, request: Record) -> float:
    """No walk takes less, even on idle servers. Functions in a row on one server share its clock."""
    done = np.full((request.length + 1, len(ledger.servers)), math.inf)  # after that many functions, standing there
    done[0, request.home] = 0.0
    for first in range(request.length):
        for at in range(len(ledger.servers)):
            if done[first, at] == math.inf:
                continue
            # After the first function, staying put would have made the row before longer.
            for step in range(1 if first else 0, step_count(ledger, at)):
                to, stands, time, roots = step_target(ledger, at, step), at, done[first, at], 0.0
                for depth in range(first, request.length):
                    for use in STEP_USES:
                        time += 0.0 if has_room(ledger, request, depth, stands, to, use) else math.inf
                    time, stands = time + step_delay(ledger, request, depth, stands, to), to
                    roots += ledger.functions[request.first + depth].root
                    done[depth + 1, to] = min(done[depth + 1, to], time + roots**2 / ledger.capacity[to])
    fastest = math.inf
    for time in done[request.length]:
        fastest = min(fastest, time)
    return fastest


def why_no_server(instance: Instance, ledger: Ledger, request: Record) -> str | None:
    deadline = request["deadline_s"]
    kinds = ledger.functions["kind"][request["first"] :][: request["length"]]
    uplink = deadline - request["time_s"] + request["least_other_s"]
    at_home = request["need"] <= ledger.capacity[request["home"]] and ledger.library[request["home"], kinds].all()
    if at_home and not instance.limited:
        return None
    if uplink >= deadline:
        return f"its uplink takes {uplink:.3g} s, against a deadline of {deadline:.3g} s"
    for kind in kinds[~ledger.library[:, kinds].any(axis=0)]:
        return f"no server has {instance.function_names[kind]!r}"
    fastest = uplink + _fastest_walk_s(ledger, request)
    if fastest == np.inf:
        return (
            "no walk over the links reaches its functions in order" + ", within memory and bandwidth" * instance.limited
        )
    return (
        f"even on idle servers it takes {fastest:.3g} s, against a deadline of {deadline:.3g} s"
        if fastest > deadline * (1 + 3 * TOLERANCE)
        else None
    )


def _verdict(ledger: Ledger, forced: Array, wanted: float) -> str:
    capacity, region = ledger.capacity[: len(ledger.servers)], ledger.servers["region"]
    if forced.sum() > capacity.sum():
        return _OVERLOADED
    crowded = (np.bincount(region, forced) > np.bincount(region, capacity))[region] | (
        forced > (ledger.hops <= 1) @ capacity
    )
    if count := np.count_nonzero(crowded & (forced > capacity)):
        return f"overloaded in places: at {count} stations the devices leave more than the nearby servers can hold"
    return _CONTESTED if wanted > capacity.sum() else _AMPLE


def _chain_memory(instance: Instance) -> Array:
    owner = np.repeat(np.arange(instance.num_requests), instance.requests["length"])
    return np.bincount(owner, instance.limit("function_memory_bytes"), instance.num_requests)


def _limits(instance: Instance, ledger: Ledger, wanted_bytes: float) -> dict[str, Any]:
    """Nothing, for an instance with none. ``wanted_bytes`` is the memory of all that would gain from a server."""
    facts: dict[str, Any] = {}
    if instance.server_memory_bytes is not None:
        facts.update(memory_gb=float(instance.server_memory_bytes.sum() / GIGA), wanted_memory_gb=wanted_bytes / GIGA)
    if instance.server_uplink_channels is not None:
        facts.update(uplink_channels=float(ledger.capacity[len(ledger.servers) : speed_count(ledger)].sum()))
    if instance.link_bandwidth_bps is not None:
        bandwidths, requests = instance.link_bandwidth_bps[instance.link_bandwidth_bps < np.inf], ledger.requests
        ratios = ledger.functions["data_ratio"][requests["first"]]
        crossing_bps = traffic_bps(requests["data_bits"], ratios, requests["deadline_s"]).sum() / max(len(requests), 1)
        facts.update(limited_links=len(bandwidths), median_link_bps=float(np.median(bandwidths)))
        facts.update(mean_chain_bps=float(crossing_bps))
    return facts


def _over_time(instance: Instance, ledger: Ledger, need: Array) -> dict[str, Any]:
    """Loads are those that the arrivals would meet, if every request that gains from a server had one."""
    requests, capacity = ledger.requests, float(ledger.capacity[: len(ledger.servers)].sum())
    starts, ends = requests["arrival_s"], requests["arrival_s"] + requests["hold_s"]
    by_end, gone = np.argsort(ends), np.searchsorted(np.sort(ends), starts, side="right")

    def held(amounts: Array) -> Array:
        return np.asarray(np.cumsum(amounts) - np.concatenate(([0], np.cumsum(amounts[by_end])))[gone])

    too_large = requests["local_least"] > ledger.users["capacity"][requests["user"]]
    leaves = need * (too_large | (requests["offload_cost"] < requests["local_cost"]))
    wanted, forced = held(leaves), held(need * too_large)
    count = max(len(requests), 1)
    return {
        **{table: len(getattr(instance, table)) for table in ("servers", "links")},
        "devices": len(np.unique(requests["device"])),
        "requests": len(requests),
        "duration_s": float(starts.max(initial=0)),
        "mean_hold_s": float(requests["hold_s"].sum() / count),
        "mean_present": float(held(np.ones(len(requests))).sum() / count),
        "server_ghz": capacity,
        "wanted_ghz": float(wanted.sum() / count),
        "peak_wanted_ghz": float(wanted.max(initial=0)),
        "peak_forced_ghz": float(forced.max(initial=0)),
        **_limits(instance, ledger, float(held(_chain_memory(instance) * (leaves > 0)).max(initial=0))),
        "load": _OVERLOADED if (forced > capacity).any() else _CONTESTED if (wanted > capacity).any() else _AMPLE,
    }


def _too_dear(requests: Array, device: Array) -> list[str]:
    """It happens when a paper's joules are weighed against the default penalty."""
    on_device = np.where(requests["local_least"] <= device, requests["local_cost"], np.inf)
    cheapest = np.minimum(on_device, requests["offload_cost"])
    count = np.count_nonzero((cheapest > requests["penalty"]) & (cheapest < np.inf))
    return [_TOO_DEAR.format(count)] if count else []


def describe_scenario(scenario: Scenario, seed: int, online: bool) -> dict[str, Any]:
    """Its instance for a seed, with the notes on its files. One that sets its ``arrivals`` is online."""
    if scenario.generator:
        return {**describe((generate_online if online else generate)(scenario, seed)), "notes": []}
    over_time = online or scenario.queues or scenario.arrivals != LOADS[0]
    generator = (OnlineGenerator if over_time else Generator)(scenario).of_seed(seed)
    return {**describe(draw_instance(generator, seed)), "notes": list(generator.notes)}


def describe(instance: Instance) -> dict[str, Any]:
    if instance.queues:
        return describe_queues(instance)
    ledger = ledger_of(instance)
    requests, device = ledger.requests, ledger.users["capacity"][ledger.requests["user"]]
    need = np.where(requests["need"] < np.inf, requests["need"], 0)
    bids, never, stranded = opening_bids(ledger), [], 0
    for index in np.flatnonzero(requests["local_least"] > device if instance.online else bids["forced"]).tolist():
        if why := why_no_server(instance, ledger, requests[index]):
            need[index] = 0
            if requests["local_least"][index] > device[index] * (1 + 2 * TOLERANCE):
                too_large = f"needs {requests['local_least'][index]:.3g} GHz on a device of {device[index]:.3g} GHz"
                never.append(f"{request_name(instance, index)} {too_large}, and {why}")
            else:  # its device could hold it, but not beside the user's others
                stranded += 1
    dear = _too_dear(requests, device)
    if instance.online:
        return {**_over_time(instance, ledger, need), "never_served": len(never), "reasons": [*dear, *never]}
    forced = np.bincount(requests["home"], need * bids["forced"], len(ledger.servers))
    gains, memory = (bids["price"] > 0) & (need > 0), _chain_memory(instance)
    wanted = float(need[gains].sum())
    return {
        **{table: len(getattr(instance, table)) for table in ("servers", "links", "users", "requests")},
        "components": len(np.unique(ledger.servers["region"])),
        "server_ghz": float(ledger.capacity[: len(ledger.servers)].sum()),
        "device_ghz": float(ledger.users["capacity"].sum()),
        "wanted_ghz": wanted,
        "forced_ghz": float(forced.sum()),
        **_limits(instance, ledger, float(memory[gains].sum())),
        "load": _verdict(ledger, forced, wanted),
        "never_served": len(never),
        "stranded": stranded,
        "reasons": [*[_STRANDED.format(stranded)] * bool(stranded), *dear, *never],
    }
