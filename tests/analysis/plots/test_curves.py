"""The curves and marks, read back from their artists."""

import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure

import analysis
from analysis.plots.maps import plot_impulse_response, plot_time_delay, plot_time_doppler
from analysis.plots.multipath import plot_paths, plot_tracks
from analysis.plots.profiles import plot_delay_profile, plot_doppler_spectra
from analysis.plots.rasters import extremes
from analysis.plots.style import save_figure
from analysis.plots.windows import plot_collinearity, plot_window_statistic
from sounder.errors import InsufficientDataError, SounderError
from sounder.snapshots import impulse_response


def new_axis():
    return Figure(figsize=(4, 3)).add_subplot()


def line(axis, label):
    (found,) = (one for one in axis.lines if one.get_label() == label)
    return found.get_xydata()


@pytest.fixture(scope="module")
def run():
    """Paths at 20 ns, 0 dB, +12.5 kHz and at 60 ns, -10 dB, -25 kHz."""
    time = np.arange(2048) * 1e-5
    values = np.random.default_rng(1).normal(size=(2048, 100, 2)).view(complex)[..., 0] * 1e-3
    values[:, 20] += np.exp(2j * np.pi * 12.5e3 * time)
    values[:, 60] += 0.1**0.5 * np.exp(-2j * np.pi * 25e3 * time)
    h = impulse_response(values, time, np.arange(100) * 1e-9, {})
    pdp = analysis.delay_profile(h)
    windows = analysis.stationarity_windows(h, pdp, analysis.StationarityOptions(window=128e-5))
    doppler = analysis.doppler_spectra(h, pdp, analysis.DopplerOptions(section=64))
    paths, tracks = analysis.track_paths(h, pdp, windows)
    return {
        "h": h,
        "pdp": pdp,
        "doppler": doppler,
        "windows": windows,
        "paths": paths,
        "tracks": tracks.assign(geometry_factor=("track", [5.0, 12.0])),
    }


@given(arrays(float, st.integers(1, 200), elements=st.floats(-1e3, 1e3)), st.integers(1, 50))
def test_thinning_keeps_both_extremes(values, most):
    kept = extremes(values, most)
    assert len(kept) <= 2 * most
    assert (values[kept].min(), values[kept].max()) == (values.min(), values.max())


def test_delay_profile(run):
    axis = new_axis()
    plot_delay_profile(axis, run["pdp"])
    assert (axis.get_xlabel(), axis.get_ylabel()) == ("Delay (ns)", "Power (dB)")
    np.testing.assert_allclose(line(axis, "cluster"), [[20, 0], [60, -10]], atol=0.01)
    # Noise of 2e-6 a tap, and a margin of 3 dB.
    assert line(axis, "threshold")[0, 1] == pytest.approx(-54 + 1.76, abs=0.1)
    assert 0 < axis.get_xlim()[0] < 20 < 60 < axis.get_xlim()[1] < 90


def test_a_long_profile_keeps_its_single_tap():
    values = np.full((1, 200_000), 1e-3)
    values[0, 123_457] = 1
    h = impulse_response(values, np.zeros(1), np.arange(200_000) * 1e-9, {})
    axis = new_axis()
    plot_delay_profile(axis, analysis.delay_profile(h), zoom=False)
    curve = axis.lines[0].get_xydata()
    assert len(curve) < 1000
    assert curve[curve[:, 1].argmax()] == pytest.approx([123.457, 0], abs=0.02)


def test_a_line_in_one_of_many_sections_survives(run):
    doppler, axis = run["doppler"].copy(deep=True), new_axis()
    doppler["spectrum"][17, 1, 40] = 10
    plot_doppler_spectra(axis, doppler, tap=1)
    curves = axis.collections[0].get_segments()
    peaks = np.array([curve[curve[:, 1].argmax()] for curve in curves])
    assert axis.get_title("left") == "Doppler spectra at 60 ns"
    assert len(curves) <= 12
    assert peaks[5] == pytest.approx([12.5, 10])
    np.testing.assert_allclose(np.delete(peaks, 5, axis=0) - [-25, -11.76], 0, atol=0.05)
    with pytest.raises(SounderError, match="no tap 2"):
        plot_doppler_spectra(new_axis(), doppler, tap=2)


