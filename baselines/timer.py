"""Time limits."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from mec_env import InputError

# A solver cannot stop at the very moment, so it has this share of the limit and these seconds more.
_GRACE_SHARE, _GRACE_S = 0.1, 0.02


@dataclass(frozen=True)
class Timer:
    limit: float | None = None
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if self.limit is not None and not self.limit > 0:
            raise InputError(f"time_limit: {self.limit} must be positive")

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return math.inf if self.limit is None else self.limit - self.elapsed

    @property
    def overrun(self) -> bool:
        return self.limit is not None and self.elapsed > self.limit * (1 + _GRACE_SHARE) + _GRACE_S

    def laps(self) -> Iterator[int]:
        """Count from 0 for as long as there is time for another lap like the slowest."""
        slowest, lap = 0.0, 0
        while self.left > slowest:
            before = self.elapsed
            yield lap
            slowest, lap = max(slowest, self.elapsed - before), lap + 1

    def share(self, share: float, reserve: float = 0.0) -> "Timer":
        """A new timer for that share of the time left, after ``reserve`` seconds."""
        return Timer(None if self.limit is None else max(share * (self.left - reserve), 1e-9))
