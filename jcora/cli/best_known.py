from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_facts, print_json


def best_known(
    suites: Annotated[list[str] | None, Argument(metavar="[SUITE]...", help="By default, all of them.")] = None,
    folder: Annotated[
        Path | None, Option("--folder", metavar="FOLDER", help="Files to use in place of the shipped ones.")
    ] = None,
    improve: Annotated[bool, Option("--improve", help="Solve again, and keep the best in --folder.")] = False,
    solvers: Annotated[
        str, Option(metavar="A,B,...", help="What improves them, as for bench. [default: exact or hindsight]")
    ] = "",
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write each instance and its solution here, as ordinary files.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check or improve the suites' best known bounds and solutions.

    The check scores each solution with the evaluator, and exits with 1 if any bound is above one. --improve keeps the
    cheaper solution and the higher bound, and says how many of the known bounds were proven again. Only the bounds of
    our own solvers count. The shipped files, in jcora/bench/best_known_files, were made by --improve --seed 1.
    """
    from jcora.bench.improving import check_suite, export_suite, improve_suite
    from jcora.bench.suites import suite_names
    from mec_env import InputError
    from mec_env.errors import unknown

    if improve and not folder:
        raise InputError("--improve needs a --folder in which to keep what it finds")
    if not improve and (solvers or time_limit):
        raise InputError("--solvers and --time-limit go with --improve")
    if folder and not improve and not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    for suite in set(suites or ()) - set(suite_names()):
        raise unknown("suite", suite, suite_names())
    names, checked = [name.strip() for name in solvers.split(",") if name.strip()], []
    for suite in suites or suite_names():
        gains = improve_suite(suite, folder, names, time_limit, seed, jobs) if improve and folder else {}
        checked.append({**check_suite(suite, folder), **gains})
        if export and not checked[-1]["problems"]:
            export_suite(suite, folder, export / suite)
        if not as_json:
            print_facts(checked[-1], as_json, sentences="problems")
            print()
    if as_json:
        print_json(checked)
    if any(each["problems"] for each in checked):
        raise Exit(1)
