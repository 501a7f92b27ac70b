import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from jcora.cli import options as o
from jcora.cli.output import print_facts


def _usual_scenario(settings: dict[str, Any], changes: o.Settings) -> str:
    """The preset that the flags change if no scenario is named. A generator takes the place of all its settings."""
    import agents
    from agents.trainers.settings import QUEUE

    env = settings.get("env") or ("init" in settings and agents.load(settings["init"]).env_id)
    return "queues" if env == QUEUE and "generator" not in changes else "paper"


@o.with_scenario_flags
def train(
    out: Annotated[Path, Option(metavar="RUN_FOLDER", help="Where the run is kept.")],
    env: Annotated[str | None, Option(metavar="ID", help="The environment. [default: JCORA-v0]")] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE", help="A preset or a scenario file. Repeat it to train on a mix. [default: paper]"),
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="Environment steps in all.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The random seed. [default: 0]")] = None,
    algo: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Where the agent posts prices: evolution (the default) or ppo. Elsewhere: grouped-ppo (the default "
            "on JCORA-v0), maskable-ppo (on JCORA-Online-v0), evolution (with queues), "
            "ppo, a2c, dqn, sac or td3.",
        ),
    ] = None,
    imitate: Annotated[
        str | None,
        Option(
            metavar="TEACHER",
            help="First imitate price or exact, on JCORA-v0; or price or the legacy generalist-online, online.",
        ),
    ] = None,
    hyper: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other of agents.TrainSettings. Repeatable.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the last checkpoint.")] = False,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    observation: o.Observation = None,
    reward: o.Reward = None,
    inner_loop: o.InnerLoop = None,
    many: Annotated[
        str | None, Option("--agents", metavar="users|stations", help="Train one policy that many agents share.")
    ] = None,
    init: Annotated[
        str | None,
        Option(
            metavar="NAME|RUN_FOLDER",
            help="Start from another run, or from shipped weights: pricing, pricing-online, learned or learned-online.",
        ),
    ] = None,
    files: Annotated[
        list[Path] | None, Option("--file", metavar="INSTANCE|FOLDER", help="Train on instance files. Repeatable.")
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="A,B,...", help="Train a run for each of these seeds, in RUN_FOLDER/seed-N.")
    ] = None,
    *,
    changes: o.Settings,
) -> None:
    """Train an agent.

    \b
    The strongest agent posts a price for each resource, and trains quickest:
      jcora train --env JCORA-Prices-v0 --out runs/mine
      jcora train --env JCORA-Prices-Online-v0 --out runs/mine

    \b
    An agent that decides where each request runs:
      jcora train --env JCORA-v0 --out runs/mine
      jcora train --env JCORA-Online-v0 --out runs/mine
      jcora train --env JCORA-Queue-v0 --out runs/mine

    In the online environments, requests arrive over time, and in the last they also wait in queues. Add
    --scenario FILE or --set NAME=VALUE for a problem of your own. "python train.py" is the same command.
    """
    import agents
    from jcora.bench.seed_training import best_checkpoint, train_seeds
    from mec_env.errors import unknown
    from mec_env.files.text import plain_key

    given: dict[str, Any] = {"algo": algo, "env": env, "steps": steps, "seed": seed, "imitate": imitate}
    given.update(
        observation=observation, reward=reward, inner_loop=inner_loop, agents=many, init=init, instances=files or None
    )
    settings = {**o.pairs(hyper), **{name: value for name, value in given.items() if value is not None}}
    if scenario or changes:
        names = scenario or [_usual_scenario(settings, changes)]
        settings["scenarios"] = [o.scenario_from(name, changes) for name in names]
    for name in settings:  # so that a name like "out" is an unknown setting, not an argument
        if plain_key(name) not in agents.TrainSettings.model_fields:
            raise unknown("setting", name, agents.TrainSettings.model_fields)
    try:
        if seeds is None:
            agents.train(out, resume=resume, overwrite=overwrite, **settings)
            facts = best_checkpoint(out)
        else:
            facts = train_seeds(out, seeds, resume, overwrite, settings)
    except KeyboardInterrupt:
        print(
            f"stopped; go on with: jcora train --resume --out {out}" + f" --seeds {seeds}" * bool(seeds),
            file=sys.stderr,
        )
        raise Exit(130) from None
    print_facts(facts, as_json)
