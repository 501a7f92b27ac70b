from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from jcora.cli import options as o
from jcora.cli.output import print_facts, report_facts


def check(
    instance: o.InstanceFile,
    solution: Annotated[Path, Argument(help="A solution file.", readable=False)],
    as_json: o.Json = False,
) -> None:
    """Score a solution. Exits with 1 if it is infeasible."""
    import mec_env
    from mec_env.errors import about

    pair = mec_env.load_instance(instance), mec_env.load_solution(solution)
    with about(solution):
        report = mec_env.evaluate(*pair)
    facts = {**report_facts(report), "violations": report.violations}
    if report.warnings:
        facts["warnings"] = " ".join(report.warnings)
    print_facts(facts, as_json, sentences="violations")
    if not report.feasible:
        raise Exit(1)
