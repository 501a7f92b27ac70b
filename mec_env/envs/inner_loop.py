"""The protocol through which an algorithm resolves the environments' actions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from gymnasium.envs.registration import load_env_creator

from mec_env.aliases import Array
from mec_env.core.tables import Tables
from mec_env.errors import InputError, brief
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution


@runtime_checkable
class InnerLoop(Protocol):
    """Turns an agent's coarse actions into walks and clocks. ``baselines.GtdaLoop`` is the default.

    The environment checks whatever comes back, so a faulty loop cannot produce an infeasible
    solution. ``request`` is a row of ``instance.requests``; ``free_hz`` is each server's unreserved clock.
    """

    def walk(self, instance: Instance, request: int, server: int, free_hz: Array) -> Sequence[int] | None:
        """What "offload to ``server``" means: a server for each function, or ``None`` to mask it."""

    def choose(self, instance: Instance, request: int, mask: Array, free_hz: Array) -> int:
        """The unmasked action to take in place of a masked one."""

    def place(self, instance: Instance, offload: Array) -> Solution:
        """A whole solution, given whether each request is to be offloaded."""

    def allocate(self, instance: Instance, solution: Solution) -> Solution:
        """``solution`` with its final server clocks: the slave problem."""


class Compiled(NamedTuple):
    """Kernels over a whole batch that do what a loop's methods do. A loop may offer them as its ``_compiled``."""

    propose: Callable[[Tables], None] | None = None
    resolve: Callable[[Tables, Array, Array], None] | None = None
    native_slave: bool = False
    step: Callable[[Tables, Array, Array, Array, Array, Array], int] | None = None  # all three, with the ledger


def make_inner_loop(loop: InnerLoop | Callable[..., InnerLoop] | str | None, allocator: str | None) -> InnerLoop:
    """Accept a loop, its class, or the class's ``module:name``."""
    made: Any = loop
    if isinstance(made, str):
        try:
            made = load_env_creator(made)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"inner_loop: cannot load {loop!r} as module:name: {error}") from None
    if isinstance(made, type) or (callable(made) and not isinstance(made, InnerLoop)):
        made = made() if allocator is None else made(allocator=allocator)
    elif allocator is not None:
        raise InputError("allocator: give it to the inner loop itself, since that is already built")
    if not isinstance(made, InnerLoop):
        raise InputError(f"inner_loop: {brief(made)} lacks one of walk, choose, place and allocate")
    return made
