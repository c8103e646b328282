import numpy as np
import pytest
import xarray as xr
from bench import db, small_record, small_setup

import sounder
from sounder.capture import ArrayReader, Capture
from sounder.correlation.receiver import complete_setup


@pytest.fixture
def correlate(cli, tmp_path):
    """Arguments of the command for these samples, and the run that it would write."""

    def arguments(samples, setup=None):
        samples.tofile(tmp_path / "capture.raw")
        setup = (setup or small_setup()).with_receiver(dtype=samples.dtype.name)
        (tmp_path / "setup.toml").write_text(setup.to_toml())
        files = (tmp_path / "capture.raw", "--setup", tmp_path / "setup.toml")
        return "correlate", *files, "-o", tmp_path / "run.zarr"

    return arguments


def test_the_run_opens_with_plain_xarray(cli, correlate, tmp_path):
    result = cli.json(*correlate(small_record([(2, 40, 0)], 5.5, noise=0.1)))
    assert (result["snapshots"], result["samples_dropped"], result["warnings"]) == (5, 765, [])
    assert result["peak_delay"] == pytest.approx(40e-6)
    cir = xr.open_zarr(tmp_path / "run.zarr", group="cir")
    np.testing.assert_allclose(cir.h[:, 40], 2, atol=0.05)
    np.testing.assert_allclose(cir.mean_power, (np.abs(cir.h) ** 2).mean("time"), rtol=1e-5)
    root = xr.open_zarr(tmp_path / "run.zarr").attrs
    assert root["schema_version"] == 1
    assert root["setup"]["waveform"]["polynomial"] == [8, 7, 2, 1]
    assert root["source"]["bytes"] == 4 * 8415


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros(0, "f4"), "empty"),
        (np.ones(1000, "f4"), "too short: it holds 1,000 samples in a row, and one period takes"),
        (np.where(np.arange(9000) == 4321, np.nan, 1).astype("f4"), "sample 4,321 is NaN"),
    ],
)
def test_bad_samples_leave_one_error_and_no_run(cli, correlate, tmp_path, samples, message):
    assert message in cli.error(*correlate(samples))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["capture.raw", "setup.toml"]


def test_a_nan_that_no_probe_meets_is_still_found(cli, correlate, tmp_path):
    x = np.tile(small_record([(1, 4, 0)], 1), 700)
    x[1530 * 650 + 7] = np.inf
    assert "sample 994,507 is NaN or infinite" in cli.error(*correlate(x))
    assert not (tmp_path / "run.zarr").exists()


def test_missing_and_conflicting_settings(cli, correlate):
    x = small_record([(1, 4, 0)], 2)
    command, capture, *_, run = arguments = correlate(x)
    assert "conflict" in cli.error(*arguments, "--preset", "train")
    assert "waveform is not known" in cli.error(command, capture, "--dtype", "float32", "-o", run)
    assert "Lower --average" in cli.error(*arguments, "--average", "3")
    assert "average = 0 is not valid" in cli.error(*arguments, "--average", "0")
    for key in ("sample_rate", "intermediate_frequency"):
        assert f"Set {key}" in cli.error(*correlate(x, small_setup(**{key: None})))


def stating(rate, tolerance):
    x = np.zeros(4, np.complex64)
    return Capture(
        reader=ArrayReader(x), size=4, stored_dtype=x.dtype, name="c", format="",
        sample_rate=rate, rate_tolerance=tolerance,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("rate", "interval", "tolerance"),
    [(5e9, float(np.float32(2e-10)), 6e-8), (6e9, 1.66667e-10, 5e-6), (25e9 / 7, 2.8e-10, 1e-12)],
)
def test_a_rounded_rate_is_restored(rate, interval, tolerance):
    setup = sounder.load_preset("bus-stop").with_receiver(sample_rate=None)
    settled = complete_setup(setup, stating(1 / interval, tolerance))
    assert settled.receiver.sample_rate == pytest.approx(rate, rel=1e-12)


def test_a_stated_rate_must_agree_with_the_setup():
    with pytest.raises(sounder.SounderError, match="conflicts with the setup's 5000000000 Hz"):
        complete_setup(sounder.load_preset("bus-stop"), stating(5.001e9, 6e-8))


@pytest.mark.parametrize("average", [1, 4])
@pytest.mark.parametrize(("dtype", "limit"), [("int8", 127), ("int16", 511), ("float32", 1.25)])
def test_clipping_is_counted(cli, correlate, dtype, limit, average):
    x = small_record([(limit, 4, 0)], 20, noise=0.05 * limit)
    clipped = np.clip(x, -limit - (dtype != "float32"), limit).astype(dtype)
    result = cli.json(*correlate(clipped), "--average", average)
    assert result["samples_clipped"] == np.isin(clipped, [clipped.min(), clipped.max()]).sum() > 99
    assert "are clipped" in result["warnings"][0]


@pytest.mark.parametrize(
    "setup",
    [
        small_setup(sample_rate=6.6e6),
        small_setup(intermediate_frequency=1.5e6),
        small_setup().with_waveform(polynomial=[8, 6, 5, 4]),
    ],
)
def test_no_peak_names_the_likely_causes(cli, correlate, setup):
    [warning, *_] = cli.json(*correlate(small_record([(1, 4, 0)], 30, noise=0.3), setup))[
        "warnings"
    ]
    assert all(word in warning for word in ("No correlation peak", "rate", "polynomial", "dtype"))


def test_reference_recording(samples, tmp_path):
    capture = samples / "recordings/reference-if/capture.i16"
    sounder.correlate(capture, tmp_path / "run.zarr", preset="bus-stop", dtype="int16")
    h = sounder.read_group(tmp_path / "run.zarr", "cir").h.load()
    assert h.shape == (64, 4095)
    for tap, amplitude, phase, doppler in [
        (22, 300, 0.5, 0),
        (238, 100, 0, 1500),
        (422, 50, np.pi / 2, -3000),
    ]:
        assert np.abs(h[:, tap - 5 : tap + 6]).mean("time").values.argmax() == 5
        slope, start = np.polyfit(h.time, np.unwrap(np.angle(h[:, tap])), 1)
        assert db(np.abs(h[:, tap]).mean() / amplitude) == pytest.approx(0, abs=0.3)
        assert slope / (2 * np.pi) == pytest.approx(doppler, abs=30)
        assert start == pytest.approx(phase, abs=0.05)
