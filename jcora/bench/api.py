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
from jcora.bench.results_file import read_results
from jcora.bench.run import Plan, Workers, run_benchmark
from jcora.bench.summary import column_names
from jcora.methods.policies import Policy
from jcora.methods.tuned_rules import names_a_tuned_rule
from jcora.reports.columns import Choice, checked_choice
from jcora.reports.delays import DELAYS, delays_of
from jcora.reports.latex import as_latex
from jcora.reports.setting_text import shown
from jcora.reports.table import as_html, as_markdown, as_text
from mec_env import InputError, Instance, Scenario, Solution
from mec_env.aliases import Array, PathLike
from mec_env.errors import about, unknown
from mec_env.files.atomic import write_atomic
from mec_env.limits import check_count
from mec_env.observations.choice import find_observation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TAKEN = ("latency", "energy", "delays", DELAYS)  # by figures and files, so that no metric may have these names


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What ``benchmark`` returns. It prints as the command's table.

    A table can have these columns, and one for each of your own metrics. Each is a mean over the instances unless
    it says otherwise. Its title in the table follows in brackets, where that differs much.

    - ``cost``, and its parts ``served_cost`` and ``penalty_cost``: of the requests that ran, and of the others.
    - ``gap``, ``median_gap``, ``worst_gap``: the mean, the median and the largest ``cost / bound - 1``.
    - ``avoidable_gap``, ``median_avoidable_gap``: the same after the penalties of the unavoidable rejections are taken
      from both the cost and the bound. Rejections that full servers force do not count as unavoidable.
    - ``own_gap``: the gap to a higher bound that the solver itself proved.
    - ``slack``, ``rest``: if ``hindsight`` is an entry, that solver's gap, and the remainder of this entry's gap.
    - ``vs_gtda`` or ``vs_rival``: the change in mean cost from the rival's, with a paired interval.
    - ``win_rate`` (wins): the share of the instances on which it costs less than the rival.
    - ``acceptance`` (accepted), ``rejected_share``, ``dropped_share``: shares of all the requests. The table counts
      a dropped request only as dropped, but in ``summary`` it also counts in ``rejected_share``.
    - ``rejected``: the number of rejected requests in an instance.
    - ``mean_latency_s``, ``p95_latency_s``, ``energy_j``, ``money``: of the served requests of an instance.
    - ``seconds`` (time s), ``decision_seconds`` (ms/request): the solver's time for an instance, and for a request.
    - ``replaced``: the masked actions that a policy took, and the environment replaced.
    - ``cut_short``, ``overran`` (over time), ``failed``: counts of the instances on which the time limit stopped the
      solver early, on which it took more than ``1.1 * limit + 20 ms``, and on which it raised or was infeasible.

    The caption gives each setting that you changed, unless its value has more than 300 characters. If the instances
    have from 2 to 12 classes of request, notes give each class's acceptance and latency. With ``vary``, those are
    only in ``summary`` and ``classes.csv``. Classes with the same deadline, penalty and cost of delay count as one.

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

    @classmethod
    def load(cls, path: PathLike) -> "Benchmark":
        """The results that were written to the folder ``out``, or its ``results.json``. Nothing is solved or run."""
        return cls(read_results(Path(path)))

    def delays(self, label: str, *values: Any, instance: str | None = None) -> Array:
        """Each request's delay in seconds, with NaN for a request that was rejected or dropped.

        The entry's ``rows`` follow one another, each with as many values as it has ``requests``, in the order of the
        evaluator's ``delay_s``. A benchmark of more than 10,000,000 delays in all keeps none.

        Args:
            label: the entry. With ``vary``, the ``values`` of the settings follow it, as in ``summary``.
            instance: the name of one instance, as ``rows`` give it. By default, all of them.
        """
        varied, rows = list(self.results.get("vary", ())), self.results["rows"]
        if len(values) != len(varied):
            raise InputError(f"after the label, give a value for each varied setting: {', '.join(varied) or 'none'}")
        wanted = {"solver": label, **dict(zip(varied, map(shown, values), strict=True))}
        wanted.update({} if instance is None else {"instance": instance})
        for name, value in wanted.items():
            known = dict.fromkeys(str(row[name]) for row in rows)
            if not (rows := [row for row in rows if row[name] == value]):
                raise unknown(name, value, known)
        return delays_of(self.results, wanted)

    def to_text(self, columns: Choice = None) -> str:
        """The table with its caption and notes, in lines of at most 100 characters.

        Args:
            columns: ``"all"``, or a list of names from ``summary`` or of titles, such as ``["cost", "energy_j"]``.
                By default, the main columns that fit. Further columns go on in a second block.
        """
        return as_text(self.results, columns)

    def to_markdown(self, columns: Choice = None) -> str:
        """The same, in Markdown."""
        return as_markdown(self.results, columns)

    def to_latex(self, columns: Choice = None, intervals: bool = True) -> str:
        """The same, as a ``table`` that needs no package and by default fits one column of a two-column paper.

        A choice of ``columns`` that is too wide for that becomes a ``table*``. Without ``intervals``, more fit.

        The best value of each column is in bold, which is no test of significance. A solver with hindsight is never
        marked. Nor, in a column that counts only the served requests, is a solver whose acceptance ratio is more
        than a percentage point below the highest. Your own metrics are not marked, since either end may be the best.
        """
        return as_latex(self.results, columns, intervals)

    def save_report(self, path: PathLike) -> None:
        """Write the self-contained HTML report."""
        from jcora.reports.report import render_report  # Matplotlib is slow to import

        write_atomic(path, render_report(self.results))

    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures for one column of a paper, by name, such as ``"cost-by-solver"``.

        They show the ``cost``, ``acceptance``, ``gap``, ``latency``, ``energy``, your own metrics, and the
        distribution of the ``delays``. With ``vary``, they are against the first setting, as in
        ``"cost-by-users_per_cell"``. With several settings they are numbered, one for each combination of the others.
        The distribution then has panels for the first, the middle and the last value. A figure of a constant is not
        listed, but is drawn if you ask for it by name.

        Their ``savefig`` embeds TrueType fonts, and leaves your ``rcParams`` alone. Characters that the font lacks
        are drawn as outlines from any installed font. After you install one, delete ``fontlist-*.json`` in
        ``matplotlib.get_cachedir()``.
        """
        from jcora.reports.figure_set import Figures, figures_of

        return Figures(figures_of(self.results))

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
    show: Choice = None,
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
        show: the columns of its table, also in ``out``, as for ``Benchmark.to_text``.
    """
    if jobs < 1:
        raise InputError(f"jobs: {jobs} must be at least 1")
    check_count("jobs", jobs, limits.JOBS)
    options = Policy(None, env, observation, inner_loop, reward).options()
    if observation is not None:
        find_observation(observation)
    given = labelled(entries, suite, against)
    own = {} if metrics is None else checked_metrics(metrics, {*column_names(), *Scenario.model_fields, *_TAKEN})
    with about("show"):
        columns = checked_choice(show, own)
    cases = choose_cases(suite, scenario, settings, instances, seed, online, vary)
    if against is None and cases.cases[0].instance.queues:
        against = next((label for label, each in given.items() if names_a_tuned_rule(each)), None)
    plan = Plan(*cases, given, options, time_limit, allocator, against, own, columns)
    return Benchmark(run_benchmark(plan, Path(out) if out else None, overwrite, Workers(jobs, scheduler, progress)))
