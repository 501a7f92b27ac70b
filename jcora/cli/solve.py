from pathlib import Path
from typing import Annotated

from typer import Option

from jcora.cli import options as o
from jcora.cli.output import print_facts, report_facts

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
    from jcora.methods import find_solver
    from jcora.policies import Policy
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
    if loaded.online:
        facts["hindsight"] = result.hindsight
    if time_limit:
        facts.update(cut_short=result.cut_short, overran=result.overran)
    if result.lower_bound is None:
        facts["optimal"] = None  # unknown, which is not the same as no
    print_facts({**report_facts(result.report), **facts}, as_json, sentences="warnings")
