"""Arrays as users hand them over."""

import dask
import dask.array as da
import numpy as np
import pytest
import textbook as book
import xarray as xr

import analysis
from analysis.record import spooling
from sounder import SounderError, SounderWarning

TAP = 1 / book.BAND
TWO_TAPS = analysis.DopplerOptions(taps=2)


@pytest.fixture(scope="module")
def h():
    gains = np.exp(2j * np.pi * np.outer(np.arange(256), [0.1, -0.05]))
    return book.taps(book.sweep(np.random.default_rng(0), gains, [10.3, 60.3], 128, 50))


def spread(h):
    return analysis.delay_profile(h).rms_delay_spread.item() / TAP


@pytest.mark.parametrize(
    "view",
    [
        lambda h: h.isel(delay=slice(None, None, -1)),
        lambda h: h.isel(time=slice(None, None, -1)),
        lambda h: h.isel(delay=slice(3, 90)),
        lambda h: h.isel(delay=np.r_[0:30, 50:100]),
        lambda h: h.isel(time=5),
        lambda h: h.T,
    ],
    ids=["reversed delay", "reversed time", "sliced", "two ranges", "one snapshot", "transposed"],
)
def test_slices_keep_the_spread(h, view):
    part = view(h)
    assert spread(part) == pytest.approx(25, rel=0.01)
    pdp = analysis.delay_profile(part)
    np.testing.assert_array_equal(pdp.delay, part.delay)
    assert sorted(pdp.cluster_delay.values / TAP) == pytest.approx([10, 60])
    if "time" in part.dims:
        spectra = analysis.doppler_spectra(part, pdp, TWO_TAPS).sortby("delay")
        assert spectra.peak_doppler[0].values == pytest.approx([100, -50], abs=0.1)
        assert analysis.stationarity_windows(part, pdp).mean_doppler == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("start", [np.datetime64("2026-01-01", "ns"), np.timedelta64(0, "ns")])
def test_dates_are_read_as_seconds(h, start):
    dated = h.assign_coords(time=start + np.arange(256) * np.timedelta64(1, "ms"))
    spectra = analysis.doppler_spectra(dated, analysis.delay_profile(dated), TWO_TAPS).sortby(
        "delay"
    )
    assert spectra.peak_doppler[0].values == pytest.approx([100, -50], abs=0.1)


def test_what_cannot_be_read_is_said(h):
    with pytest.raises(SounderError, match="even grid"):
        spread(h.assign_coords(delay=h.delay**1.3))
    with pytest.raises(SounderError, match="pick one entry"):
        spread(xr.concat([h, h], "element"))
    with pytest.raises(SounderError, match="same time"):
        spread(h.isel(time=[0, 1, 1]))
    with pytest.raises(SounderError, match="NaN"):
        spread(h.where(h.time != h.time[3]))
    with pytest.raises(SounderError, match="other taps"):
        analysis.doppler_spectra(h.isel(delay=slice(5, None)), analysis.delay_profile(h))
    with pytest.warns(SounderWarning, match="no delay coordinate"):
        spread(h.drop_vars("delay").drop_attrs())


@pytest.mark.parametrize("limit", [1 << 28, 1 << 16], ids=["in memory", "in a file"])
@pytest.mark.parametrize("chunks", [(32, 128), (256, 16)])
def test_a_users_chunk_is_computed_once_a_stage_by_their_scheduler(h, chunks, limit, monkeypatch):
    monkeypatch.setattr(spooling, "_IN_MEMORY", limit)
    computed, scheduled = [], []

    def source(block):
        computed.append(block.shape)
        return block

    def scheduler(graph, keys, **_):
        scheduled.append(keys)
        return dask.get(graph, keys)

    lazy = h.copy(data=da.from_array(h.values, chunks).map_blocks(source, meta=h.values[:0, :0]))
    pdp = analysis.delay_profile(h)
    for stage in (
        analysis.doppler_spectra,
        analysis.stationarity_windows,
        analysis.channel_metrics,
    ):
        computed.clear()
        with dask.config.set(scheduler=scheduler):
            xr.testing.assert_allclose(stage(lazy, pdp), stage(h, pdp))
        assert len(computed) == 8
    assert scheduled
