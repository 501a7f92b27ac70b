"""Run independent tasks here, on local cores or on a Dask cluster, and yield each outcome as it arrives."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import NamedTuple, TypeVar

from jcora.bench import limits
from mec_env import InputError
from mec_env.limits import check_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10


class Lost(NamedTuple):
    """The outcome of a task that killed its process."""

    cause: str


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int
) -> Iterator[tuple[Task, Outcome | Lost]]:
    check_count("jobs", jobs, limits.JOBS)
    if jobs == 1:
        yield from ((task, function(task)) for task in tasks)
        return
    # One pool for each worker: when a process dies, only its own task is lost.
    waiting, idle = list(reversed(tasks)), [_pool() for _ in range(min(jobs, len(tasks)))]
    running: dict[Future[Outcome], tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task, pool = waiting.pop(), idle.pop()
                running[pool.submit(function, task)] = task, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_pool() if died else pool)
                yield task, Lost("its process died") if died else future.result()
    finally:
        for _, pool in running.values():
            for process in pool._processes.values():
                process.kill()
        for pool in idle:
            pool.shutdown()


def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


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
        # As an argument of submit, a tuple would be taken apart in search of Dask's own tasks.
        futures = {client.submit(partial(function, task), pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Lost(f"{type(error).__name__}: {error}")
            yield futures[future], outcome
