"""How much work the repacking of ``price`` and ``exact`` does, counted with the kernels run by Python."""

import os

from tests.support import run_python

COUNT_DEVICE_PROBLEMS = """
import numpy as np
import baselines, mec_env
from baselines.exact import changes
from baselines.exact.column_generation import Dual
from baselines.exact.packing import Packing
from baselines.exact.rejections import Side
from baselines.timer import Timer

settle_device, solved = changes.settle_device, []

def counted(ledger, user, store):
    local = ledger.requests["mode"][user.first : user.last] == changes.LOCAL
    solved.append((int(user.first), local.tobytes()))
    return settle_device(ledger, user, store)

changes.settle_device = counted
instance = mec_env.generate(cells=2, users_per_cell=1, chain_length=3, data_ratio=0.3, device_capacity_hz=1.6e8)
dual = Dual(0.0, np.full(2, 0.1), local=np.zeros(instance.num_requests, bool))
Packing(instance, baselines.solve(instance, "greedy").solution, Side(dual), 0, Timer()).improve(4, np.inf, Timer())
print(len(solved), len(set(solved)))
"""


def test_the_slave_problem_of_each_local_subset_is_solved_once():
    done = run_python("-c", COUNT_DEVICE_PROBLEMS, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
    solved, distinct = map(int, done.stdout.split())
    assert solved == distinct > 0
