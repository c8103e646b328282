"""Exports carry the metrics, and state nothing that the diagnosis rules out."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from bench import gaussian

import analysis
import sounder


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two steady paths, recorded by a radio whose phase does not hold between snapshots."""
    folder = tmp_path_factory.mktemp("diagnosis")
    h = 0.003 * gaussian((256, 64))
    h[:, [5, 20]] += [1, 0.5]
    h *= np.exp(2j * np.pi * np.random.default_rng(1).random((256, 1)))
    np.savez(folder / "h.npz", h=h, time=np.arange(256) * 1e-3, delay=np.arange(64) * 1e-9)
    sounder.import_channel(folder / "h.npz", folder / "run.zarr")
    with pytest.warns(sounder.SounderWarning):
        analysis.analyze(folder / "run.zarr")
    return folder / "run.zarr"


def test_the_delay_line_has_no_doppler_shift_and_the_reason_is_given(cli, run, tmp_path):
    assert "phase" in " ".join(cli.json("export", run, "-o", tmp_path / "a.json")["warnings"])
    line = json.loads((tmp_path / "a.json").read_text())
    assert line["max_doppler"] is None
    assert line["delays"] == pytest.approx([0, 15e-9])


def test_every_format_holds_the_metrics(cli, run, tmp_path):
    for name in ("a.mat", "a.nc", "metrics.csv"):
        cli.json("export", run, "-o", tmp_path / name)
    stored = sounder.read_group(run, "metrics")
    with xr.open_dataset(tmp_path / "a.nc", group="metrics", engine="h5netcdf") as netcdf:
        xr.testing.assert_equal(netcdf, stored)
        assert json.loads(netcdf.attrs["survey"]) == stored.attrs["survey"]
    matlab = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)["metrics"]
    assert list(matlab["metric"]) == stored["metric"].values.tolist()
    table = pd.read_csv(tmp_path / "metrics.csv")
    np.testing.assert_allclose(table["rms_delay_spread"], 6e-9, rtol=0.1)
    low = stored["low"].sel(metric="rms_delay_spread")
    np.testing.assert_allclose(table["rms_delay_spread_low"], low)
    assert table["rms_doppler_spread"].isna().all()
