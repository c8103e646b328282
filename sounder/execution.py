"""Where tasks run, and who is told of their progress."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from sounder import cluster
from sounder.allocator import keep_freed_blocks, release_freed_blocks
from sounder.errors import SounderError

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a stage's label, the tasks done and the tasks in all."""

_DASK_FOLDERS = ("/etc/dask", f"{sys.prefix}/etc/dask", "~/.config/dask")


@dataclass(frozen=True)
class _Context:
    workers: int | None = None
    """Local threads. With neither this nor a client, Dask's own settings decide."""
    client: Any = None
    progress: Progress | None = None
    in_task: bool = False


_CONTEXT: ContextVar[_Context | None] = ContextVar("sounder_execution", default=None)


def _current() -> _Context:
    # A task of the user's own that waited for further tasks could hold up the whole cluster.
    return _CONTEXT.get() or _Context(workers=1 if cluster.on_worker() else None)


@contextmanager
def computing(
    workers: int | None = None, scheduler: Any = None, progress: Progress | None = None
) -> Iterator[None]:
    """Choose where every stage called inside the block runs.

    Without `workers` or `scheduler`, and outside any such block, Dask's own settings hold: a
    default ``distributed.Client``, or ``scheduler`` and ``num_workers`` in ``dask.config``. If
    there are none, tasks run on one thread a core.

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
        if isinstance(scheduler, str | os.PathLike):
            scheduler = stack.enter_context(cluster.connect(os.fspath(scheduler)))
        if workers is not None or scheduler is not None:
            context = replace(context, workers=workers, client=scheduler)
        token = _CONTEXT.set(context)
        stack.callback(_CONTEXT.reset, token)
        yield


def on_cluster() -> bool:
    """Whether tasks go to a ``dask.distributed`` scheduler."""
    return _client(_current()) is not None


def local_workers() -> int:
    """The threads that tasks get on this machine.

    ``computing(workers=local_workers())`` keeps a block's tasks in this process, whatever scheduler
    has been chosen.
    """
    if workers := _current().workers:
        return workers
    if _dask_setting("scheduler") in ("sync", "synchronous", "single-threaded"):
        return 1
    return _dask_setting("num_workers") or _cores()


def _cores() -> int:
    """The cores that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split()
            quota, period = map(int, words)
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(count, -(-quota // period))
    return count


def _dask_setting(key: str) -> Any:
    """Dask takes a fifth of a second to import, so it is asked only if it can have a setting."""
    if not (
        "dask" in sys.modules
        or any(name.startswith("DASK_") for name in os.environ)
        or any(os.path.exists(os.path.expanduser(folder)) for folder in _DASK_FOLDERS)
    ):
        return None
    import dask

    return dask.config.get(key, None)


def _dask_scheduler() -> Any:
    """The function that Dask would run a graph with, unless that is threads or the caller's own."""
    if _dask_setting("scheduler") is None and "distributed" not in sys.modules:
        return None
    from dask import base, local, threaded

    get = base.get_scheduler()
    return None if get in (threaded.get, local.get_sync) else get


def _client(context: _Context) -> Any:
    if context.client is not None or context.workers is not None:
        return context.client
    # The scheduler of a default client is that client's method `get`.
    owner = getattr(_dask_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def map_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    label: str,
    if_lost: Callable[[Item], Result] | None = None,
) -> list[Result]:
    """``[function(item) for item in items]`` as parallel tasks.

    `function` must be picklable, read its own input and return something small. Tasks that it
    starts itself run on its own thread. `if_lost` gives the result for an item that kills every
    worker of a cluster that takes it; without it, such an item is an error.
    """
    context, task, pending = _current(), _Task(function), list(items)

    def tell(done: int) -> None:
        cluster.stop_if_cancelled()
        if context.progress is not None:
            context.progress(label, done, len(pending))

    tell(0)
    if (client := _client(context)) is not None:
        return cluster.map_on_cluster(client, task, pending, tell, if_lost)
    with ExitStack() as stack:
        if not context.in_task:
            # Threads that BLAS starts inside a task only fight with ours, and change the rounding.
            stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"))
            # What the caller has freed would add to the tasks' memory, and theirs to the caller's.
            release_freed_blocks()
            stack.callback(release_freed_blocks)
        if context.workers is None and (get := _dask_scheduler()) is not None:
            return _map_on_graph(get, task, pending, tell)
        if len(pending) > 1 and (workers := local_workers()) > 1:
            return _map_on_threads(workers, task, pending, tell)
        results = []
        for item in pending:
            results.append(task(item))
            tell(len(results))
        return results


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is redone only once more are imported."""
    return ThreadpoolController()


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
    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(task, item) for item in items]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            tell(done)
        return [future.result() for future in futures]
    finally:
        # The threads are joined, so that no task still writes after an error.
        pool.shutdown(cancel_futures=True)


def _map_on_graph(
    get: Callable[..., Any], task: _Task, items: list[Any], tell: Callable[[int], None]
) -> list[Any]:
    from dask.callbacks import Callback

    keys = [("task", index) for index in range(len(items))]
    graph = {key: (partial(task, item),) for key, item in zip(keys, items, strict=True)}
    done = iter(range(1, len(items) + 1))
    with Callback(posttask=lambda *_: tell(next(done))):
        return list(get(graph, keys))
