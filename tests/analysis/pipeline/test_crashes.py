"""Real processes: a command that is killed, and a cluster that loses a worker."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from bench import small_record, small_setup

import analysis
import sounder
from sounder.store.run import open_run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")

# Dies, with no chance to clean up, once the given number of files of the run have been written.
KILLED = """
import os, signal, sys
import analysis
from sounder.store.folders import _Local
written, write = [], _Local.write
def fatal_write(self, key, pieces):
    written.extend([key] * (sys.argv[4] in f"{self.path}/{key}"))
    if len(written) == int(sys.argv[5]):
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, key, pieces)
_Local.write = fatal_write
analysis.process(*sys.argv[1:4], report=False, overwrite=True)
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A capture of five blocks, its setup, and the run that no one interrupted."""
    folder = tmp_path_factory.mktemp("crashes")
    setup = small_setup(12, sample_rate=1e6, intermediate_frequency=0, dtype="complex64")
    period = small_record([(1, 10, 0), (0.3, 50, 0), (0.1, 90, 0)], 1, setup, cutoff=0.5, iq=True)
    noise = np.random.default_rng(0).standard_normal(1100 * 4095, np.float32)
    (np.tile(period, 1100) + noise).tofile(folder / "capture.raw")
    (folder / "setup.toml").write_text(setup.to_toml())
    analysis.process(folder / "capture.raw", folder / "run.zarr", setup, report=False)
    return folder / "capture.raw", folder / "setup.toml", folder / "run.zarr"


def assert_same(run, expected):
    assert open_run(run).groups() == open_run(expected).groups()
    for group in open_run(expected).groups():
        xr.testing.assert_equal(sounder.read_group(run, group), sounder.read_group(expected, group))


@pytest.mark.parametrize(("where", "count"), [("receipts", 4), ("doppler", 2), ("fits", 1)])
def test_kill_and_resume_gives_the_uninterrupted_result(cli, job, tmp_path, where, count):
    capture, setup, expected = job
    run = tmp_path / "run.zarr"
    arguments = [sys.executable, "-c", KILLED, capture, run, setup, f"zarr/{where}", str(count)]
    assert subprocess.run(arguments).returncode == -signal.SIGKILL
    if where == "receipts":
        assert "incomplete" in cli.error("analyze", run)
    command = ("process", capture, "--setup", setup, "-o", run, "--no-report", "--resume")
    assert "options changed" in cli.error(*command, "--taper", "none")
    cli.json(*command)
    assert_same(run, expected)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.xdist_group("cluster")
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
class TestOnACluster:
    def test_a_killed_worker_changes_nothing(self, cluster, job, tmp_path):
        capture, setup, expected = job
        victims, stages = list(cluster.run(os.getpid).values())[:1], set()

        def kill_midway(label, done, total):
            stages.add(label)
            if done == 1 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with sounder.computing(scheduler=cluster, progress=kill_midway):
            analysis.process(capture, tmp_path / "run.zarr", setup, report=False)
        assert not victims
        assert {"Impulse responses", "Doppler spectra"} < stages
        assert_same(tmp_path / "run.zarr", expected)

    def test_a_campaign_by_the_schedulers_address(self, cli, cluster, job, tmp_path):
        capture, setup, expected = job
        options = ("--setup", setup, "--no-report", "--scheduler", cluster.scheduler.address)
        result = cli("process", capture, tmp_path / "absent.raw", "-o", tmp_path, *options)
        assert "1 processed, 1 failed" in result.stdout
        assert_same(next(tmp_path.glob("*capture.zarr")), expected)
