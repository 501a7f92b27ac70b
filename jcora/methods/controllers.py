"""A controller by the name of its policy."""

from baselines import ONLINE_SOLVERS
from baselines.control.controller import Controller, check_network
from baselines.control.players import policy_named, policy_of_rule
from jcora.methods.lookup import BUILT_IN, is_ours
from jcora.methods.tuned_rules import BEST_RULE, TunedRule, names_a_tuned_rule, tuned_rule
from mec_env import InputError, Instance
from mec_env.aliases import PathLike
from mec_env.errors import unknown


def controller(policy: PathLike, network: Instance) -> Controller:
    """A controller that decides real requests on ``network``, whose own requests are left out.

    Args:
        policy: an online rule such as ``"market"`` or ``"best-rule@online"``, a shipped online agent, a run folder or
            a weights file.
    """
    name = str(policy)
    check_network(network)
    if names_a_tuned_rule(name):
        if not isinstance(tuned := tuned_rule(name), TunedRule):
            raise InputError(f"{name}: name a suite whose requests reserve clocks, as in {BEST_RULE}@online")
        return Controller(network, policy_of_rule(tuned.rule))
    if name in BUILT_IN:
        return Controller(network, policy_named(name))
    if not is_ours(name):
        raise unknown("online rule, agent or run folder", name, (*ONLINE_SOLVERS, BEST_RULE, "pricing-online"))
    import agents  # torch is slow to import

    return agents.load(name).controller(network)
