"""The measurement, on channels written out here and against closed forms."""

import numpy as np
import pytest
import textbook
from hypothesis import given
from hypothesis import strategies as st

import analysis
from analysis.record.surveying import describe
from sounder.errors import InsufficientDataError, SounderError
from sounder.snapshots import impulse_response
from synthetic.validation import recording
from synthetic.validation.gauge import FADING_PROBABILITIES
from synthetic.validation.options import ValidationOptions

INTERVAL, SPACING, TAPS = 1e-5, 1e-9, 128
OPTIONS = ValidationOptions()


def measure_recording(h, options):
    return recording.measure_recording(describe(h), options)


def gaussian(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def labelled(h, segment=None, **attrs):
    time, delay = np.arange(len(h)) * INTERVAL, np.arange(h.shape[1]) * SPACING
    return impulse_response(h, time, delay, attrs, segment=segment)


def two_paths(snapshots=1024):
    """Powers 1 and 1/4, 50 ns and 20 kHz apart."""
    h = 1e-3 * gaussian(snapshots, TAPS)
    h[:, 10] += 1
    h[:, 60] += 0.5 * np.exp(2j * np.pi * 20e3 * INTERVAL * np.arange(snapshots))
    return h


@given(start=st.integers(0, TAPS - 1), gain=st.floats(-8, 8))
def test_spreads_are_those_of_eq_18_at_any_start_delay_and_gain(start, gain):
    h = labelled(10**gain * np.roll(two_paths(), start, axis=1), delay_period=TAPS * SPACING)
    curves = measure_recording(h, OPTIONS).curves
    share = np.sqrt(0.25) / 1.25
    assert curves.rms_delay_spread == pytest.approx(share * 50e-9, rel=1e-3)
    assert curves.rms_doppler_spread == pytest.approx(share * 20e3, rel=5e-3)
    assert curves.pdp[[TAPS, TAPS + 50]] == pytest.approx([0, -6.02], abs=0.01)
    assert curves.doppler_spectrum[[128, 128 + 51]] == pytest.approx([0, -6.02], abs=0.1)


def test_a_path_below_the_range_is_left_out():
    curves = measure_recording(labelled(two_paths()), ValidationOptions(range_db=5)).curves
    assert not curves.rms_delay_spread.any()


def test_rayleigh_fading_has_exponential_power():
    h = np.zeros((16384, 20), complex)
    h[:, 4] = gaussian(len(h))
    fading = measure_recording(labelled(h), OPTIONS).curves.fading
    assert fading[5:] == pytest.approx(10 * np.log10(-np.log1p(-FADING_PROBABILITIES[5:])), abs=0.3)


def test_windows_keep_within_segments_and_sample_a_long_record():
    h = labelled(two_paths(4000), segment=np.arange(4000) // 50)
    spans = [each.span for each in measure_recording(h, OPTIONS).conditions]
    assert (len(spans), spans[0], spans[-1]) == (64, (0, 16), (3982, 3998))
    assert all(start // 50 == (stop - 1) // 50 for start, stop in spans)


@pytest.mark.parametrize(
    ("h", "skipped"),
    [
        (labelled(two_paths()), set()),
        (labelled(two_paths(20)), {"fading"}),
        (labelled(two_paths(1)), {"fading", "rms_doppler_spread", "doppler_spectrum"}),
        (labelled(two_paths()[:, 10:11]), {"pdp", "rms_delay_spread"}),
        (
            labelled(two_paths(), time_known=False),
            {"fading", "rms_doppler_spread", "doppler_spectrum"},
        ),
    ],
)
def test_what_the_data_cannot_support_is_skipped(h, skipped):
    assert set(measure_recording(h, OPTIONS).skipped) == skipped


def test_noise_alone_is_refused():
    with pytest.raises(InsufficientDataError, match="rises above the noise"):
        measure_recording(labelled(gaussian(256, TAPS)), OPTIONS)


def test_a_window_longer_than_the_record_is_refused():
    with pytest.raises(SounderError, match=r"from 1e-05 s to 0\.01024 s"):
        measure_recording(labelled(two_paths()), ValidationOptions(window=1.0))


@pytest.mark.parametrize("taper", ["hann", None])
@pytest.mark.parametrize("taps", [0.5, 5])
def test_spreads_are_the_channels_and_those_of_the_metrics(taps, taper):
    transfer, power, delays = textbook.tdl(np.random.default_rng(1), "B", taps, 2048, snr_db=35)
    h = textbook.taps(transfer, taper=taper)
    curves = measure_recording(h, ValidationOptions(range_db=60, window=2.048)).curves
    true = textbook.moments(power, delays)[1] / textbook.BAND
    assert curves.rms_delay_spread == pytest.approx(true, rel=0.05)
    assert curves.rms_doppler_spread == pytest.approx(100 / np.sqrt(2), rel=0.05)
    metrics = analysis.channel_metrics(h, analysis.delay_profile(h))
    assert curves.rms_delay_spread == pytest.approx(metrics["rms_delay_spread"].values, rel=0.005)
    assert curves.rms_doppler_spread == pytest.approx(
        metrics["rms_doppler_spread"].values, rel=0.04
    )


def test_the_links_motion_is_no_spread():
    """In each window the one path moves by 1.4 taps, and its shift falls by about 15 bins."""
    h, *_ = textbook.train(np.random.default_rng(2), 4096, start=6, offsets=(5,), gains=(1,))
    curves = measure_recording(h, OPTIONS).curves
    assert curves.rms_delay_spread.max() < 0.05 / 900e6
    assert curves.rms_doppler_spread.max() < 0.3 / (1024 * 4.55e-6)
    assert np.abs(curves.fading).max() < 0.5


def test_jittered_and_missing_snapshots_count_at_their_true_times():
    rng = np.random.default_rng(3)
    time = (np.arange(1200) + rng.uniform(-0.25, 0.25, 1200))[rng.random(1200) > 0.1]
    gains = np.exp(2j * np.pi * np.outer(time, [0.05, 0.15]))
    h = textbook.taps(textbook.sweep(rng, gains, np.array([10.3, 20.6]), 64, 40), time * 1e-3)
    measured = measure_recording(h, OPTIONS)
    assert measured.window_snapshots > 250
    assert measured.curves.rms_doppler_spread == pytest.approx(50, rel=0.02)


def test_an_interferer_is_left_out():
    rng = np.random.default_rng(4)
    transfer = textbook.sweep(rng, np.ones((256, 2)), np.array([10.3, 20.3]), 256, 40)
    transfer[:, 150] += 30 * textbook.normal(rng, 256)
    curves = measure_recording(textbook.taps(transfer), OPTIONS).curves
    assert curves.rms_delay_spread == pytest.approx(5 / textbook.BAND, rel=0.01)
    assert curves.floors_db["pdp"] == -25
