"""Solvers to compare against: the paper's GTDA and its rivals."""

from baselines._loop import GtdaLoop
from baselines._result import Result
from baselines._solve import ONLINE_SOLVERS, SOLVERS, lower_bound, solve

__all__ = ["ONLINE_SOLVERS", "SOLVERS", "GtdaLoop", "Result", "lower_bound", "solve"]