def test_the_law_lies_on_the_diffuse_part_and_not_on_the_line(run):
    doppler, axis = run["doppler"].copy(deep=True), new_axis()
    frequency = doppler["frequency"].values
    shape_db = -np.abs(frequency) / 2e3
    doppler["spectrum"][:] = 10 ** ((shape_db - 30) / 10) + (frequency == 0)
    curves = {"fitted_db": (("law", "frequency"), [shape_db])}
    fit = xr.Dataset(curves, {"law": ["eq6"], "frequency": frequency}, {"model": "eq6"})
    plot_doppler_spectra(axis, doppler, fit)
    shift, level = line(axis, "fitted eq6").T
    near = np.abs(shift) < 20
    assert level[near] == pytest.approx(-30 - np.abs(shift[near]) / 2, abs=1e-3)


def test_window_statistic(run):
    axis = new_axis()
    plot_window_statistic(axis, run["windows"], "rms_delay_spread")
    time, spread = line(axis, "window").T
    assert axis.get_ylabel() == "RMS delay spread (ns)"
    assert time == pytest.approx(0.635 + 1.28 * np.arange(16))
    assert spread == pytest.approx(40 * 0.1**0.5 / 1.1, rel=1e-3)
    with pytest.raises(SounderError, match="Choose from mean_delay"):
        plot_window_statistic(new_axis(), run["windows"], "local_pdp")


def test_paths(run):
    axis = new_axis()
    plot_paths(axis, run["paths"])
    dots = axis.collections[0]
    np.testing.assert_allclose(dots.get_offsets(), [[60, -25], [20, 12.5]], atol=0.05)
    np.testing.assert_allclose(dots.get_array(), [-10, 0], atol=0.1)
    with pytest.raises(InsufficientDataError, match="No path has a Doppler shift"):
        plot_paths(new_axis(), run["paths"].isel(path=[]))


def test_tracks(run):
    axis = new_axis()
    tracks = run["tracks"].assign(direct=("track", [True, False]), birth=("track", [0, 5e-3]))
    plot_tracks(axis, tracks.assign(merged=tracks.merged & False))
    np.testing.assert_allclose(line(axis, "direct")[:2], [[0, 5], [20.48, 5]], atol=0.01)
    np.testing.assert_allclose(line(axis, "reflected")[:2], [[5, 12], [20.48, 12]], atol=0.01)
    with pytest.raises(InsufficientDataError, match=r"\[geometry\]"):
        plot_tracks(new_axis(), tracks.assign(geometry_factor=tracks.geometry_factor * np.nan))


def test_every_figure_has_units_and_saves_for_a_paper(run, tmp_path):
    figure = Figure(figsize=(12, 9))
    plots = {
        plot_impulse_response: [run["h"], run["pdp"]],
        plot_delay_profile: [run["pdp"]],
        plot_doppler_spectra: [run["doppler"]],
        plot_time_delay: [run["windows"], run["paths"]],
        plot_time_doppler: [run["windows"], run["paths"]],
        plot_collinearity: [run["windows"]],
        plot_window_statistic: [run["windows"], "k_factor"],
        plot_paths: [run["paths"]],
        plot_tracks: [run["tracks"]],
    }
    for axis, (plot, data) in zip(figure.subplots(3, 3).flat, plots.items(), strict=True):
        plot(axis, *data)
        for label in (axis.get_xlabel(), axis.get_ylabel()):
            assert re.fullmatch(r"[\w -]+ \((.?s|.?Hz|dB|m)\)", label)
    for name, start in (("figure.pdf", b"%PDF"), ("figure.svg", b"<?xml")):
        save_figure(figure, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
