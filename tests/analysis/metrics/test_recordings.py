"""Measured channels, as they were logged."""

import numpy as np
import pandas as pd
import pytest

import sounder


@pytest.fixture
def analyzed(cli, samples, tmp_path):
    def run(file, importing="", analyzing=""):
        cli.json(
            "import",
            samples / "recordings" / file,
            *importing.split(),
            "-o",
            tmp_path / "run.zarr",
            "--overwrite",
        )
        return cli.json("analyze", tmp_path / "run.zarr", *analyzing.split())

    return run


def kinds(summary):
    return [finding["kind"] for finding in summary["diagnosis"]]


def test_wifi_one_way_has_no_doppler(analyzed):
    summary = analyzed("wifi-robot/robot.npz", "--axes time,0,frequency")
    assert kinds(summary) == ["timing", "phase"]
    assert summary["metrics"]["rms_doppler_spread"]["value"] is None
    assert summary["doppler"]["taps"][0]["peak_doppler"] is None


def test_the_wifi_round_trip_follows_motion_capture(analyzed, samples, tmp_path):
    folder = samples / "recordings/wifi-robot"
    with np.load(folder / "robot.npz") as logged:
        trip = (logged["H"] * logged["H_reverse"])[:, 0]
        np.savez(tmp_path / "trip.npz", H=trip, time=logged["time"], frequency=logged["frequency"])
    analyzed(tmp_path / "trip.npz", analyzing="--section 128")
    doppler, truth = (
        sounder.read_group(tmp_path / "run.zarr", "doppler"),
        pd.read_csv(folder / "truth.csv"),
    )
    shifts = [2 * truth.iloc[:, 3][abs(truth.time_s - t) < 0.5].mean() for t in doppler.time.values]
    for name in ("peak_doppler", "mean_doppler"):
        assert np.mean(abs(doppler[name][:, 0] - shifts) < 0.6) >= 0.8
    first = sounder.read_group(tmp_path / "run.zarr", "stationarity").stationarity_time[0]
    assert first == pytest.approx(4.91, abs=0.3)


def test_uwb_needs_alignment(analyzed):
    assert "timing" in kinds(analyzed("uwb-static/uwb.npz"))
    metrics = analyzed("uwb-static/uwb.npz", "--align", "--range-db 20")["metrics"]
    assert metrics["rms_delay_spread"]["value"] == pytest.approx(2.7e-9, rel=0.15)


@pytest.mark.parametrize(
    ("file", "axes", "last"),
    [
        ("ris-arc/ris.npz", "", 168e-9),
        ("radar-two-movers/radar.npz", "--axes time,0,frequency", 34.8e-9),
    ],
)
def test_absolute_delays(analyzed, file, axes, last):
    assert kinds(analyzed(file, axes)) == ["delay-cut"]
    delays = [
        cluster["delay"] for cluster in analyzed(file, axes, "--absolute-delay")["pdp"]["clusters"]
    ]
    assert delays == sorted(delays)
    assert delays[-1] == pytest.approx(last, rel=0.01)


@pytest.mark.parametrize("options", ["", "--tapered hann --propagation-speed 343"])
def test_the_moved_phone_is_aliased(analyzed, options):
    summary = analyzed("acoustic-pilot/channel.npz", options)
    assert "aliasing" in kinds(summary)
    assert summary["metrics"]["mean_doppler"]["value"] is None
