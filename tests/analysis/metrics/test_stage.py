"""The metrics against textbook channels."""

import bench
import numpy as np
import pytest
import scipy.fft
import textbook as book
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
from sounder import SounderWarning, load_preset, schema

TAP = 1 / book.BAND


def rng(seed=0):
    return np.random.default_rng(seed)


def typical(h, windows=False, **options):
    pdp = analysis.delay_profile(h, analysis.DelayOptions(**options))
    metrics = analysis.channel_metrics(
        h, pdp, analysis.stationarity_windows(h, pdp) if windows else None
    )
    schema.check("metrics", metrics)
    return metrics.attrs["typical"]


def values(h, **options):
    return {name: each["value"] for name, each in typical(h, **options).items()}


def one_tap(gains, snr_db, time=None):
    return book.taps(book.sweep(rng(9), gains, [12.3], 32, snr_db), time)


@pytest.mark.parametrize("taper", ["hann", None])
@pytest.mark.parametrize(
    ("name", "spread"), [("A", 0.3), ("A", 30), ("B", 1), ("C", 3), ("D", 0.3), ("D", 10), ("E", 1)]
)
def test_tdl_profiles(name, spread, taper):
    transfer, power, delays = book.tdl(rng(), name, spread, 2048, doppler=0.35)
    found = typical(book.taps(transfer, taper=taper))
    truth = book.moments(power, delays)[1]
    assert found["rms_delay_spread"]["value"] / TAP == pytest.approx(truth, rel=0.1, abs=0.03)
    assert found["path_gain_db"]["value"] == pytest.approx(0, abs=0.3)
    for level in (50, 90):
        truth = book.coherence_bandwidth(power, delays, level / 100) * book.BAND
        entry = found[f"coherence_bandwidth_{level}"]
        if entry["value"] is None:
            assert entry["low"] < 1.05 * truth
            assert "correlation" in entry["note"]
        else:
            assert entry["value"] == pytest.approx(truth, rel=0.15)


@settings(max_examples=8)
@given(delay=st.floats(0, 63.9), taper=st.sampled_from(["hann", None]))
def test_one_path_has_no_spread_and_no_coherence_bandwidth(delay, taper):
    found = typical(
        book.taps(book.sweep(rng(), np.full((64, 1), 0.5), [delay], 64, 60), taper=taper)
    )
    assert found["rms_delay_spread"]["high"] < 0.1 * TAP
    assert found["path_gain_db"]["value"] == pytest.approx(-6.02, abs=0.02)
    assert (found["first_arrival"]["value"] / TAP - delay + 1) % 64 == pytest.approx(1, abs=0.07)
    assert found["coherence_bandwidth_90"]["value"] is None
    assert found["coherence_bandwidth_90"]["low"] > 0.5 * book.BAND
    assert found["k_factor"]["value"] is None
    assert found["k_factor"]["low"] > 1e4
    assert found["component_count"]["value"] == 1


def test_a_band_that_an_inverse_fft_left_unshifted():
    transfer, power, delays = book.tdl(rng(), "D", 1)
    h = book.taps(transfer, taper=None).copy(data=np.fft.ifft(transfer))
    assert values(h)["rms_delay_spread"] / TAP == pytest.approx(book.moments(power, delays)[1], 0.1)


def test_excess_delay_counts_from_a_weak_first_path_under_the_first_peak():
    transfer, _, delays = book.tdl(rng(), "A", 3, 2048, doppler=0.35)
    found = values(book.taps(transfer))
    assert found["first_arrival"] / TAP == pytest.approx(delays[0], abs=0.1)
    assert found["mean_excess_delay"] / TAP == pytest.approx(0.8877 * 3, rel=0.06)


