import os
import threading

import dask
import dask.local
import pytest

import sounder
from sounder.cluster import on_worker
from sounder.execution import local_workers, map_tasks, on_cluster


def place(_):
    return os.getpid(), threading.current_thread().name


def threads():
    return {name for _, name in map_tasks(place, range(12), "Places")}


def test_dasks_synchronous_scheduler_keeps_tasks_on_the_callers_thread():
    with dask.config.set(scheduler="synchronous"):
        assert threads() == {threading.current_thread().name}
        with sounder.computing(workers=2):
            assert threading.current_thread().name not in threads()


def test_dasks_number_of_workers_is_the_number_of_threads():
    together = threading.Barrier(5, timeout=20)
    with dask.config.set(num_workers=5):
        assert sorted(map_tasks(lambda _: together.wait(), range(5), "Waiting")) == [0, 1, 2, 3, 4]
        assert local_workers() == 5


def test_a_scheduler_of_the_users_own_gets_the_tasks():
    seen, told = [], []

    def scheduler(graph, keys, **options):
        seen.extend(keys)
        return dask.local.get_sync(graph, keys, **options)

    with (
        dask.config.set(scheduler=scheduler),
        sounder.computing(progress=lambda *a: told.append(a)),
    ):
        assert map_tasks(abs, [-1, 2, -3], "Sizes") == [1, 2, 3]
        assert (len(seen), told[-1]) == (3, ("Sizes", 3, 3))
        with sounder.computing(workers=local_workers()):
            map_tasks(abs, [-1, 2], "Sizes")
    assert len(seen) == 3


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_default_client_is_used_unless_threads_are_asked_for():
    distributed = pytest.importorskip("distributed")
    here = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=1, **here):
        assert on_cluster()
        assert map_tasks(lambda _: on_worker(), range(3), "Places") == [True] * 3
        with sounder.computing(workers=local_workers()):
            assert not on_cluster()
            assert map_tasks(lambda _: on_worker(), range(3), "Places") == [False] * 3
    assert not on_cluster()
