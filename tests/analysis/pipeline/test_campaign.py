"""A campaign's names and table over several commands, and on a cluster in trouble."""

import csv
import json
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from runs import contents, save_channel, stored_h

import analysis
import sounder
from analysis.metrics.titles import TITLES
from analysis.pipeline import ledger
from analysis.pipeline.campaign import run_campaign
from analysis.pipeline.job import Job
from sounder import cluster
from sounder.execution import map_tasks


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return {
        name: save_channel(f"{name}.npz", level)
        for level, name in enumerate(("mon/a", "mon/b", "tue/a"), 1)
    }


def campaign(*names, **flags):
    return analysis.process([f"{name}.npz" for name in names], "out", report=False, **flags)


def table():
    with open("out/summary.csv", encoding="utf-8-sig") as file:
        return {os.path.basename(row["run"]): row for row in csv.DictReader(file)}


@pytest.mark.filterwarnings("ignore::sounder.SounderWarning")
@pytest.mark.extended
class TestOverSeveralCommands:
    def test_runs_keep_their_names_and_rows_when_captures_are_added(self, here):
        campaign("mon/a", "mon/b")
        before, rows = contents("out/a.zarr"), table()
        assert campaign("tue/a", "mon/a", resume=True)["failed"] == 0
        assert contents("out/a.zarr") == before
        assert list(table()) == ["a.zarr", "b.zarr", "tue.zarr"]
        assert table()["b.zarr"] == rows["b.zarr"]
        np.testing.assert_array_equal(stored_h("out/tue.zarr"), here["tue/a"])

    def test_another_capture_of_the_same_name_gets_a_run_of_its_own(self, here):
        campaign("mon/a")
        campaign("tue/a", resume=True)
        assert list(table()) == ["a.zarr", "tue_a.zarr"]

    def test_a_refusal_keeps_the_rows_and_damage_does_not(self, here):
        campaign("mon/a", "mon/b")
        rows, other = table(), sounder.CorrelationOptions(max_delay=4e-8)
        assert campaign("mon/a", "mon/b", resume=True, correlation=other)["failed"] == 2
        assert table() == rows
        os.unlink("out/b.zarr/cir/h/c/0/0")
        campaign("mon/a", "mon/b", resume=True)
        assert [row["status"] for row in table().values()] == ["ok", "failed"]

    def test_replacing_one_run_warns_of_its_row(self, here):
        campaign("mon/a")
        with pytest.warns(sounder.SounderWarning, match="summary.csv shows earlier results"):
            sounder.import_channel("mon/b.npz", "out/a.zarr", overwrite=True)

    def test_moved_captures_find_their_runs(self, here):
        campaign("mon/a")
        shutil.move("mon", "archive")
        assert campaign("archive/a", resume=True)["failed"] == 0
        assert list(table()) == ["a.zarr"]

    def test_a_table_that_the_user_wrote_or_edited_stays(self, here):
        campaign("mon/a")
        Path("out/summary.csv").write_text(text := Path("out/summary.csv").read_text() + "remark")
        with pytest.raises(sounder.SounderError, match="not even --overwrite"):
            campaign("mon/a", overwrite=True)
        assert Path("out/summary.csv").read_text() == text

    def test_a_campaign_of_the_first_release_is_continued(self, here):
        sounder.import_channel("mon/b.npz", "out/b.zarr")
        row = f'"{Path("mon/b.npz").resolve()}","","out/b.zarr","ok",32' + ',""' * 13
        Path("out/summary.csv").write_bytes(ledger._FIRST_HEADER + row.encode() + b"\n")
        campaign("mon/a", resume=True)
        assert [row["snapshots"] for row in table().values()] == ["32", "32"]