def test_the_itu_spans_and_the_direct_paths_share():
    found = values(book.taps(book.tdl(rng(), "C", 20, 2048, doppler=0.35)[0]))
    for share, truth in ((50, 0.438), (75, 1.019), (90, 2.170)):
        assert found[f"delay_window_{share}"] / TAP == pytest.approx(20 * truth, abs=1)
    gains = np.sqrt([1, 0.1, 0.05, 0.02, 0.005]) * np.ones((32, 1))
    found = values(book.taps(book.sweep(rng(), gains, [10.2, 20.5, 30, 41.7, 50], 128, 60)))
    intervals = [found[f"delay_interval_{depth}"] / TAP for depth in (9, 12, 15)]
    assert intervals == pytest.approx([0, 10.3, 19.8], abs=0.5)
    assert found["component_count"] == 4
    assert found["k_ratio_db"] == pytest.approx(10 * np.log10(1 / 0.175), abs=0.1)
    assert values(book.taps(book.tdl(rng(), "D", 10, 2048)[0]))["k_ratio_db"] == pytest.approx(
        8.98, abs=0.5
    )


def test_a_range_leaves_weaker_paths_out():
    power, delays = np.array([1, 0.2, 0.003]), np.array([10.2, 20.6, 70.4])
    h = book.taps(book.sweep(rng(), np.tile(power**0.5, (16, 1)), delays, 256, 60))
    for options, kept in (({}, 3), ({"range_db": 20}, 2)):
        truth = book.moments(power[:kept], delays[:kept])[1]
        assert values(h, **options)["rms_delay_spread"] / TAP == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("name", ["A", "B", "C"])
def test_little_range_gives_a_close_lower_bound(name):
    peak = (abs(book.taps(book.tdl(rng(), name, 10, 2048)[0])) ** 2).mean("time").max().item()
    h = book.taps(book.tdl(rng(), name, 10, 2048, 14.86 - 10 * np.log10(peak))[0])
    with pytest.warns(SounderWarning, match=r"dynamic range is only 1[45]\.. dB"):
        found = typical(h)
    spread = found["rms_delay_spread"]
    assert (spread["value"], spread["high"]) == (None, None)
    assert 8 < spread["low"] / TAP < 10.1
    assert "dynamic range" in spread["note"]
    assert found["path_gain_db"]["value"] == pytest.approx(0, abs=0.5)


@pytest.mark.filterwarnings("ignore:The dynamic range")
@pytest.mark.parametrize("trend", ["none", "smooth", "rough"])
@pytest.mark.parametrize("k", [3, 20, 100])
def test_k_and_doppler_spread_in_noise_and_shadowing(k, trend):
    count = 8192
    level = {
        "none": 1,
        "smooth": 10 ** (4 * 2**0.5 * np.sin(4 * np.pi * np.arange(count) / count) / 20)[:, None],
        "rough": book.shadowing(rng(1), count, 4),
    }[trend]
    found = values(one_tap(level * book.rice(rng(), count, k), 20))
    assert found["k_factor"] == pytest.approx(k, rel=0.25)
    assert found["rms_doppler_spread"] == pytest.approx(100 / np.sqrt(2 * k + 2), rel=0.15)


def test_rayleigh_fading_has_the_textbook_times_and_fades():
    found = values(one_tap(book.jakes(rng(), 16384, 0.1), 30))
    assert found["k_factor"] < 0.3
    assert found["coherence_time_50"] == pytest.approx(0.2421 / 100, rel=0.03)
    assert found["level_crossing_rate"] == pytest.approx(71.72, rel=0.07)
    assert found["average_fade_duration"] == pytest.approx(0.1327 / 100, rel=0.07)


def test_scatter_hidden_in_noise_is_inside_the_spreads_interval():
    with pytest.warns(SounderWarning, match="dynamic range"):
        spread = typical(one_tap(book.rice(rng(), 4096, 100), 5))["rms_doppler_spread"]
    assert spread["low"] <= 100 / np.sqrt(202) <= spread["high"]


@pytest.mark.parametrize("kind", ["jitter", "wander", "missing"])
@pytest.mark.parametrize("k", [0, 100])
def test_uneven_times_leave_the_doppler_moments(k, kind):
    even, draw = np.arange(2048.0), rng(1).uniform(-1, 1, 2048)
    time = {
        "jitter": even + 0.26 * draw,
        "wander": np.cumsum(1 + 0.15 * draw),
        "missing": even[draw > -0.7],
    }[kind]
    plain, uneven = (
        values(
            one_tap(book.rice(rng(), len(t), k, time=t) * np.exp(1.2j * t)[:, None], 35, t * 1e-3)
        )
        for t in (even, time)
    )
    for name in ("mean_doppler", "rms_doppler_spread"):
        assert uneven[name] == pytest.approx(plain[name], rel=0.06)


