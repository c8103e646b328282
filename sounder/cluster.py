"""Tasks on a ``dask.distributed`` cluster, whose workers may come late, die, or be called off."""

import os
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from sounder.errors import SounderError, warn

_CONNECT_SECONDS = 10
_SCHEDULER_FILE_SECONDS = 60.0
_QUIET_SECONDS = 5.0
"""How long a wait may last before the user is told what it is for."""
_STOP_SECONDS = 60.0
_POLL_SECONDS = 0.1


def connect(address: str) -> Any:
    """A client of the scheduler at an address, or of the one that writes that scheduler file."""
    try:
        from distributed import Client
    except ImportError as error:
        raise SounderError(
            "--scheduler needs dask.distributed. Install this package with its 'distributed' extra."
        ) from error
    is_path = "://" not in address and (address.endswith(".json") or os.sep in address)
    if is_file := is_path or os.path.isfile(address):
        _await_file(address)
    where = {"scheduler_file" if is_file else "address": address}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise SounderError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', or leave "
            "out --scheduler to run on this machine."
        ) from error


def _await_file(path: str) -> None:
    """A scheduler that was started a moment ago has not written its file yet."""

    def written() -> bool:
        return os.path.isfile(path) and os.path.getsize(path) > 0

    if not _holds_within(written, _QUIET_SECONDS):
        warn(f"Waiting up to {_SCHEDULER_FILE_SECONDS:g} s for a scheduler to write {path}.")
        if not _holds_within(written, _SCHEDULER_FILE_SECONDS):
            raise SounderError(
                f"{path}: no such scheduler file. Check the name, or start the scheduler with "
                f"'dask scheduler --scheduler-file {path}'."
            )


def _holds_within(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def map_on_cluster(
    client: Any,
    task: Callable[[Any], Any],
    items: list[Any],
    tell: Callable[[int], None],
    if_lost: Callable[[Any], Any] | None,
) -> list[Any]:
    """See `sounder.execution.map_tasks`."""
    results: dict[int, Any] = {}

    def keep(index: int, result: Any) -> None:
        results[index] = result
        tell(len(results))

    lost = _attempt(client, task, dict(enumerate(items)), keep)
    if lost and if_lost is None:
        raise SounderError(
            "A task killed every worker that took it. Look in the workers' logs, and give each "
            "more memory if they ran out of it."
        )
    if len(lost) > 1:
        # Dask blames every task that a dead worker held, so each gets a turn alone.
        lost = [index for index in lost if _attempt(client, task, {index: items[index]}, keep)]
    for index in lost:
        assert if_lost is not None
        keep(index, if_lost(items[index]))
    return [results[index] for index in range(len(items))]


def _attempt(
    client: Any, task: Callable[[Any], Any], items: dict[int, Any], keep: Callable[[int, Any], None]
) -> list[int]:
    """Pass each result to `keep`; return the indices of the items whose workers kept dying."""
    from distributed import KilledWorker, as_completed

    batch = uuid.uuid4().hex
    keys = {f"sounder-{batch}-{index}": index for index in items}
    futures = client.map(task, list(items.values()), key=list(keys))
    finished, lost = as_completed(futures, loop=client.loop), []
    try:
        for _ in futures:
            _await_result(client, finished)
            future = next(finished)
            try:
                result = future.result()
            except KilledWorker:
                lost.append(keys[future.key])
            except CancelledError as error:
                raise SounderError(
                    "The scheduler went away or cancelled the work. Run the command again with "
                    "--resume."
                ) from error
            else:
                keep(keys[future.key], result)
    except BaseException:
        _call_off(client, futures, batch)
        raise
    return lost


def _await_result(client: Any, finished: Any) -> None:
    """Wait as long as it takes, since a batch system may hold workers back for hours."""
    told = False
    while True:
        with finished.thread_condition:
            if finished.thread_condition.wait_for(finished.has_ready, _QUIET_SECONDS):
                return
        if not told and client.status == "running" and not client.nthreads():
            told = True
            warn(
                f"No worker has joined the scheduler at {client.scheduler.address}, so nothing is "
                "running. Start one with 'dask worker', or press Ctrl-C to stop waiting."
            )


def _call_off(client: Any, futures: list[Any], batch: str) -> None:
    """Cancel the tasks, and wait for those under way, which would write after the lock is gone."""
    if client.status == "running":
        with suppress(OSError):
            client.cancel(futures)
            _holds_within(lambda: not any(client.run(_is_busy, batch).values()), _STOP_SECONDS)


def _is_busy(batch: str, dask_worker: Any) -> bool:
    return any(batch in str(task.key) for task in list(dask_worker.state.executing))


def on_worker() -> bool:
    """Whether this thread is running a task for a cluster."""
    module = sys.modules.get("distributed.worker")
    return hasattr(getattr(module, "thread_state", None), "key")


def stop_if_cancelled() -> None:
    """End a worker's task that no client waits for any more. Dask itself lets it run on."""
    if on_worker():
        from distributed.worker import get_worker, thread_state

        task = get_worker().state.tasks.get(thread_state.key)
        if task is None or task.state == "cancelled":
            raise CancelledError
