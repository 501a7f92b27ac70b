"""PettingZoo environments, in which each user or each station decides its own requests.

They need the ``pettingzoo`` extra. ``docs/special.md`` describes them.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mec_env.multi_agent.zoo import JcoraAECEnv, JcoraParallelEnv

__all__ = ["env", "parallel_env"]


def _require_pettingzoo() -> None:
    if importlib.util.find_spec("pettingzoo") is None:
        raise ModuleNotFoundError('the multi-agent environments need PettingZoo: pip install ".[pettingzoo]"')


def parallel_env(agents: str = "users", **arguments: Any) -> "JcoraParallelEnv":
    """All agents decide a request on the same snapshot, and their actions are booked in a random order.

    Action: as in ``JCORA-v0``. One that no longer fits when its turn comes is replaced by the inner loop's choice.
    An agent with no request left is *idle*: its mask allows only the last action, which then does nothing.

    Observation: a ``Dict`` of the ``action_mask`` and the ``observation``, whose entries ``layout`` names. It holds
    the agent's own requests and devices, and the servers in reach. ``state()`` has the whole episode.

    Reward: minus the cost of the agent's own requests, so that all rewards sum to minus the cost of ``solution``.

    Ending: all agents terminate together, once every request is decided.

    Info: the ``action`` carried out (-1 if none), whether it was ``overridden``, whether the agent is now ``idle``,
    the ``instance_seed``, and the whole episode's ``cost`` and ``rejected`` so far.

    Args:
        agents: ``"users"`` or ``"stations"``.
        arguments: those of ``JCORA-v0``. ``observation`` is ``"plain"`` or a function of the ``State``. ``reward`` is
            ``"own"``, ``"team"`` (each agent gets the sum of all), or a function of ``(before, action, after)``.
    """
    _require_pettingzoo()
    from mec_env.multi_agent.zoo import JcoraParallelEnv

    return JcoraParallelEnv(agents, **arguments)


def env(agents: str = "users", **arguments: Any) -> "JcoraAECEnv":
    """The AEC form: agents take turns in a random order, and each sees what those before it did.

    With ``online=True`` or an online instance, each arrival goes to its owner, and the horizon truncates.
    All else is as in ``parallel_env``.
    """
    _require_pettingzoo()
    from mec_env.multi_agent.zoo import JcoraAECEnv

    return JcoraAECEnv(agents, **arguments)
