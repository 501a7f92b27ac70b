from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_json


def _verdict(entry: dict[str, Any]) -> str:
    if "skipped" in entry:
        return f"skipped, since {entry['skipped']}"
    if not entry["different"]:
        return f"all {entry['rows']} costs are the same"
    cause = "; its weights or its module have changed" if entry["file_changed"] else ""
    return f"{entry['different']} of {entry['rows']} costs differ, by up to {entry['largest_change']:.2%}{cause}"


def rerun(
    results: Annotated[Path, Argument(help="A results.json, or its folder.", readable=False)],
    run_code: Annotated[
        bool, Option("--run-code", help="Also load the modules and Stable-Baselines3 models that it names.")
    ] = False,
    jobs: o.Jobs = 1,
    as_json: o.Json = False,
) -> None:
    """Run a benchmark again from its results, and compare. Exits with 1 if any cost differs."""
    from jcora.bench import rerun
    from jcora.bench.run import Workers

    entries = rerun.rerun(results, run_code, Workers(jobs, None, True))
    if as_json:
        print_json(entries)
    else:
        print("\n".join(f"{entry['solver']}: {_verdict(entry)}" for entry in entries))
    if any(entry.get("different") for entry in entries):
        raise Exit(1)
