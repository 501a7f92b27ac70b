"""The one scorer of every solver and agent. It shares no code with them."""

import math

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, brief
from mec_env.problem.audit import peak_loads
from mec_env.problem.holds import outlasted_holds
from mec_env.problem.instance import Instance, check_is_instance
from mec_env.problem.replay import mean_loads, replay
from mec_env.problem.report import Report as Report  # pickles name it by this module
from mec_env.problem.reservations import over_limits, peak_reservations
from mec_env.problem.solution import Decision, Solution

TOLERANCE = 1e-6


def evaluate(instance: Instance, solution: Solution) -> Report:
    """Score ``solution`` and check every constraint, within a relative 1e-6.

    For an online instance this is the audit: capacities are checked at every moment. With queues, it replays
    them, and a request that misses its deadline is dropped, which breaks no constraint.

    Raises:
        InputError: the solution has another shape than the instance, names an unknown server, or has a transmit
            power that its user cannot send at.
    """
    check_shape(instance, solution)
    count = instance.num_requests
    modes = np.array([decision.mode for decision in solution.decisions], dtype=str)
    replayed = replay(instance, solution.decisions) if instance.queues else None
    is_dropped = replayed.dropped if replayed else np.zeros(count, dtype=bool)
    is_local, is_offloaded, is_rejected = ((modes == mode) & ~is_dropped for mode in ("local", "offload", "reject"))
    clock, server, hops_s, violations = _follow_chains(instance, solution)

    owner = np.repeat(np.arange(count), instance.requests["length"])
    clock = replayed.clock_hz[owner] if replayed else clock
    user = instance.users[instance.requests["user"]]
    host = instance.servers[server]
    on_device, on_server = is_local[owner], is_offloaded[owner]
    cycles, classes = instance.cycles, instance.request_classes
    uplink_share = np.array([decision.uplink_share for decision in solution.decisions])
    with np.errstate(all="ignore"):  # a clock of zero or 1 THz is a violation, not a crash
        seconds = np.where(clock > 0, cycles / clock, np.inf)
        joules = np.where(on_device, user["kappa"][owner] * cycles * clock**2, 0)
        price = np.exp(-host["eta"]) * np.expm1(clock / 1e9) * host["price_per_cycle"] * 1e9
        charge = np.where(on_server & (price > 0), price * seconds, 0)
        local_j, money = np.bincount(owner, joules, count), np.bincount(owner, charge, count)
        power_w, rate_bps = _powers_and_rates(instance, solution)
        uplink_s = np.where(is_offloaded, instance.requests["data_bits"] / rate_bps, 0)
        transmit_j = power_w * uplink_s
        delay_s = np.where(is_rejected, np.nan, uplink_s / uplink_share + hops_s + np.bincount(owner, seconds, count))
        delay_s = replayed.delay_s if replayed else delay_s
        pays_for_delay = (is_local | is_offloaded) & (classes["delay_cost_per_s"] > 0)
        parts = (
            local_j / user["energy_budget_j"],
            instance.theta_tx * transmit_j / user["energy_budget_j"],
            (1 - instance.theta_tx) * money / user["cost_budget"],
            classes["reject_penalty"] * (is_rejected | is_dropped),
            np.where(pays_for_delay, classes["delay_cost_per_s"] * delay_s, 0),
        )
    server_load = np.bincount(server, clock * on_server, instance.num_servers)
    device_load = np.bincount(instance.requests["user"][owner], clock * on_device, instance.num_users)

    for late in () if replayed else np.flatnonzero(delay_s > classes["deadline_s"] * (1 + TOLERANCE)):
        violations.append(
            f"{request_name(instance, int(late))} takes {delay_s[late]:.7g} s, "
            f"over its deadline of {classes['deadline_s'][late]:.7g} s"
        )
    warnings: tuple[str, ...] = ()
    if replayed:
        server_load, device_load = mean_loads(instance, replayed)
    elif instance.arrivals is not None:
        server_load, device_load, too_full = peak_loads(instance, solution, TOLERANCE)
        violations += too_full
        warnings = outlasted_holds(instance.arrivals["hold_s"], delay_s, TOLERANCE)
    else:
        violations += _overloads("server", server_load, instance.servers["capacity_hz"])
        violations += _overloads("the device of user", device_load, instance.users["capacity_hz"])
    held, shares_uplink = None, instance.server_uplink_channels is not None
    if instance.limited or shares_uplink:
        held = peak_reservations(instance, solution.decisions)
        violations += over_limits(instance, held, TOLERANCE)
    totals = [math.fsum(part) for part in parts]
    return Report(
        math.fsum(totals),
        *(totals[0], totals[1], totals[2], totals[3]),
        energy_j=float(local_j.sum() + transmit_j.sum()),
        money=float(money.sum()),
        local=int(is_local.sum()),
        offloaded=int(is_offloaded.sum()),
        rejected=int(is_rejected.sum()),
        offloaded_bits=float(instance.requests["data_bits"][is_offloaded].sum()),
        server_load_hz=server_load,
        device_load_hz=device_load,
        request_cost=np.sum(parts, axis=0),
        delay_s=delay_s,
        violations=tuple(violations),
        memory_load_bytes=held.memory if held and instance.limited else None,
        link_load_bps=held.traffic if held and instance.limited else None,
        delay_cost=totals[4],
        uplink_load=held.channels if held and shares_uplink else None,
        request_classes=classes,
        warnings=warnings,
        dropped=int(is_dropped.sum()),
    )


