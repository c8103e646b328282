import numpy as np
import pytest
import scipy.signal

from sounder import CorrelationOptions, Setup, correlate, read_group
from sounder.alignment import align
from sounder.errors import SounderWarning
from sounder.execution import computing
from sounder.snapshots import Snapshots, impulse_response

TAPS, COUNT = 64, 200
DELAYS, GAINS = np.array([10.3, 13.0, 19.6]), np.array([1, 0.7j, -0.5])


def packets(rng, gains=GAINS, spread=3.0, noise=0.003, taper="hann", band=0):
    """Snapshots with their own timing and phase, and those offsets."""
    late, phase = rng.uniform(-spread, spread, COUNT), rng.uniform(-np.pi, np.pi, COUNT)
    f = (np.arange(TAPS) - TAPS // 2) / TAPS
    spectra = gains @ np.exp(-2j * np.pi * np.outer(DELAYS, f + band))
    spectra = spectra * np.exp(1j * phase[:, None] - 2j * np.pi * np.outer(late, f + band))
    spectra *= 1 + np.cos(2 * np.pi * f) if taper == "hann" else 1
    h = spectra @ np.exp(2j * np.pi * np.outer(f + band, np.arange(TAPS))) / TAPS
    h += noise * rng.standard_normal((COUNT, 2 * TAPS)).view(complex)
    time, delay = 0.01 * np.arange(COUNT), 1e-9 * np.arange(TAPS)
    return impulse_response(h, time, delay, {"taper": taper}), late, phase


def circular(taps):
    turned = np.exp(2j * np.pi * taps / TAPS)
    return np.angle(turned / turned[0]) * TAPS / (2 * np.pi)


@pytest.mark.parametrize("spread", [0, 3, TAPS / 2])
@pytest.mark.parametrize(("taper", "band"), [("hann", 0), ("unknown", 0), ("unknown", 0.5)])
def test_the_offsets_of_a_still_channel_are_found_and_removed(spread, taper, band):
    h, late, phase = packets(np.random.default_rng(0), spread=spread, taper=taper, band=band)
    aligned = align(h)
    assert aligned.attrs["aligned"] is True
    assert np.std(circular(aligned.delay_offset.values * 1e9 - late)) < 0.005
    assert abs(np.mean(np.exp(1j * (aligned.phase_offset.values - phase)))) > 0.999
    assert np.var(aligned.values, axis=0).max() < 3 * 2 * 0.003**2
    if spread < 10:
        assert abs(aligned.values).mean(axis=0).argmax() in (10, 11)


def test_fading_paths_do_not_pull_the_timing():
    rng = np.random.default_rng(1)
    h, late, _ = packets(rng, GAINS * rng.standard_normal((COUNT, 6)).view(complex))
    error = align(h).delay_offset.values * 1e9 - late
    assert np.quantile(abs(error - np.median(error)), 0.9) < 0.05


def test_blocks_and_workers_change_nothing(monkeypatch):
    h = packets(np.random.default_rng(2))[0]
    whole = align(h, 30).compute()
    monkeypatch.setattr(Snapshots, "block_size", 16)
    with computing(workers=2):
        pieces = align(h, 30)
    assert pieces.shape == (COUNT, 30)
    np.testing.assert_allclose(pieces.delay_offset, whole.delay_offset, atol=1e-14)
    np.testing.assert_allclose(pieces, whole, atol=1e-5)


def test_aligning_noise_is_warned_of():
    with pytest.warns(SounderWarning, match="out of noise"):
        align(packets(np.random.default_rng(3), noise=1.0)[0])


@pytest.mark.parametrize("scale", [0, 1e-25, 1e20])
def test_one_snapshot_stays_as_it_is(scale):
    h = packets(np.random.default_rng(4))[0][:1] * np.float32(scale)
    np.testing.assert_allclose(align(h), h, atol=1e-4 * scale)


def test_a_capture_is_aligned_before_its_taps_are_cut(tmp_path):
    rng = np.random.default_rng(5)
    code = 2.0 * scipy.signal.max_len_seq(7)[0] - 1
    late, phase = rng.integers(0, 9, 40), rng.uniform(-np.pi, np.pi, 40)
    response = np.roll(code, 20) + 0.5j * np.roll(code, 26)
    periods = [np.roll(response, k) * np.exp(1j * p) for k, p in zip(late, phase, strict=True)]
    np.save(tmp_path / "a.npy", np.concatenate(periods))
    setup = {"waveform": {"degree": 7, "chip_rate": 1e6}, "receiver": {"sample_rate": 1e6}}
    options = CorrelationOptions(align=True, max_delay=32e-6)
    correlate(tmp_path / "a.npy", tmp_path / "run.zarr", Setup(**setup), options=options)
    cir = read_group(tmp_path / "run.zarr", "cir")
    assert (cir.h.shape, cir.h.aligned) == ((40, 33), True)
    np.testing.assert_allclose(cir.delay_offset * 1e6, late - np.median(late), atol=0.01)
    assert "segment" not in cir.coords
    assert np.std(cir.h.values, axis=0).max() < 0.01
