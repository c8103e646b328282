"""Where tasks run, and who is told of their progress."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import dask.threaded
from dask.callbacks import Callback
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from sounder.allocator import keep_freed_blocks, release_freed_blocks
from sounder.errors import SounderError

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a stage's label, the tasks done and the tasks in all."""

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class _Context:
    workers: int = CPU_COUNT
    client: Any = None
    progress: Progress | None = None
    in_task: bool = False


_CONTEXT: ContextVar[_Context | None] = ContextVar("sounder_execution", default=None)


def _current() -> _Context:
    return _CONTEXT.get() or _Context()


@contextmanager
def computing(
    workers: int | None = None, scheduler: Any = None, progress: Progress | None = None
) -> Iterator[None]:
    """Choose where every stage called inside the block runs. The default is one thread a core.

    Parameters
    ----------
    workers
        Number of local threads.
    scheduler
        Address of a ``dask.distributed`` scheduler, its scheduler file, or a ``Client``.
    progress
        Called as ``progress(label, done, total)`` whenever a task ends.
    """
    if workers is not None and workers < 1:
        raise SounderError(f"--workers {workers} is not valid. Pass 1 or more.")
    if workers is not None and scheduler is not None:
        raise SounderError(
            "--workers counts local threads and conflicts with --scheduler. Pass only one."
        )
    context = replace(_current(), progress=progress or _current().progress)
    with ExitStack() as stack:
        if workers is not None:
            context = replace(context, workers=workers, client=None)
        elif isinstance(scheduler, str):
            context = replace(context, client=stack.enter_context(_connect(scheduler)))
        elif scheduler is not None:
            context = replace(context, client=scheduler)
        token = _CONTEXT.set(context)
        stack.callback(_CONTEXT.reset, token)
        yield


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise SounderError(
            "--scheduler needs dask.distributed. Install this package with its 'distributed' extra."
        ) from error
    where = {"scheduler_file" if os.path.isfile(address) else "address": address}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SounderError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', or leave "
            "out --scheduler to run on this machine."
        ) from error


def on_cluster() -> bool:
    """Whether tasks go to a ``dask.distributed`` scheduler."""
    return _current().client is not None


def map_tasks(
    function: Callable[[Item], Result], items: Iterable[Item], label: str
) -> list[Result]:
    """``[function(item) for item in items]`` as Dask tasks.

    `function` must be picklable, read its own input and return something small. Tasks that it
    starts itself run on its own thread.
    """
    context = _current()
    pending = list(items)

    def tell(done: int) -> None:
        if context.progress is not None:
            context.progress(label, done, len(pending))

    tell(0)
    if context.client is not None:
        return _map_on_cluster(context.client, _Task(function), pending, tell)
    with ExitStack() as stack:
        if not context.in_task:
            # Threads that BLAS starts inside a task only fight with ours, and change the rounding.
            stack.enter_context(threadpool_limits(1, "blas"))
            stack.callback(release_freed_blocks)
        if context.workers > 1 and len(pending) > 1:
            return _map_on_threads(context.workers, _Task(function), pending, tell)
        results = []
        for item in pending:
            results.append(_Task(function)(item))
            tell(len(results))
        return results


@dataclass(frozen=True)
class _Task:
    function: Callable[[Any], Any]

    def __call__(self, item: Any) -> Any:
        keep_freed_blocks()
        token = _CONTEXT.set(_Context(workers=1, in_task=True))
        try:
            return self.function(item)
        finally:
            _CONTEXT.reset(token)


def _map_on_threads(
    workers: int, task: _Task, items: list[Any], tell: Callable[[int], None]
) -> list[Any]:
    keys = [("task", index) for index in range(len(items))]
    graph = {key: (partial(task, item),) for key, item in zip(keys, items, strict=True)}
    done = iter(range(1, len(items) + 1))
    callback = Callback(posttask=lambda *_: tell(next(done)))
    # A pool of our own is joined on the way out, so no task still writes after an error.
    with ThreadPoolExecutor(workers) as pool, callback:
        return list(dask.threaded.get(graph, keys, pool=pool))


def _map_on_cluster(
    client: Any, task: _Task, items: list[Any], tell: Callable[[int], None]
) -> list[Any]:
    from distributed import as_completed

    futures = client.map(task, items, key="sounder", pure=False)
    results = {}
    try:
        for future, result in as_completed(futures, with_results=True, loop=client.loop):
            results[future.key] = result
            tell(len(results))
    finally:
        client.cancel(futures)
    return [results[future.key] for future in futures]
