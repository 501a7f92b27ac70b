import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_json


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _split(flag: str, texts: list[str]) -> dict[str, str]:
    from mec_env import InputError

    pairs = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in pairs:
            raise InputError(f"{flag}: expected NAME=A,B,... with each NAME once, not {text!r}")
        pairs[name] = values
    return pairs


def _has_queues(suite: str | None, scenario: str | None, changes: o.Settings, files: list[Path] | None) -> bool:
    from jcora.bench.suites import suite_scenarios
    from mec_env import load_instance

    if files:
        return bool(load_instance(files[0]).queues)
    scenarios = suite_scenarios(suite).values() if suite else [o.scenario_from(scenario, changes)]
    return any(each.queues for each in scenarios)


def _entries(solvers: str | None, lists: list[str], queues: bool) -> dict[str, str | list[str]]:
    own = {label: _names(names) for label, names in _split("--entry", lists).items()}
    usual = ["best-rule", "greedy", "earliest-finish"] if queues else ["gtda", "price", "random"]
    named = usual[: 1 if own else None] if solvers is None else _names(solvers)
    return {**{label: names[0] if len(names) == 1 else names for label, names in own.items()}, **{n: n for n in named}}


def _values(texts: list[str]) -> dict[str, list[Any]]:
    """As with ``--set``, a value with brackets is a list or a table, and ``null`` is none."""
    from mec_env.errors import about
    from mec_env.files.scenario_file import parse_value

    values = {}
    for name, text in _split("--vary", texts).items():
        with about(f"--vary {name}"):
            nested = "[" in text or "{" in text
            values[name] = parse_value(f"[{text}]") if nested else [None if v == "null" else v for v in _names(text)]
    return values


@o.with_scenario_flags
def bench(
    solvers: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help="Solvers, agents, run folders, module:callable, or sb3:MODEL.zip, which runs its code. "
            "AGENT@N is the best of the greedy episode and N sampled ones, which online is hindsight. "
            "Write sb3:MODEL.zip+FILE for a model with the file of its VecNormalize. "
            "[default: gtda,price,random, or with queues best-rule,greedy,earliest-finish]",
        ),
    ] = None,
    suite: Annotated[
        str | None,
        Option(metavar="NAME", help="A frozen suite, such as paper, overload, unseen or online."),
    ] = None,
    scenario: o.ScenarioName = None,
    instances: Annotated[
        int | None, Option(min=1, max=100_000, metavar="N", help="How many seeds. [default: 30]")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The first instance's seed.")] = 0,
    files: Annotated[
        list[Path] | None, Option("--file", metavar="INSTANCE", help="Use instance files. Repeatable.")
    ] = None,
    online: o.Online = False,
    time_limit: o.TimeLimit = None,
    allocator: o.Allocator = None,
    jobs: o.Jobs = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep the results here. The same command resumes.")
    ] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    form: Annotated[str, Option("--format", metavar="text|markdown|latex", help="How to print the table.")] = "text",
    show: Annotated[
        str | None,
        Option(
            metavar="all|A,B,...",
            help="The table's columns, by title or by name: cost, served_cost, penalty_cost, gap, median_gap, "
            "acceptance, avoidable_gap, median_avoidable_gap, own_gap, slack, rest, worst_gap, vs_gtda, vs_rival, "
            "win_rate, rejected, rejected_share, dropped_share, mean_latency_s, p95_latency_s, energy_j, money, "
            "seconds, decision_seconds, replaced, cut_short, overran, failed, or a --metric. "
            "[default: the main ones that fit]",
        ),
    ] = None,
    env: Annotated[str | None, Option(metavar="ID", help="The environment that policies and models play.")] = None,
    observation: o.Observation = None,
    reward: o.Reward = None,
    inner_loop: o.InnerLoop = None,
    lists: Annotated[
        list[str] | None,
        Option("--entry", metavar="LABEL=A,B,...", help="One entry of several, such as training seeds. Repeatable."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,...",
            help='Run at each value of a setting, such as "chain_length=[1,2],[3,4]". Repeatable. '
            "Suites and files cannot be varied.",
        ),
    ] = None,
    against: Annotated[
        str | None, Option(metavar="LABEL", help="The rival for paired differences. [default: gtda]")
    ] = None,
    metrics: Annotated[
        list[str] | None,
        Option("--metric", metavar="NAME=MODULE:FUNCTION", help="A column of your own. Repeatable."),
    ] = None,
    *,
    changes: o.Settings,
) -> None:
    """Compare solvers on the same instances.

    \b
    Your run, beside the paper's algorithm, the best fast rule and a search:
      jcora bench --solvers runs/mine,gtda,price,exact --time-limit 2
    Online, the last two are best-rule and hindsight:
      jcora bench --suite online --solvers runs/mine,gtda,best-rule,hindsight

    Every table has the lower bound. The shipped agents are learned, pricing, learned-online and pricing-online.
    It exits with 1 if any solver failed.

    --out gets table.tex, table.md, figures/, report.html, results.json, results.csv (each solver on each instance),
    summary.csv and, if requests have classes, classes.csv. When a sweep resumes, a row that is solved again as a check
    must give the same cost, or come within 1% if it ran against the clock. Such rows of our own solvers are not
    checked. If an upgrade has changed one of ours, a finished sweep still shows its rows, with a note.
    """
    from jcora.bench.api import Benchmark, benchmark
    from mec_env import InputError, Scenario
    from mec_env.errors import unknown
    from mec_env.files.text import plain_key

    forms = {"text": Benchmark.to_text, "markdown": Benchmark.to_markdown, "latex": Benchmark.to_latex}
    if form not in forms:
        raise unknown("format", form, forms)
    if files and instances:
        raise InputError("files have their own number, so --instances has no effect")
    if strange := [name for name in changes if plain_key(name) not in Scenario.model_fields]:
        raise unknown("setting", strange[0], Scenario.model_fields)  # so that none is taken for an argument
    result = benchmark(
        _entries(solvers, lists or [], solvers is None and _has_queues(suite, scenario, changes, files)),
        suite,
        scenario=scenario,
        instances=files or instances,
        seed=seed,
        online=online,
        vary=_values(vary) if vary else None,
        against=against,
        metrics=o.pairs(metrics),
        env=env,
        observation=observation,
        inner_loop=inner_loop,
        reward=reward,
        time_limit=time_limit,
        allocator=allocator,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        show=show,
        **changes,
    )
    results = result.results
    if as_json:
        print_json(results)
    else:
        print(forms[form](result).rstrip())
    for row in results["rows"]:
        if problem := row.get("error") or row.get("warnings"):
            print(
                f"{'failed' if 'error' in row else 'note'}: {row['solver']} on {row['instance']}: {problem}",
                file=sys.stderr,
            )
    if any("error" in row for row in results["rows"]):
        raise Exit(1)
