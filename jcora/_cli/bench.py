import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from jcora._cli import options as o
from jcora._cli.output import print_json


def bench(
    solvers: Annotated[
        str, Option(metavar="A,B,...", help="Solvers, agents or module:callable.")
    ] = "gtda,price,random",
    scenario: o.ScenarioName = None,
    topology: o.Topology = None,
    changes: o.Changes = None,
    instances: Annotated[
        int | None, Option(min=1, max=1_000_000, metavar="N", help="How many seeds. [default: 30]")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The first instance's seed.")] = 0,
    files: Annotated[
        list[Path] | None, Option("--file", metavar="INSTANCE", help="Use instance files. Repeatable.")
    ] = None,
    time_limit: o.TimeLimit = None,
    allocator: o.Allocator = None,
    jobs: o.Jobs = 1,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep the results here. The same command resumes.")
    ] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Compare solvers on the same instances. Exits with 1 if any solver failed."""
    from jcora._bench.cells import Case
    from jcora._bench.run import run_benchmark
    from jcora._bench.table import as_text
    from mec_env import InputError, load_instance

    flags = {"topology": topology}
    if files:
        if scenario or changes or instances or any(flags.values()):
            raise InputError("--file takes no scenario options")
        title, cases = "instance files", [Case(str(path), load_instance(path), seed) for path in files]
    else:
        title, chosen = scenario or "paper", o.scenario_from(scenario, changes, **flags)
        cases = [Case(f"seed {each}", chosen, each) for each in range(seed, seed + (instances or 30))]
    names = list(dict.fromkeys(name.strip() for name in solvers.split(",") if name.strip()))
    results = run_benchmark(
        title,
        cases,
        names,
        time_limit=time_limit,
        allocator=allocator,
        jobs=jobs,
        out=out,
        overwrite=overwrite,
    )
    if as_json:
        print_json(results)
    else:
        print(f"{title}: means over {len(cases)} instances, with 95% confidence intervals\n")
        print(as_text(results["summary"]))
    for row in results["rows"]:
        if problem := row.get("error") or row.get("warnings"):
            print(
                f"{'failed' if 'error' in row else 'note'}: {row['solver']} on {row['instance']}: {problem}",
                file=sys.stderr,
            )
    if any("error" in row for row in results["rows"]):
        raise Exit(1)
