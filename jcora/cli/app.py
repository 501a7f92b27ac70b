"""The command and its subcommands."""

from typing import Annotated

import typer

from jcora.cli import bench, best_known, instances, reproduce, rerun, solutions, train
from jcora.cli.compile import compile_all

# Click keeps the lines of a paragraph that starts with \b.
_HELP = """Offload and place function chains on edge servers.

\b
Train the strongest agent, and compare it with the baselines and the bound:
  jcora train --env JCORA-Prices-v0 --out runs/mine
  jcora bench --solvers runs/mine,gtda,price --out runs/bench

For a problem of your own, add --scenario FILE or --set NAME=VALUE to both. Each command has its own --help.
"""

app = typer.Typer(
    help=_HELP,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"jcora {metadata.version('jcora')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """It has only to declare the option."""


for _command in (
    train.train,
    bench.bench,
    instances.generate,
    instances.describe,
    solutions.solve,
    solutions.check,
    solutions.explain,
    solutions.render,
    rerun.rerun,
    best_known.best_known,
    reproduce.reproduce,
):
    app.command()(_command)
app.command("compile")(compile_all)
