from typing import Annotated

from typer import Option


def compile_all(
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Processes. [default: one for each core]")] = None,
) -> None:
    """Compile every kernel into the cache, ahead of its use."""
    from baselines.precompile import COMMON, RARER, precompile
    from mec_env import InputError
    from mec_env.compiled.places import cache_root, make_private_folder
    from mec_env.progress import progress_bar

    folder, names = cache_root(), [*COMMON, *RARER]
    try:
        if folder is None:
            raise FileNotFoundError(0, "there is no home folder")
        make_private_folder(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the cache: {error.strerror}; set JCORA_CACHE_DIR") from None
    with progress_bar() as bar:
        task = bar.add_task("compiling", total=len(names))
        precompile(names, jobs, lambda _: bar.advance(task))
    print(folder)
