import numpy as np
import pytest
import xarray as xr


def test_options_reach_the_run(cli, tmp_path):
    np.save(tmp_path / "h.npy", np.outer([0, 0, 2j, 0], np.ones(7)))
    command = ("import", tmp_path / "h.npy", "-o", tmp_path / "run.zarr", "--delay-step", 2e-9)
    assert "complex128 (4, 7)" in cli.error(*command)
    assert "Name one axis delay" in cli.error(*command, "--axes", "x,y")
    assert "both a delay axis" in cli.error(*command, "--axes", "time,frequency")
    summary = cli.json(*command, "--axes", "delay,time", "--time-step", 0.1)
    assert (summary["snapshots"], summary["time_step"]) == pytest.approx((7, 0.1))
    assert summary["peak"] == pytest.approx({"tap": 2, "delay": 4e-9, "power_db": 6.0206}, 1e-5)
    assert "2, at 4 ns, 6.0 dB" in cli(*command, "--axes", "delay,time", "--overwrite").stdout


def test_a_raw_capture_is_sent_to_correlate(cli, tmp_path):
    (tmp_path / "a").write_bytes(bytes(64))
    assert "sounder correlate" in cli.error("import", tmp_path / "a", "-o", tmp_path / "run.zarr")


@pytest.mark.parametrize(
    ("file", "options", "tap", "delay"),
    [
        ("factory-cir/cir_m_test_35G1G_1_1.mat", "--axes delay,time --delay-step 1.6e-9", 5, 8e-9),
        ("indoor-60ghz/CTF.mat", "--axes time,time,frequency --frequency-step 10e6", 83, 8.29e-9),
        ("indoor-60ghz/CIR.mat", "--axes 0,time,delay --delay-step 99.9e-12", 83, 8.29e-9),
        ("vna-lab/data01.mat", "", 152, 38.0e-9),
    ],
)
def test_measured_channels_show_their_stated_peaks(
    cli, samples, tmp_path, file, options, tap, delay
):
    path = samples / "recordings" / file
    peak = cli.json("import", path, "-o", tmp_path / "run.zarr", *options.split())["peak"]
    assert (peak["tap"], peak["delay"]) == pytest.approx((tap, delay), 1e-3, 0)


@pytest.mark.parametrize(
    ("file", "options", "snapshots", "taps", "carrier"),
    [
        ("wifi-robot/robot.npz", "--axes time,0,frequency", 1492, 29, 5.54e9),
        ("radar-two-movers/radar.npz", "--axes time,0,frequency", 128, 128, 78.9561e9),
        ("acoustic-pilot/channel.npz", "--tapered hann --propagation-speed 343", 218, 100, 22250),
        ("mic-array/mics.npz", "--axes 0,frequency", 1, 5000, 3000),
        ("ris-arc/original_rx_90.csv", "--parameter S34", 1, 201, 3.5e9),
    ],
)
def test_data_as_it_was_logged(cli, samples, tmp_path, file, options, snapshots, taps, carrier):
    path = samples / "recordings" / file
    found = cli.json("import", path, "-o", tmp_path / "run.zarr", *options.split())
    assert (found["snapshots"], found["taps"], found["warnings"]) == (snapshots, taps, [])
    assert found["carrier_frequency"] == pytest.approx(carrier)


def test_aligned_packets_have_the_timing_that_their_chip_found(cli, samples, tmp_path):
    path = samples / "recordings/uwb-static/uwb.npz"
    cli.json("import", path, "-o", tmp_path / "run.zarr", "--align")
    cir = xr.open_zarr(tmp_path / "run.zarr", group="cir").load()
    delay, power = cir.delay.values, cir.mean_power.values
    assert cir.h.aligned is True
    assert np.std(cir.delay_offset.values / delay[1] - np.load(path)["first_path_index"]) < 0.1
    spread = np.sqrt(np.cov(delay, aweights=power * (power > power.max() / 100), ddof=0))
    assert spread == pytest.approx(2.67e-9, 0.1, 0)
