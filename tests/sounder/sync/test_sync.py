import numpy as np
import pytest
import xarray as xr
from bench import chip_waveform, correlated, db, m_sequence, record, small_record, small_setup
from hypothesis import given, settings
from hypothesis import strategies as st

import sounder
from sounder.capture import as_capture
from sounder.correlation.stage import prepare
from sounder.waveforms.prbs import prbs


def found_polynomial(x, setup):
    capture = as_capture(xr.DataArray(x))
    auto = setup.with_waveform(polynomial="auto")
    return prepare(capture, auto, sounder.CorrelationOptions()).setup.waveform.polynomial


@pytest.mark.parametrize("lags", [(8, 6, 5, 4), (9, 5), (10, 7), (12, 6, 4, 1), (12, 11, 10, 4)])
def test_the_polynomial_is_found_below_the_noise(lags):
    setup, chips = small_setup(lags[0]), prbs(lags)
    x = record(chip_waveform(chips), setup, [(1, 40.5, 0)], 24 * len(chips), noise=2)
    assert found_polynomial(x, setup) == lags


def test_no_polynomial_is_invented_from_noise():
    with pytest.raises(sounder.SounderError, match="no polynomial of degree 8"):
        found_polynomial(small_record([(0, 0, 0)], 4, noise=1), small_setup())


def test_a_wrong_polynomial_is_told_even_if_it_leaves_peaks():
    setup = small_setup().with_waveform(polynomial=[8, 6, 5, 4])
    with pytest.warns(sounder.SounderWarning, match=r"holds the polynomial \[8, 7, 2, 1\]"):
        correlated(small_record([(1, 4, 0)], 2), setup)


def test_the_polynomial_is_found_off_frequency():
    setup = small_setup(locked=False)
    x = record(chip_waveform(prbs([8, 6, 5, 4])), setup, [(1, 9, 0)], 9000, offset=8e3, noise=0.1)
    with pytest.warns(sounder.SounderWarning, match="not locked"):
        assert found_polynomial(x, setup) == (8, 6, 5, 4)


@pytest.mark.parametrize("start", [0, 300, 1100, 2500, 3900])
def test_snapshots_lie_on_the_bursts(start):
    setup = small_setup(sample_rate=4e6, intermediate_frequency=0)
    burst = np.roll(small_record([(1, 0, 0), (0.3, 3, 0)], 3, setup, iq=True), 400)
    x = np.roll(np.tile(np.append(burst, np.zeros(941)), 4), start)
    x = x + small_record([(0, 0, 0)], 16, setup, iq=True, noise=0.1)[: len(x)]
    h = correlated(x, setup.with_waveform(burst_periods=3, burst_interval=4001 / 4e6))
    assert len(h) >= 11
    assert np.diff(h.time).max() == pytest.approx((1020 + 941) / 4e6, abs=1e-6)
    np.testing.assert_allclose(np.abs(h.values - h.values[0]), 0, atol=0.1)
    # Wherever a path lies between taps, a Hann taper spreads 1.5 times its power over them.
    np.testing.assert_allclose(np.sum(np.abs(h.values) ** 2, axis=1), 1.5 * 1.09, rtol=0.05)


@settings(max_examples=4)
@given(ppm=st.floats(-100, 100), offset=st.floats(-20e3, 20e3), inverted=st.booleans())
def test_clock_offsets_are_found_and_removed(ppm, offset, inverted):
    setup = small_setup(locked=False, inverted_spectrum=inverted)
    x = small_record([(1, 20, 0), (0.3, 60, 25)], 150, setup, ppm=ppm, offset=offset, noise=0.1)
    with pytest.warns(sounder.SounderWarning, match="Doppler shift .* common to all paths"):
        h = correlated(x, setup).load()
    assert h.attrs["clocks"]["sample_clock_offset_ppm"] == pytest.approx(ppm, abs=0.5)
    assert h.attrs["clocks"]["carrier_offset"] == pytest.approx(offset, abs=1)
    np.testing.assert_allclose(h[:, 20], 1, atol=0.1)
    turning = np.polyfit(h.time, np.unwrap(np.angle(h[:, 60])), 1)[0] / (2 * np.pi)
    assert turning == pytest.approx(25, abs=1)


