"""One transfer function, through its taper, to stored paths."""

import numpy as np
import pytest

import analysis
import sounder
from analysis import plots
from benchmarks.resolution import FREQUENCY, SCENES
from sounder.snapshots import impulse_response

BANDWIDTH = 100e6


def tapered(tones):
    weight = np.cos(np.pi * FREQUENCY) ** 2
    h = np.fft.ifft(np.fft.ifftshift(tones * weight / weight.mean()))[None]
    attrs = {"bandwidth": BANDWIDTH, "taper": "hann", "delay_period": 256 / BANDWIDTH}
    return impulse_response(h, np.zeros(1), np.arange(256) / BANDWIDTH, attrs)


def test_the_taper_costs_no_accuracy(channels):
    misses, widths = [], []
    for seed in range(20):
        sweep = SCENES["Two paths, 0.25 cell"](np.random.default_rng(seed))
        paths = channels.track(tapered(sweep.tones))[0].sortby("delay")
        misses.append((paths.delay.values * BANDWIDTH - sweep.delay) / sweep.bound())
        widths.append(paths.delay_error.values * BANDWIDTH / sweep.bound())
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.15
    assert np.median(widths) == pytest.approx(1, abs=0.1)


def test_the_diffuse_part_is_measured(channels):
    """A fifth of the power lies in a tail that decays in 15 cells."""
    found = []
    for seed in range(10):
        paths = channels.track(
            tapered(SCENES["Exponential tail"](np.random.default_rng(seed)).tones)
        )[0]
        found.append([paths.diffuse_power, paths.diffuse_decay * BANDWIDTH, paths.explained_share])
    assert np.median(found, axis=0) == pytest.approx([1.94 / 4, 15, 0.8], rel=0.2)


def test_a_run_of_one_sweep_gets_paths_tracks_and_a_figure(tmp_path, cli):
    sweep, run = SCENES["Two paths, 0.5 cell"](np.random.default_rng(0)), tmp_path / "run.zarr"
    np.savez(
        tmp_path / "in.npz", H=sweep.tones[None], time=[0.0], frequency=3e9 + FREQUENCY * BANDWIDTH
    )
    cli.json("import", tmp_path / "in.npz", "-o", run, "--axes", "time,frequency")
    assert cli.json("analyze", run)["tracks"]["explained_share"] == pytest.approx(1, abs=1e-3)
    paths, tracks = (sounder.read_group(run, name) for name in ("paths", "tracks"))
    assert tracks.delay.values * BANDWIDTH == pytest.approx(sweep.delay, abs=0.02)
    assert paths.amplitude.values == pytest.approx(sweep.amplitude, abs=0.05)

    axis = plots.new_figure()[1][0]
    plots.plot_residual(axis, paths)
    profile, residual, dots = (line.get_ydata() for line in axis.lines)
    assert max(residual) < max(profile) - 35
    assert dots == pytest.approx([0, 0], abs=0.5)
    analysis.export(run, tmp_path / "paths.csv")
    assert (tmp_path / "paths.csv").read_text("utf-8").splitlines()[0].endswith('"amplitude_imag"')
