import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_json


@o.with_scenario_flags
def bench(
    solvers: Annotated[
        str,
        Option(
            metavar="A,B,...",
            help="Solvers, agents, AGENT@N, module:callable, or sb3:MODEL.zip, which runs its code. "
            "Write sb3:MODEL.zip+FILE for a model with the file of its VecNormalize.",
        ),
    ] = "gtda,price,random",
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
    env: Annotated[str | None, Option(metavar="ID", help="The environment that policies and models play.")] = None,
    observation: o.Observation = None,
    reward: o.Reward = None,
    inner_loop: o.InnerLoop = None,
    *,
    changes: o.Settings,
) -> None:
    """Compare solvers on the same instances. Exits with 1 if any solver failed."""
    from jcora.bench.api import benchmark
    from jcora.bench.table import FORMS
    from mec_env import InputError, Scenario
    from mec_env.errors import unknown
    from mec_env.files.text import plain_key

    if form not in FORMS:
        raise unknown("format", form, FORMS)
    if files and instances:
        raise InputError("files have their own number, so --instances has no effect")
    if strange := [name for name in changes if plain_key(name) not in Scenario.model_fields]:
        raise unknown("setting", strange[0], Scenario.model_fields)  # so that none is taken for an argument
    results = benchmark(
        [name.strip() for name in solvers.split(",") if name.strip()],
        suite,
        scenario=scenario,
        instances=files or instances,
        seed=seed,
        online=online,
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
        **changes,
    ).results
    if as_json:
        print_json(results)
    else:
        print(FORMS[form](results).rstrip())
    for row in results["rows"]:
        if problem := row.get("error") or row.get("warnings"):
            print(
                f"{'failed' if 'error' in row else 'note'}: {row['solver']} on {row['instance']}: {problem}",
                file=sys.stderr,
            )
    if any("error" in row for row in results["rows"]):
        raise Exit(1)
