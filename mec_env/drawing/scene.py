"""What a picture shows, worked out apart from how it is drawn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mec_env.aliases import Array
from mec_env.problem.instance import Instance, take_arrivals
from mec_env.problem.replay import NANOSECONDS, replay
from mec_env.problem.reservations import has_reservations, used_shares
from mec_env.problem.solution import Decision

LIMITS_SHOWN = 16


@dataclass(frozen=True)
class Scene:
    """An instance and a decision for each request; ``None`` where there is none yet."""

    instance: Instance
    decisions: Sequence[Decision | None]
    title: str = ""

    def at_arrival(self, index: int) -> "Scene":
        """Where arrivals reserve, the requests present when arrival ``index`` comes. Any other scene stays whole."""
        arrivals = self.instance.arrivals
        if arrivals is None or not len(arrivals) or self.instance.queues:
            return self
        past = arrivals[: index + 1]
        now = past["time_s"][-1]
        present = np.flatnonzero(past["time_s"] + past["hold_s"] > now)
        title = ", ".join(filter(None, (self.title, f"requests present at {now:.1f} s")))
        return Scene(take_arrivals(self.instance, present), [self.decisions[r] for r in present.tolist()], title)

    @property
    def homes(self) -> list[int]:
        return list(self.instance.users["server"][self.instance.requests["user"]].tolist())

    def loads_hz(self) -> Array:
        """Of shape (2, servers): what each server runs for its own users, and for others'."""
        loads = np.zeros((2, self.instance.num_servers))
        for home, decision in zip(self.homes, self.decisions, strict=True):
            for server, clock in zip(decision.servers, decision.clock_hz, strict=False) if decision else ():
                loads[int(server != home), server] += clock
        return loads

    def crossings(self) -> Counter[tuple[int, int]]:
        """How many chains take each link."""
        walks = ((home, *d.servers) for home, d in zip(self.homes, self.decisions, strict=True) if d)
        return Counter((a, b) for walk in walks for a, b in pairwise(walk) if a != b)

    def fullest_limits(self, most: int) -> list[tuple[str, float]]:
        """The name and used share of that many resources other than clocks, in their own order."""
        shares = used_shares(self.instance, self.decisions) if has_reservations(self.instance) else {}
        fullest = set(sorted(shares, key=lambda resource: -shares[resource])[:most])
        return [(self._name(*resource), share) for resource, share in shares.items() if resource in fullest]

    def _name(self, kind: str, where: tuple[int, ...]) -> str:
        return f"{kind} {self.label(where[0])}" if len(where) == 1 else f"link {where[0]}>{where[1]}"

    def counts(self) -> str:
        outcomes: list[str | None] = [decision.mode if decision else None for decision in self.decisions]
        for request in np.flatnonzero(replay(self.instance, self.decisions).dropped) if self.instance.queues else ():
            outcomes[request] = "dropped"
        modes = Counter(outcomes)
        waiting = f", {modes['dropped']} dropped" * bool(self.instance.queues)
        waiting += f", {modes[None]} undecided" if modes[None] else ""
        return f"{modes['local']} local, {modes['offload']} offloaded, {modes['reject']} rejected{waiting}"

    def label(self, server: int) -> str:
        names = self.instance.server_names
        name = "".join(c if c.isprintable() else " " for c in names[server]) if names else ""
        return (name if len(name) <= 16 else name[:15] + "\u2026") or str(server)

    def _queues_as_text(self) -> list[str]:
        """The queues that are not empty when the next request arrives, or else when the last one did."""
        assert self.instance.arrivals is not None
        turn = min(sum(decision is not None for decision in self.decisions), len(self.decisions) - 1)
        now_s = self.instance.arrivals["time_s"][turn] if self.decisions else 0.0
        lines = [f"queues at {now_s:.3f} s"]
        for (kind, index), visits in sorted(replay(self.instance, self.decisions).visits.items()):
            if length := sum(visit.joined <= round(now_s * NANOSECONDS) < visit.left for visit in visits):
                lines.append(
                    f"{kind} {self.label(index) if kind == 'server' else index:<3} {'#' * min(length, 40)} {length}"
                )
        return lines

    def as_text(self) -> str:
        lines = [": ".join(filter(None, (self.title, self.counts())))]
        if self.instance.queues:
            return "\n".join([*lines, *self._queues_as_text()]) + "\n"
        clocks = self.instance.servers["capacity_hz"]
        for server, (load, capacity) in enumerate(zip(self.loads_hz().sum(0), clocks, strict=True)):
            bar = "#" * round(20 * min(load / capacity, 1))
            lines.append(f"server {self.label(server):<3} [{bar:.<20}] {load / 1e9:.2f} of {capacity / 1e9:.2f} GHz")
        lines += [f"{name}: {share:.0%} used" for name, share in self.fullest_limits(LIMITS_SHOWN)]
        for user, (first, last) in enumerate(pairwise(self.instance.request_start.tolist())):
            places = ["?" if d is None else ">".join(map(str, d.servers)) or d.mode for d in self.decisions[first:last]]
            lines.append(f"user {user:<3} at {self.instance.users['server'][user]}: {'  '.join(places)}")
        return "\n".join(lines) + "\n"
