import errno
import time

import pytest

import sounder
from sounder.store import locking
from sounder.store.locking import locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A run on a disk that has no flock."""

    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(locking, "_LEASE_SECONDS", 2.0)
    return tmp_path / "run.zarr"


def test_without_flock_a_living_writer_keeps_its_lock(run):
    # Another process knows only the file.
    busy = pytest.raises(sounder.SounderError, match="being written")
    with locking._file_lock(f"{run}.lock"), busy, locked(str(run)):
        pass
    assert not list(run.parent.iterdir())


def test_a_dead_writers_lease_is_waited_out_whatever_its_clock_said(run, monkeypatch):
    monkeypatch.setattr(locking, "_LEASE_SECONDS", 0.2)
    run.with_name("run.zarr.lock").write_text(str(time.time() + 3600))
    with locked(str(run)):
        deadline = float(run.with_name("run.zarr.lock").read_text().split()[0])
    assert deadline < time.time() + 1
    assert not list(run.parent.iterdir())


def test_a_file_that_another_process_has_locked_is_busy(tmp_path):
    with open(tmp_path / "run.zarr.lock", "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(sounder.SounderError, match="being"), locked(f"{tmp_path}/run.zarr"):
            pass
