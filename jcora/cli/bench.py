import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_json


@o.with_scenario_flags
def bench(
    solvers: Annotated[
        str, Option(metavar="A,B,...", help="Solvers, agents, AGENT@N or module:callable.")
    ] = "gtda,price,random",
    suite: Annotated[
        str | None, Option(metavar="NAME", help="A frozen suite: paper, libraries, overload or large.")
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
    *,
    changes: o.Settings,
) -> None:
    """Compare solvers on the same instances. Exits with 1 if any solver failed."""
    from jcora.bench.cells import Case
    from jcora.bench.run import Plan, run_benchmark
    from jcora.bench.suites import load_suite
    from jcora.bench.table import as_text, caption
    from mec_env import InputError, Scenario, generate, generate_online, load_instance

    if sum(map(bool, (suite, files, scenario or changes or online))) > 1:
        raise InputError("give one of --suite, --file and a scenario")
    if (suite and seed) or (files and instances):
        raise InputError("a suite has its own seeds, and files their own number")
    if suite:
        chosen: Scenario | None
        title, (chosen, cases) = f"suite {suite}", load_suite(suite, instances)
    elif files:
        title, chosen, cases = (
            "instance files",
            None,
            [Case.of(str(path), load_instance(path), seed) for path in files],
        )
    else:
        title = ", ".join([scenario or "paper", *["online"] * online, *(f"own {name}" for name in changes)])
        chosen = o.scenario_from(scenario, changes)
        draw = generate_online if online else generate
        cases = [Case.of(f"seed {each}", draw(chosen, each), each) for each in range(seed, seed + (instances or 30))]
    names = list(dict.fromkeys(name.strip() for name in solvers.split(",") if name.strip()))
    results = run_benchmark(Plan(title, chosen, cases, names, time_limit, allocator), out, overwrite, jobs, scheduler)
    if as_json:
        print_json(results)
    else:
        print(f"{title}: {caption(results)}\n")
        print(as_text(results["summary"]))
        if results["notes"]:
            print("", *results["notes"], sep="\n")
    for row in results["rows"]:
        if problem := row.get("error") or row.get("warnings"):
            print(
                f"{'failed' if 'error' in row else 'note'}: {row['solver']} on {row['instance']}: {problem}",
                file=sys.stderr,
            )
    if any("error" in row for row in results["rows"]):
        raise Exit(1)
