"""The environment in which requests arrive over time."""

from mec_env.envs.dynamics import OnlineDynamics
from mec_env.envs.sequential import JcoraEnv
from mec_env.envs.vector import JcoraVectorEnv


class JcoraOnlineEnv(JcoraEnv):
    """``JCORA-Online-v0``: decide each request as it arrives, before the future is known.

    A request holds its clocks for its holding time, then releases them. A decision and its clocks are
    final: servers reserve the least clocks that meet the deadline, a device takes the cheapest that
    fit beside those it holds, and no slave problem follows. The arrivals of a seed do not depend on
    the actions, and the observation depends on no later arrival.

    Reward: minus the request's cost, so the rewards sum to minus what ``mec_env.evaluate`` audits.

    Ending: truncated after ``horizon`` arrivals, on the observation of the next one, so that a learner
    can bootstrap. It terminates only when a trace or a replayed instance runs out.

    ``instance`` holds the whole episode, future included, for audits and bounds; a policy must not read it.
    Actions, ``info`` and arguments are those of ``JcoraEnv``. The scenario's ``arrivals``,
    ``arrival_rate_hz``, ``hold_s``, ``speed_m_per_s``, ``day_s`` and ``horizon`` set the traffic.
    """

    env_id = "JCORA-Online-v0"
    dynamics_class = OnlineDynamics


class JcoraOnlineVectorEnv(JcoraVectorEnv):
    """The batched ``JCORA-Online-v0``."""

    env_id = "JCORA-Online-v0"
    dynamics_class = OnlineDynamics
