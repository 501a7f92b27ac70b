"""An instance's size, its demand against its capacity, and the requests that nothing can serve."""

from typing import Any

import numpy as np

from mec_env import InputError, Instance
from mec_env.aliases import Array, Record
from mec_env.core.convert import tables_of
from mec_env.core.tables import Tables
from mec_env.problem.evaluator import TOLERANCE, request_name

_STRANDED = "expect about {} rejections of requests that cannot leave devices with no room for them all"


def _fastest_walk_s(instance: Instance, t: Tables, request: Record) -> float:
    """No walk takes less, even on idle servers. Functions in a row on one server share its clock."""
    functions, links = t.functions[request["first"] :][: request["length"]], instance.links
    done = np.full((len(functions) + 1, len(t.servers)), np.inf)  # after that many functions, standing there
    done[0, request["home"]] = 0
    for first in range(len(functions)):
        arrive = done[0].copy() if first == 0 else np.full(len(t.servers), np.inf)
        np.minimum.at(arrive, links["target"], done[first, links["source"]] + links["delay_s"])
        for last in range(first + 1, len(functions) + 1):
            arrive = np.where(t.library[:, functions["kind"][last - 1]], arrive, np.inf)
            done[last] = np.minimum(
                done[last], arrive + functions["root"][first:last].sum() ** 2 / t.servers["capacity"]
            )
    return float(done[-1].min())


def _why_no_server(instance: Instance, t: Tables, request: Record) -> str | None:
    deadline = t.users["deadline_s"][request["user"]]
    kinds, uplink = t.functions["kind"][request["first"] :][: request["length"]], deadline - request["time"]
    if request["need"] <= t.servers["capacity"][request["home"]] and t.library[request["home"], kinds].all():
        return None
    if uplink >= deadline:
        return f"its uplink takes {uplink:.3g} s, against a deadline of {deadline:.3g} s"
    for kind in kinds[~t.library[:, kinds].any(axis=0)]:
        return f"no server has {instance.function_names[kind]!r}"
    fastest = uplink + _fastest_walk_s(instance, t, request)
    if fastest == np.inf:
        return "no walk over the links reaches its functions in order"
    return (
        f"even on idle servers it takes {fastest:.3g} s, against a deadline of {deadline:.3g} s"
        if fastest > deadline * (1 + 3 * TOLERANCE)
        else None
    )


def _verdict(t: Tables, forced: Array, wanted: float) -> str:
    capacity, region = t.servers["capacity"], t.servers["region"]
    if forced.sum() > capacity.sum():
        return "overloaded: the devices leave more than the servers can hold, so expect rejections"
    crowded = (np.bincount(region, forced) > np.bincount(region, capacity))[region] | (
        forced > (t.hops <= 1) @ capacity
    )
    if count := np.count_nonzero(crowded & (forced > capacity)):
        return f"overloaded in places: at {count} stations the devices leave more than the nearby servers can hold"
    return (
        "contested: the servers cannot hold all that would gain from them"
        if wanted > capacity.sum()
        else "ample: in total the servers can hold all that would gain from them"
    )


def describe(instance: Instance) -> dict[str, Any]:
    if instance.online:
        raise InputError("describe takes a static instance; an online one's demand varies over time")
    t = tables_of(instance)
    requests, device = t.requests, t.users["capacity"][t.requests["user"]]
    need = np.where(requests["need"] < np.inf, requests["need"], 0)
    never, stranded = [], 0
    for r in np.flatnonzero(requests["forced"]).tolist():
        if why := _why_no_server(instance, t, requests[r]):
            need[r] = 0
            if requests["local_least"][r] > device[r] * (1 + 2 * TOLERANCE):
                too_large = f"needs {requests['local_least'][r]:.3g} GHz on a device of {device[r]:.3g} GHz"
                never.append(f"{request_name(instance, r)} {too_large}, and {why}")
            else:  # its device could hold it, but not beside the user's others
                stranded += 1
    forced = np.bincount(requests["home"], need * requests["forced"], len(t.servers))
    wanted = float(need[requests["bid"] > 0].sum())
    return {
        **{table: len(getattr(instance, table)) for table in ("servers", "links", "users", "requests")},
        "components": len(np.unique(t.servers["region"])),
        "server_ghz": float(t.servers["capacity"].sum()),
        "device_ghz": float(t.users["capacity"].sum()),
        "wanted_ghz": wanted,
        "forced_ghz": float(forced.sum()),
        "load": _verdict(t, forced, wanted),
        "never_served": len(never),
        "stranded": stranded,
        "reasons": [_STRANDED.format(stranded), *never] if stranded else never,
    }
