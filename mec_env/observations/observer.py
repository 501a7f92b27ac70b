"""What a compiled observation is to the environments."""

from typing import Any, NamedTuple

from mec_env.aliases import Array
from mec_env.compiled.jit import by_class
from mec_env.core.episode import Episode

# A NamedTuple of the arrays that an observation keeps for a batch, with a ``row`` method and these two.
Observer = Any


@by_class
def restart(observer: Observer, episode: Episode) -> None:
    """Forget the last episode. This one has just begun."""


@by_class
def write(observer: Observer, episode: Episode, out: Array) -> None:
    """Fill ``out``, which is all zeros. It is called at least once for each question, with the offers quoted."""


class Unobserved(NamedTuple):
    """For solvers, which read the ledger itself."""

    nothing: int = 0  # Numba cannot pass an empty tuple

    def row(self, index: int) -> "Unobserved":
        return self

    def restart(self, episode: Episode) -> None:
        pass

    def write(self, episode: Episode, out: Array) -> None:
        pass
