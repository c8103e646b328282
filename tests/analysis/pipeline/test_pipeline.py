import csv
import json

import numpy as np
import pytest
import xarray as xr
from bench import small_record, small_setup

import analysis
import sounder
from sounder.store.run import open_run

PATHS = [(1, 10, 0), (0.4, 50, 300), (0.16, 90, -500)]
ANALYZED = ("cir", "pdp", "doppler", "stationarity", "metrics", "paths", "tracks")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    small_record(PATHS, 64, noise=0.1).tofile(folder / "capture.raw")
    setup = small_setup(dtype="float32", carrier_frequency=3e9)
    (folder / "setup.toml").write_text(setup.to_toml())
    return folder / "capture.raw", folder / "setup.toml"


def test_one_command_from_capture_to_report(cli, files, tmp_path):
    result = cli.json("process", files[0], "--setup", files[1], "-o", tmp_path / "run.zarr")
    assert [c["delay"] for c in result["pdp"]["clusters"]] == pytest.approx([10e-6, 50e-6, 90e-6])
    shifts = [tap["mean_doppler"] for tap in result["doppler"]["taps"]]
    assert shifts == pytest.approx([0, 300, -500], abs=6)  # a tenth of a bin
    slope = result["fits"]["decay"]["parameters"]["slope_db_per_ns"]["value"]
    assert slope == pytest.approx(20 * np.log10(0.4) / 40e3, rel=0.05)
    assert result["tracks"]["count"] == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.html", "run.zarr"]


def test_a_report_in_the_way_stops_it_before_any_work(cli, files, tmp_path):
    (tmp_path / "run.html").write_text("mine")
    arguments = ("process", files[0], "--setup", files[1], "-o", tmp_path / "run.zarr")
    assert "run.html already exists" in cli.error(*arguments)
    assert "run.html already exists" in cli.error(*arguments, "--resume")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_analyze_keeps_refuses_and_replaces(cli, files, tmp_path):
    run = tmp_path / "run.zarr"
    analysis.process(files[0], run, files[1], report=False)
    assert "RMS delay spread" in cli("analyze", run).stdout
    assert "--overwrite" in cli.error("analyze", run, "--section", "16")
    assert open_run(run).has("fits/decay")
    (tmp_path / "options.toml").write_text("[doppler]\nsection = 32\noverlap = 0.5\n")
    arguments = ("--options", tmp_path / "options.toml", "--section", "16", "--overwrite")
    assert cli.json("analyze", run, *arguments)["doppler"]["sections"] == 7
    assert open_run(run).groups() == sorted(ANALYZED)
    assert "conflicts" in cli.error("analyze", run, "--preset", "train", "--overwrite")


def test_analyze_says_what_it_skipped(tmp_path):
    samples = xr.DataArray(small_record(PATHS, 3, noise=0.1))
    sounder.correlate(samples, tmp_path / "run.zarr", small_setup())
    result = analysis.analyze(tmp_path / "run.zarr")
    assert len(result["pdp"]["clusters"]) == 3
    assert "there are 3" in result["skipped"]["doppler"]


def test_a_campaign_outlives_a_bad_file(cli, files, tmp_path):
    captures = [tmp_path / name for name in ("mon/a.raw", "mon/=b.raw", "tue/a.raw")]
    for capture in captures:
        capture.parent.mkdir(exist_ok=True)
        capture.write_bytes(b"" if "b" in capture.name else files[0].read_bytes())
    arguments = ("process", *captures, "--setup", files[1], "-o", tmp_path / "out", "--no-report")
    result = cli(*arguments, "--json")
    assert (result.exit_code, json.loads(result.stdout)["failed"]) == (2, 1)
    assert "empty" in result.stderr
    with open(tmp_path / "out/summary.csv", encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    assert [row["status"] for row in rows] == ["ok", "failed", "ok"]
    assert rows[2]["run"].endswith("tue_a.zarr")
    assert float(rows[2]["peak_delay"]) == pytest.approx(10e-6)
    assert "already exists" in cli.error(*arguments)

    captures[1].write_bytes(files[0].read_bytes())
    chunk = tmp_path / "out/mon_a.zarr/cir/h/c/0/0"
    written = chunk.stat().st_mtime_ns
    assert "3 processed, 0 failed" in cli(*arguments, "--resume").stdout
    assert chunk.stat().st_mtime_ns == written