def _powers_and_rates(instance: Instance, solution: Solution) -> tuple[Array, Array]:
    """Of each request. At a lower power, the rate follows from Shannon's formula."""
    owner = instance.requests["user"]
    full_w, full_bps = instance.users["tx_power_w"][owner], instance.users["rate_bps"][owner]
    if not instance.power_control:
        return full_w, full_bps
    bandwidth_hz = instance.limit("user_bandwidth_hz")[owner]
    given_w = np.array([decision.tx_power_w or np.inf for decision in solution.decisions])
    is_lowered = (given_w < full_w) & (bandwidth_hz < np.inf)
    nats = full_bps / bandwidth_hz * math.log(2)
    log_snr = nats + np.log(-np.expm1(-nats)) + np.log(given_w / full_w)  # in logarithms, since 2**(r / W) may overflow
    lowered_bps = bandwidth_hz * np.logaddexp(0, log_snr) / math.log(2)
    return np.where(is_lowered, given_w, full_w), np.where(is_lowered, lowered_bps, full_bps)


def _overloads(what: str, load_hz: Array, capacity_hz: Array) -> list[str]:
    return [
        f"{what} {i} runs {load_hz[i] / 1e9:.7g} GHz, over its capacity of {capacity_hz[i] / 1e9:.7g} GHz"
        for i in np.flatnonzero(load_hz > capacity_hz * (1 + TOLERANCE))
    ]


def request_name(instance: Instance, request: int) -> str:
    owners = instance.requests["user"]
    return f"request {request - np.searchsorted(owners, owners[request])} of user {owners[request]}"


def check_shape(instance: Instance, solution: Solution) -> None:
    check_is_instance(instance)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {brief(solution)}")
    if len(solution.users) != instance.num_users:
        raise InputError(f"users: the solution has {len(solution.users)}, the instance {instance.num_users}")
    start, lengths = instance.request_start.tolist(), instance.requests["length"].tolist()
    for u, decisions in enumerate(solution.users):
        if len(decisions) != start[u + 1] - start[u]:
            raise InputError(f"users[{u}]: {len(decisions)} decisions for {start[u + 1] - start[u]} requests")
        for k, decision in enumerate(decisions):
            if decision.mode != "reject" and (problem := _misfit(instance, decision, lengths[start[u] + k])):
                raise InputError(f"users[{u}][{k}].{problem}")
            for server in decision.servers:
                if not 0 <= server < instance.num_servers:
                    raise InputError(f"users[{u}][{k}].servers: {server} is an unknown server")
            if decision.tx_power_w is not None:
                _check_power(instance, u, decision.tx_power_w, f"users[{u}][{k}].tx_power_w")


def _misfit(instance: Instance, decision: Decision, length: int) -> str | None:
    """The field of a decision to serve that does not suit the instance or the chain's length, with the cause."""
    if instance.queues and (decision.clock_hz or decision.uplink_share != 1):
        return f"{'clock_hz' if decision.clock_hz else 'uplink_share'}: queues serve at full speed, so give none"
    if not (instance.queues or decision.clock_hz):
        return f"clock_hz: mode {decision.mode!r} needs clocks, since the instance has no queues"
    for field, values in (("clock_hz", decision.clock_hz), ("servers", decision.servers)):
        if values and len(values) != length:
            return f"{field}: {len(values)} for a chain of {length}"
    return None


def _check_power(instance: Instance, user: int, power_w: float, field: str) -> None:
    full_w, bandwidth_hz = instance.users["tx_power_w"][user], instance.user_bandwidth_hz
    if power_w > full_w * (1 + TOLERANCE):
        raise InputError(f"{field}: {power_w:.10g} is above the user's full power of {full_w:.10g}")
    if power_w < full_w * (1 - TOLERANCE) and (bandwidth_hz is None or bandwidth_hz[user] == np.inf):
        raise InputError(f"{field}: the user has no bandwidth_hz, so it sends only at its full power of {full_w:.10g}")


def _follow_chains(instance: Instance, solution: Solution) -> tuple[Array, Array, Array, list[str]]:
    """Each function's clock and server, each request's link delay, and what is wrong along the walks."""
    links = {(source, target): delay for source, target, delay in instance.links.tolist()}
    homes = instance.users["server"][instance.requests["user"]].tolist()
    kinds = instance.functions["kind"].tolist()
    clock = np.zeros(len(kinds))
    server = np.zeros(len(kinds), dtype=np.int64)
    hops_s = np.zeros(instance.num_requests)
    violations = []
    for r, (decision, first) in enumerate(zip(solution.decisions, instance.chain_start.tolist(), strict=False)):
        clock[first : first + len(decision.clock_hz)] = decision.clock_hz
        if min(decision.clock_hz, default=1) <= 0:
            violations.append(f"{request_name(instance, r)} has a clock that is not positive")
        if instance.queues and len(set(decision.servers)) > 1:
            violations.append(f"{request_name(instance, r)} runs on several servers, but with queues a chain is whole")
        at = homes[r]
        for i, to in enumerate(decision.servers, first):
            if to != at and (at, to) not in links:
                violations.append(f"{request_name(instance, r)} moves from server {at} to {to}, but no link does")
            if not instance.library[to, kinds[i]]:
                function = instance.function_names[kinds[i]]
                violations.append(
                    f"{request_name(instance, r)} runs {function!r} on server {to}, whose library lacks it"
                )
            hops_s[r] += links.get((at, to), 0.0)
            server[i] = at = to
    return clock, server, hops_s, violations