def test_the_papers_sounder_with_20_ppm_and_30_khz():
    setup = sounder.load_preset("bus-stop").with_receiver(locked=False)
    wave = chip_waveform(m_sequence(12))
    x = record(wave, setup, [(1, 100, 0)], 60 * 22750, ppm=20, offset=30e3, noise=0.3)
    with pytest.warns(sounder.SounderWarning, match="not locked"):
        h = np.abs(correlated(x, setup).values)
    # Under a Hann taper the neighbours' difference is 3/2 of the offset in taps.
    assert np.abs((h[:, 101] - h[:, 99]) / h[:, 100] / 1.5).max() < 0.02
    assert np.abs(db(h[:, 100])).max() < 0.2


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize("lost", [1, 40, 1000])
def test_dropped_samples_are_flagged_where_they_are(lost, locked):
    setup = small_setup(locked=locked)
    x = small_record([(1, 20, 0), (0.5, 60.5, 30)], 300, ppm=0 if locked else 20, noise=0.05)
    x = np.delete(x, [*range(100_000, 100_000 + lost), *range(300_700, 300_700 + lost)])
    with pytest.warns(sounder.SounderWarning) as warned:
        h = correlated(x, setup)
    assert "samples were probably dropped" in str(warned[-1].message)
    jumps = h.attrs["delay_jumps"]
    assert [jump["samples_lost"] for jump in jumps] == [lost, lost]
    np.testing.assert_allclose([j["sample"] for j in jumps], [100_000, 300_700 - lost], atol=1530)
    assert h.segment.values[[0, 100, -1]].tolist() == [0, 1, 2]


def test_segments_triggered_anywhere_are_warned_of_or_aligned():
    x = small_record([(1, 20, 0), (0.5, 60, 0)], 4)
    segments = [[0, 3060, None], [3060, 3060, None]]
    capture = xr.DataArray(np.append(x[:3060], x[777:3837]), attrs={"segments": segments})
    with pytest.warns(sounder.SounderWarning, match="--align-segments"):
        correlated(capture, small_setup())
    h = correlated(capture, small_setup(), align_segments=True)
    assert h.attrs["segment_shifts"] == pytest.approx([0, 753 / 6e6], abs=1e-8)
    np.testing.assert_allclose(np.abs(h.values[:, [20, 60]]), [[1, 0.5]] * 4, atol=0.02)


def test_a_blocked_path_is_no_jump():
    both, one = (
        small_record(p, 50, noise=0.05) for p in ([(1, 9, 0), (0.4, 70, 0)], [(0.4, 70, 0)])
    )
    assert "delay_jumps" not in correlated(np.concatenate([both, one]), small_setup()).attrs


@pytest.mark.parametrize("periods", [3, 10**9])
def test_a_burst_interval_far_beyond_the_capture_finds_the_one_burst(periods):
    setup = small_setup().with_waveform(burst_periods=periods, burst_interval=1e6)
    x = np.pad(small_record([(1, 7, 0)], 3), (2000, 4000) if periods == 3 else 0)
    with pytest.warns(
        sounder.SounderWarning, match=r"burst_interval is read in s.*1000 for 1e\+06 ms"
    ):
        h = correlated(x, setup)
    # A burst that outlasts the capture may start anywhere in the sequence.
    assert len(h) == 3 or (len(h) == 2 and periods > 3)
    assert np.abs(h.values).max(axis=1) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("harmonics", [3.3, -7])
def test_a_carrier_several_harmonics_away_is_found(harmonics):
    setup = small_setup(locked=False)
    x = small_record([(1, 9, 0)], 40, setup, offset=harmonics / 255e-6, noise=0.3)
    with pytest.warns(sounder.SounderWarning, match="not locked"):
        clocks = correlated(x, setup).attrs["clocks"]
    assert clocks["carrier_offset"] * 255e-6 == pytest.approx(harmonics, abs=1e-3)
