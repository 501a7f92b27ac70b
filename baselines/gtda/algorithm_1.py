"""Algorithm 1 of the paper: which requests leave their devices."""

from collections.abc import Callable

import numpy as np

from baselines.gtda.algorithm_2 import Master, algorithm_2, estimate_clocks, place_functions
from baselines.gtda.shortcut import Outcome, Shortcut, has_shortcut
from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import keep_local_what_fits
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.core.convert import ledger_of, solution_of
from mec_env.core.costs import savings_at_home
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.settle import settle_devices


def algorithm_1(job: Job, master: Master = place_functions) -> Answer:
    """GTDA. A variant may give its own ``master`` problem for Algorithm 2."""
    ledger, slave = ledger_of(job.instance), Slave(job.trial_allocator)
    estimates, x = estimate_clocks(job.instance, ledger), ledger.requests["mode"]

    def step_1(worth_pricing: Callable[[], bool] | None = None) -> float:
        """Z for the present x."""
        on_servers = algorithm_2(ledger, estimates, slave, master, worth_pricing)
        return on_servers + cost_apart_from_servers(ledger) if on_servers < np.inf else on_servers

    def moved_without_loss() -> bool:
        lost = np.count_nonzero(x == REJECT) > np.count_nonzero(best_x == REJECT)
        return not (lost or np.array_equal(x, best_x))

    def try_in_full(move: int, stale_z: bool) -> Outcome:
        """The shortcut's Z is rounded in another way, so after it Z is found again."""
        x[:] = best_x
        before = step_1() if stale_z else best_z
        x[move] = OFFLOAD
        z = step_1(moved_without_loss)
        changed = np.flatnonzero((x != best_x) & (z < before))
        return changed, x[changed], min(z, before)

    keep_local_what_fits(ledger)  # step 0
    best_z, best_x = step_1(), x.copy()

    # Step 2. A move that loses a request or does not lower Z is undone, and not tried again.
    delta_z = savings(ledger, estimates.clock)
    gains, outcome = np.where(best_x == LOCAL, delta_z, 0), None
    plain = master is place_functions and job.trial_allocator == "native"
    shortcut = Shortcut(job.instance, estimates) if plain and has_shortcut(job.instance, ledger) else None
    while len(gains) and gains[move := int(gains.argmax())] > 0 and job.timer.left > 0:
        job.report(f"cost {best_z:.6g}, {np.count_nonzero(gains > 0)} moves left to try")
        stale_z, outcome = outcome is not None, shortcut and shortcut.judge(best_x, move)
        changed, new_x, best_z = outcome or try_in_full(move, stale_z)
        if len(changed):
            best_x[changed], gains[changed] = new_x, np.where(new_x == LOCAL, delta_z[changed], 0)
        else:
            gains[move] = delta_z[move] = 0

    # The output: the best x, placed once more and given its final clocks.
    x[:], slave.allocator = best_x, job.allocator
    step_1()
    settle_devices(ledger)
    cut_short = bool(gains.max(initial=0) > 0)
    warnings = ("GTDA reached the time limit before its last move",) if cut_short else ()
    return Answer(solution_of(job.instance, ledger), warnings=(*warnings, *slave.warnings), cut_short=cut_short)


def savings(ledger: Ledger, clock: Array) -> Array:
    """Delta Z: what offloading each request would save, at its estimated ``clock`` and its home's price.

    With a cost of delay, it is what offloading would save if both sides had their cheapest equal clocks.
    """
    requests = ledger.requests
    saving = savings_at_home(ledger, requests, clock)
    saving = np.where(requests["delay_cost"] > 0, requests["local_cost"] - requests["offload_cost"], saving)
    return np.where(clock < np.inf, saving, -np.inf)


def cost_apart_from_servers(ledger: Ledger) -> float:
    """The terms of Z that x alone decides: local energy, transmit energy and penalties."""
    requests, x = ledger.requests, ledger.requests["mode"]
    away = np.where(x == OFFLOAD, requests["transmit_cost"], requests["penalty"])
    if requests["delay_cost"].any():  # then a device seldom has room for the clocks of ``local_cost``
        return float(settle_devices(ledger) + away[x != LOCAL].sum())
    return float(np.where(x == LOCAL, requests["local_cost"], away).sum())
