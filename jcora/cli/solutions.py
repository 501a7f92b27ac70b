"""The commands that make, score, explain and draw one solution."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_facts, print_json, report_facts

_SCARCE_SHOWN = 6


def solve(
    instance: o.InstanceFile,
    solver: Annotated[str, Option(metavar="NAME|RUN_FOLDER", help="A solver, an agent or module:callable.")] = "gtda",
    out: Annotated[Path | None, Option(metavar="FILE", help="The solution file to write.")] = None,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    allocator: o.Allocator = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    env: Annotated[str | None, Option(metavar="ID", help="The environment that a policy or a model plays.")] = None,
    observation: o.Observation = None,
    inner_loop: o.InnerLoop = None,
) -> None:
    """Solve an instance."""
    import mec_env
    from jcora.methods.lookup import find_solver
    from jcora.methods.policies import Policy
    from jcora.reports.notes import note_on_replaced
    from mec_env.errors import log
    from mec_env.problem.reservations import has_reservations
    from mec_env.progress import heartbeat

    o.check_new(out, overwrite)
    with heartbeat(solver, show=True) as report:
        report("reading")
        options = Policy(None, env, observation, inner_loop).options()
        (solve, plays), loaded = find_solver(solver, options), mec_env.load_instance(instance)
        if options and not plays:
            log.warning("%s: no effect, since %s is not a policy", ", ".join(options), solver)
        report("solving")
        result = solve(loaded, time_limit, seed, allocator)
    if out:
        mec_env.save_solution(result.solution, out, "solved with hindsight" if result.hindsight else None)
    facts = {name: getattr(result, name) for name in ("lower_bound", "gap", "optimal", "prices", "seconds", "warnings")}
    if has_reservations(loaded) and result.prices:
        worthiest = " ".join(
            f"{each.resource}@{'>'.join(map(str, each.where))}" for each in result.scarce[:_SCARCE_SHOWN]
        )
        facts["scarce"] = [each._asdict() for each in result.scarce] if as_json else worthiest
    if note := note_on_replaced(solver, result.replaced, loaded.num_requests):
        facts["warnings"] = (*result.warnings, note)
    if loaded.online:
        facts["hindsight"] = result.hindsight
    if time_limit:
        facts.update(cut_short=result.cut_short, overran=result.overran)
    if result.lower_bound is None:
        facts["optimal"] = None  # unknown, which is not the same as no
    print_facts({**report_facts(result.report, loaded.queues), **facts}, as_json, sentences="warnings")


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
    facts = {**report_facts(report, pair[0].queues), "violations": report.violations}
    if report.warnings:
        facts["warnings"] = " ".join(report.warnings)
    print_facts(facts, as_json, sentences="violations")
    if not report.feasible:
        raise Exit(1)


def explain(
    instance: o.InstanceFile,
    solution: Annotated[Path, Argument(help="A solution file.", readable=False)],
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For finding a better solution and the prices.")] = 2,
    as_json: o.Json = False,
) -> None:
    """Say why a solution costs what it does.

    It shows what stood in the way of each rejection, which resources bind, and where the solution loses.
    """
    import mec_env
    from jcora import explanation
    from mec_env.errors import about

    pair = mec_env.load_instance(instance), mec_env.load_solution(solution)
    with about(solution):
        found = explanation.explain(*pair, time_limit)
    if not as_json:
        print(found)
        return
    lists = {
        name: [each._asdict() for each in value] for name, value in vars(found).items() if isinstance(value, tuple)
    }
    print_json({**vars(found), **lists})


def render(
    instance: o.InstanceFile,
    out: Annotated[Path, Option(metavar="PICTURE", help="A .png, .svg, .pdf, .eps or .jpg file.")],
    solution: Annotated[Path | None, Argument(help="A solution file.", readable=False)] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw an instance, and where each chain of a solution ran, or its queues over time."""
    import mec_env
    from jcora.reports.figures import save_figure
    from mec_env.errors import about

    o.check_new(out, overwrite)
    pair = mec_env.load_instance(instance), mec_env.load_solution(solution) if solution else None
    with about(solution):
        figure = mec_env.plot(*pair)
    save_figure(figure, out)
