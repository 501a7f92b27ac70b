"""GTDA under the other reading of its servers' knapsacks: fill the server, by taking the largest functions first.

jcora bench --suite libraries --solvers gtda,gtda-repair,benchmarks.other_knapsack:fill_the_server
"""

import numpy as np

from baselines._gtda import gtda
from baselines._kernels.placement import place
from baselines._result import Job
from baselines._timer import Timer


def fill_the_server(instance):
    def largest_first(t, estimates):
        place(t, estimates._replace(order=np.argsort(-estimates.clock, kind="stable")))

    return gtda(Job(instance, Timer(), 0, "native"), largest_first).solution