def test_doppler_that_wraps_at_the_bands_edge():
    turns = np.exp(2j * np.pi * np.outer(np.arange(1024), [0.48, 0.5]))
    h = one_tap(turns.sum(axis=1, keepdims=True), 40)
    found = values(h)
    assert (found["mean_doppler"], found["rms_doppler_spread"]) == pytest.approx(
        (490, 10), rel=0.01
    )
    per_tap = analysis.doppler_spectra(h, analysis.delay_profile(h))
    assert per_tap.rms_doppler_spread[0, 0] == pytest.approx(10, rel=0.01)


def test_a_wide_spectrum_is_not_cut_in_its_middle():
    found = values(one_tap(book.jakes(rng(), 4096, 0.4), 40))
    assert found["rms_doppler_spread"] == pytest.approx(400 / 2**0.5, rel=0.05)
    assert abs(found["mean_doppler"]) < 30


@pytest.mark.parametrize("start", [60, 8])
def test_a_train_has_its_own_spreads_and_not_its_motions(start):
    h, delays, shifts = book.train(rng(), 4096, start)
    spread, share = np.median(np.diff(delays)) * 0.3 / 1.09, np.array([1, 0.09]) / 1.09
    pdp = analysis.delay_profile(h)
    windows = analysis.stationarity_windows(h, pdp)
    metrics = analysis.channel_metrics(h, pdp, windows)
    found = metrics.attrs["typical"]
    assert found["rms_delay_spread"]["value"] == pytest.approx(spread, rel=0.02)
    assert found["mean_doppler"]["value"] == pytest.approx(np.median(shifts @ share), rel=0.01)
    difference = np.median(np.abs(np.diff(shifts)))
    assert found["rms_doppler_spread"]["value"] == pytest.approx(difference * 0.3 / 1.09, rel=0.05)
    assert pdp.rms_delay_spread == pytest.approx(spread, rel=0.05)
    np.testing.assert_array_equal(windows.rms_delay_spread, metrics.rms_delay_spread)
    peak = analysis.doppler_spectra(h, pdp).peak_doppler[:, 0].median()
    assert peak == pytest.approx(np.median(shifts[:, 0]), rel=0.01)


def test_the_links_acceleration_is_no_doppler_spread():
    turns = np.exp(2j * np.pi * (0.1 * np.arange(1024) + 1e-5 * np.arange(1024) ** 2))
    found = values(one_tap(turns[:, None], 50))
    assert found["mean_doppler"] == pytest.approx(110.23, abs=0.1)
    assert found["rms_doppler_spread"] < 0.5  # of 5.9 Hz


def test_intervals_are_as_wide_as_the_scatter():
    def record(seed):
        gains = np.hstack(
            [book.rice(rng(seed), 1024, 5), 0.3 * book.jakes(rng(100 + seed), 1024, 0.1)]
        )
        return typical(book.taps(book.sweep(rng(seed), gains, [8.3, 14.3], 32, 30)))

    truths = {
        "path_gain_db": 10 * np.log10(1.09),
        "rms_delay_spread": 6 * TAP * 0.3 / 1.09,
        "mean_doppler": 0,
        "rms_doppler_spread": 100 * np.sqrt((1 / 6 + 0.09) / 1.09 / 2),
        "k_factor": 5,
    }
    found = [record(seed) for seed in range(24)]
    for name, truth in truths.items():
        value, low, high = (
            np.array([f[name][key] for f in found]) for key in ("value", "low", "high")
        )
        assert np.mean((low <= truth) & (truth <= high)) >= 0.83, name
        assert (
            0.7 < np.mean(high - low) / (2 * 1.96 * np.sqrt(np.mean((value - truth) ** 2))) < 2
        ), name


