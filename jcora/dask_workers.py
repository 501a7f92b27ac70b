"""Run independent tasks on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from jcora.workers import Lost, Outcome, Task
from mec_env import InputError

_CONNECT_SECONDS = 10


def run_on_dask(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], address: str
) -> Iterator[tuple[Task, Outcome | Lost]]:
    """As ``run_tasks``. The scheduler gives the tasks of a worker that dies to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: in the checkout, run pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        # Boxed, or Dask would take a tuple apart and look for tasks inside.
        futures = {client.submit(_Call(function, task).run, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Lost(f"{type(error).__name__}: {error}")
            yield futures[future], outcome


class _Call:
    def __init__(self, function: Callable[[Task], object], task: Task) -> None:
        self._call = partial(function, task)

    def run(self) -> object:
        return self._call()
