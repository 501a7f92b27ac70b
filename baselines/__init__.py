"""Solvers to compare against: the paper's GTDA and its rivals."""

from baselines.classic.first_fit import FirstFitLoop
from baselines.gtda.inner_loop import GtdaLoop
from baselines.gtda.sparing import SparingLoop
from baselines.result import Result
from baselines.solvers import ONLINE_SOLVERS, QUEUE_SOLVERS, SOLVERS, lower_bound, solve
from mec_env.moved import keep_former_names as _keep_former_names

__all__ = [
    "ONLINE_SOLVERS",
    "QUEUE_SOLVERS",
    "SOLVERS",
    "FirstFitLoop",
    "GtdaLoop",
    "Result",
    "SparingLoop",
    "lower_bound",
    "solve",
]

_keep_former_names(
    __name__,
    {"market_envs": "legacy.market_envs", "_loop": "gtda.inner_loop", "_result": "result", "_solve": "solvers"},
)
