"""``jcora bench`` for Python and notebooks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jcora.bench import limits
from jcora.bench.cases import choose_cases
from jcora.bench.entries import labelled
from jcora.bench.metrics import checked_metrics
from jcora.bench.run import Plan, Workers, run_benchmark
from jcora.bench.summary import column_names
from jcora.methods.policies import Policy
from jcora.methods.tuned_rules import names_a_tuned_rule
from jcora.reports.table import as_html, as_latex, as_markdown, as_text
from mec_env import InputError, Instance, Scenario, Solution
from mec_env.aliases import PathLike
from mec_env.files.atomic import write_atomic
from mec_env.limits import check_count
from mec_env.observations.choice import find_observation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What ``benchmark`` returns. It prints as the command's table.

    Attributes:
        results: what the command writes as ``results.json``.
    """

    results: dict[str, Any]

    @property
    def summary(self) -> dict[Any, dict[str, Any]]:
        """Each entry's means, by its label, and those of the ``"bound"``. With ``vary``, by ``(label, *values)``."""
        key = itemgetter("solver", *self.results.get("vary", ()))
        return {key(row): row for row in self.results["summary"]}

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each entry on each instance, as ``pandas.DataFrame`` takes them."""
        return list(self.results["rows"])

    def to_markdown(self) -> str:
        """The table, with its caption and notes."""
        return as_markdown(self.results)

    def to_latex(self) -> str:
        """The same, as a ``table`` environment."""
        return as_latex(self.results)

    def save_report(self, path: PathLike) -> None:
        """Write the self-contained HTML report."""
        from jcora.reports.report import render_report  # Matplotlib is slow to import

        write_atomic(path, render_report(self.results))

    def figures(self) -> "dict[str, Figure]":
        """With ``vary``, Matplotlib figures of each measure against the first setting, by name."""
        from jcora.reports.vary_figures import figures_of

        return {drawn.name: drawn.figure for drawn in figures_of(self.results)}

    def __repr__(self) -> str:
        return as_text(self.results)

    def _repr_html_(self) -> str:
        return as_html(self.results)


def benchmark(
    entries: Mapping[str, Any] | Sequence[str],
    suite: str | None = None,
    *,
    scenario: PathLike | Scenario | None = None,
    instances: int | Sequence[Instance | PathLike] | None = None,
    seed: int = 0,
    online: bool = False,
    vary: Mapping[str, Iterable[Any]] | None = None,
    against: str | None = None,
    metrics: Mapping[str, Callable[[Instance, Solution], Any] | str] | None = None,
    env: str | None = None,
    observation: Any = None,
    inner_loop: Any = None,
    reward: Any = None,
    time_limit: float | None = None,
    allocator: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Benchmark:
    """Run every entry on the same instances, and score them with the evaluator.

    Args:
        entries: by label, or a list of names. Each is a name as on the command line, an ``agents.Agent``, a
            Stable-Baselines3 model, a policy ``(observation, mask) -> action``, a ``Policy``, or a solver
            ``(instance) -> Solution``. Online, a solver is marked as having hindsight and a policy is not.
            A list of those is one entry, whose intervals also cover the differences among its members.
        suite: a frozen suite. Or else ``scenario`` and ``settings``, with ``online`` for its online episodes. Or
            else ``generator``, a function from a seed to an instance.
        instances: how many, from the first ``seed`` on; or a list of instances or their files. The limit is
            100,000, which also holds for all the points of ``vary`` together.
        vary: settings of the scenario, each with a list of values. Every combination is run on the same seeds.
            The limit is 2,000 combinations.
        against: the label of the rival for paired differences, which is GTDA by default, or with queues
            ``best-rule`` if that is an entry. One of our own is added.
        metrics: columns of your own, by name. Each is a function ``(instance, solution) -> number``, or its
            ``module:name``.
        env: the environment that policies and models play, with its ``observation``, ``inner_loop`` and
            ``reward``. An agent keeps the environment and the observation that it was trained on.
        time_limit: seconds for each solve.
        allocator: for the slave problem; by default each solver's own.
        jobs: processes for the entries given by name, or else a Dask ``scheduler``. Objects run in this process.
        out: a folder for the results and the report. The same call resumes, unless told to ``overwrite``.
        progress: show a progress bar on standard error.
    """
    if jobs < 1:
        raise InputError(f"jobs: {jobs} must be at least 1")
    check_count("jobs", jobs, limits.JOBS)
    options = Policy(None, env, observation, inner_loop, reward).options()
    if observation is not None:
        find_observation(observation)
    given = labelled(entries, suite, against)
    own = {} if metrics is None else checked_metrics(metrics, {*column_names(), *Scenario.model_fields, "latency"})
    cases = choose_cases(suite, scenario, settings, instances, seed, online, vary)
    if against is None and cases.cases[0].instance.queues:
        against = next((label for label, each in given.items() if names_a_tuned_rule(each)), None)
    plan = Plan(*cases, given, options, time_limit, allocator, against, own)
    return Benchmark(run_benchmark(plan, Path(out) if out else None, overwrite, Workers(jobs, scheduler, progress)))