def test_the_noise_floor_is_subtracted_from_every_tap():
    # Forty taps at three times the noise would read a third too strong with it left in.
    gains = book.jakes(rng(), 2048, 0.3, 41) * np.sqrt([1] + [0.006] * 40)
    h = book.taps(book.sweep(rng(), gains, 10 + np.arange(41) * 1.5, 256, 27))
    truth = book.moments(np.array([1] + [0.006] * 40), np.arange(41) * 1.5)[1]
    assert values(h)["rms_delay_spread"] / TAP == pytest.approx(truth, rel=0.04)


def test_a_weak_wide_spectrum_counts_in_each_taps_spread():
    h = one_tap(book.rice(rng(), 8192, 100), 20.5)
    spreads = analysis.doppler_spectra(h, analysis.delay_profile(h)).rms_doppler_spread[:, 0]
    assert spreads.mean() == pytest.approx(100 / np.sqrt(202), rel=0.15)


def test_a_single_sweep_has_delay_metrics_with_the_noises_interval():
    found = [
        typical(book.taps(book.sweep(rng(seed), np.array([[1, 0.5]]), [10.4, 30.9], 128, 40)))
        for seed in range(20)
    ]
    value, low, high = (
        np.array([f["rms_delay_spread"][k] for f in found]) / TAP for k in ("value", "low", "high")
    )
    assert np.mean((low < 8.2) & (high > 8.2)) >= 0.85
    assert np.mean(high - low) < 2 * 3.92 * value.std()
    assert found[0]["mean_doppler"]["value"] is None
    assert "snapshots" in found[0]["k_factor"]["note"]


@pytest.mark.parametrize("noise", [0, 1])
def test_no_signal_gives_no_number(noise):
    h = xr.DataArray(
        noise * book.normal(rng(), 64, 64), {"time": np.arange(64.0), "delay": np.arange(64) * TAP}
    )
    for name, entry in typical(h).items():
        assert (entry["value"], entry["low"], entry["high"]) == (None, None, None)
        assert entry["note"] == "no tap rises above the noise" or name.endswith("_deg")


def test_a_train_from_raw_if_has_no_spread_from_the_folded_image():
    chips, period, count = bench.m_sequence(12), 22750, 512
    harmonic = np.arange(-4095, 2275)
    pulse = np.sinc(harmonic / 4095) * np.exp(-1j * np.pi * harmonic / 4095)
    code = np.fft.fft(chips, norm="forward")[harmonic % 4095] * pulse
    along = 60 - 138.889 * (np.arange(count) + 0.5) * 4.55e-6
    signal, shifts, delays = 0, [], []
    for offset, gain in ((5, 1), (25, 0.3)):
        delays.append(np.hypot(along, offset)[:, None] / book.C)
        shifts.append(138.889 * 93.2e9 / book.C * along[:, None] / (delays[-1] * book.C))
        spectrum = np.zeros((count, period), "c8")
        turns = (harmonic / 4.55e-6 + 93.2e9) * delays[-1] % 1
        spectrum[:, harmonic + 2275] = gain * code * np.exp(-2j * np.pi * turns)
        within = (2 * np.pi * shifts[-1] * (np.arange(period) - period / 2) / 5e9).astype("f4")
        wave = scipy.fft.ifft(spectrum, norm="forward")
        signal += wave.real * np.cos(within) - wave.imag * np.sin(within)
    h = bench.correlated(
        signal.ravel(), load_preset("bus-stop").with_receiver(carrier_frequency=93.2e9)
    )
    found = values(h.load(), windows=True)
    assert found["rms_delay_spread"] == pytest.approx(
        np.mean(delays[1] - delays[0]) * 0.3 / 1.09, 0.03
    )
    assert found["mean_doppler"] == pytest.approx(
        np.mean(shifts[0] + 0.09 * shifts[1]) / 1.09, 0.002
    )
    assert found["rms_doppler_spread"] == pytest.approx(
        np.mean(shifts[0] - shifts[1]) * 0.3 / 1.09, 0.05
    )