def test_the_table_gives_each_metric_with_its_interval(cli, here):
    printed = cli("process", "mon/a.npz", "mon/b.npz", "-o", "out", "--no-report").stdout
    assert "RMS delay spread" in printed
    power, delay = np.array([1, 0.4, 0.16]) ** 2, np.array([5e-9, 20e-9, 35e-9])
    spread = np.sqrt(np.cov(delay, aweights=power, ddof=0))
    for level, row in enumerate(table().values(), 1):
        low, value, high = (float(row[f"rms_delay_spread{end}"]) for end in ("_low", "", "_high"))
        assert 0.9 * spread < low < value < high < 1.1 * spread
        gain = 10 * np.log10(level**2 * power.sum())
        assert float(row["path_gain_db"]) == pytest.approx(gain, abs=0.3)
        assert -60 < float(row["threshold_db"]) < -20
        assert all(name in row["notes"] for name in TITLES if not row[name])
    assert set(ledger._FIRST_HEADER.decode().strip().replace('"', "").split(",")) < set(row)


def test_a_campaign_is_not_put_inside_a_run(here):
    sounder.import_channel("mon/a.npz", "out")
    with pytest.raises(sounder.SounderError, match="is one run"):
        campaign("mon/a", "mon/b", overwrite=True)


def test_options_for_captures_are_refused_for_a_measured_channel(cli, here):
    assert "--iq is for captures" in cli.error("process", "mon/a.npz", "-o", "r.zarr", "--iq")


def job_like(run):
    """A job whose class and work travel to the workers by value."""
    kind = type("Trouble", (Job,), {"run": run, "__module__": "__main__"})
    fixed = {"setup": None, "channel": None, "dtype": None, "allow_truncated": False}
    stages = {"correlation": sounder.CorrelationOptions(), "analysis": analysis.AnalysisOptions()}
    flags = {"report": False, "overwrite": False, "resume": False}
    return kind(capture="", output="out", **fixed, **stages, **flags)


@pytest.mark.extended
@pytest.mark.xdist_group("cluster")
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
class TestOnACluster:
    @pytest.fixture
    def start(self):
        distributed = pytest.importorskip("distributed")
        opened = []

        def start(**options):
            here = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
            opened.append(distributed.LocalCluster(threads_per_worker=1, **here, **options))
            return opened[-1]

        yield start
        opened[0].close()

    def test_a_capture_that_kills_its_worker_fails_alone(self, start, here):
        def run(job):
            if job.capture.endswith("b.npz"):
                os.kill(os.getpid(), signal.SIGKILL)
            return Job.run(job)

        workers = start(n_workers=1, scheduler_kwargs={"allowed_failures": 0})
        with (
            sounder.computing(scheduler=workers.scheduler_address),
            pytest.warns(sounder.SounderWarning),
        ):
            run_campaign(job_like(run), ["mon/b.npz", "mon/a.npz", "tue/a.npz"], False)
        assert [row["status"] for row in table().values()] == ["failed", "ok", "ok"]
        assert "killed every worker" in table()["mon_b.zarr"]["message"]

    def test_it_waits_for_a_scheduler_file_and_says_that_no_worker_is_there(
        self, start, tmp_path, monkeypatch
    ):
        monkeypatch.setattr(cluster, "_QUIET_SECONDS", 0.1)
        workers, said = start(n_workers=0, processes=False), []

        def answer(message):
            said.append(message)
            if "to write" in message:
                (tmp_path / "s.json").write_text(json.dumps({"address": workers.scheduler_address}))
            else:
                workers.scale(1)

        monkeypatch.setattr(cluster, "warn", answer)
        with sounder.computing(scheduler=tmp_path / "s.json"):
            assert map_tasks(abs, [-1, -2], "Sizes") == [1, 2]
        assert [message.split()[0] for message in said] == ["Waiting", "No"]

    def test_nothing_is_written_once_it_is_cancelled(self, start, here, tmp_path, monkeypatch):
        def run(job):
            def block(number):
                (tmp_path / f"block-{number}").touch()
                time.sleep(0.02)

            map_tasks(block, range(3000), "Blocks")

        def interrupt(*_):
            while not (tmp_path / "block-0").exists():
                time.sleep(0.01)
            raise KeyboardInterrupt

        monkeypatch.setattr(cluster, "_await_result", interrupt)
        address = start(n_workers=1, processes=False).scheduler_address
        with sounder.computing(scheduler=address), pytest.raises(KeyboardInterrupt):
            run_campaign(job_like(run), ["mon/a.npz", "mon/b.npz"], False)
        written = contents(tmp_path)
        time.sleep(0.5)
        assert contents(tmp_path) == written
        assert len(written) < 1000
