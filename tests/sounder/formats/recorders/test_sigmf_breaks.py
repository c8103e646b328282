"""Several captures are one signal unless the index or the times show a break."""

import numpy as np
import pytest
import scipy.signal

import sounder
from sounder.formats.opening import load_capture


def at(seconds, digits=6):
    return {"datetime": f"2024-01-01T00:00:{seconds:0{digits + 2 + bool(digits)}.{digits}f}Z"}


def index(count):
    return {"global_index": count}


ONE = ((), ())
# Three captures of 80 samples at 1 kS/s; then their segments and elapsed samples.
CASES = {
    "nothing stated": ([{}, {}, {}], ONE),
    "index runs on": ([index(500), index(580), index(660)], ONE),
    "times run on": ([at(1), at(1.08), at(1.16)], ONE),
    "times rounded": ([at(1, 1), at(1.08, 1), at(1.16, 1)], ONE),
    "times to the second": ([at(1, 0), at(1, 0), at(2, 0)], ONE),
    "start time repeated": ([at(1), at(1), at(1)], ONE),
    "times jitter": ([at(1), at(1.083), at(1.161)], ONE),
    "index outranks a late time": ([at(1), at(1.09) | index(80), at(1.18) | index(160)], ONE),
    "loss": ([{}, {}, index(200)], (((0, 160, 0), (160, 80, 0.2)), (0, 200))),
    "loss that the times confirm": (
        [at(1), at(2) | index(1000), at(2.08) | index(1080)],
        (((0, 80, 0), (80, 160, 1)), (0, 1000)),
    ),
    "pause": ([at(1), at(1.08), at(3)], (((0, 160, 0), (160, 80, 2)), ())),
    "a capture each second": (
        [at(1, 0), at(2, 0), at(3, 0)],
        (((0, 80, 0), (80, 80, 1), (160, 80, 2)), ()),
    ),
    "pause that the index missed": (
        [at(1), at(3) | index(80), at(3.1) | index(180)],
        (((0, 80, 0), (80, 80, 2), (160, 80, 2.1)), (0, 0, 100)),
    ),
    "index starts again": ([{}, index(0), index(80)], (((0, 80, None), (80, 160, None)), ())),
}


@pytest.mark.parametrize("case", CASES)
def test_what_counts_as_a_break(saved, make, codes, case):
    stated, wanted = CASES[case]
    captures = [{"sample_start": 80 * number, **more} for number, more in enumerate(stated)]
    saved(codes.tobytes(), "r.sigmf-data")
    capture = load_capture(
        saved(make.sigmf_meta("ri16_le", captures, sample_rate=1e3), "r.sigmf-meta")
    )
    assert (capture.segments, capture.elapsed) == wanted
    np.testing.assert_array_equal(capture[:] * 32768, codes)


@pytest.mark.parametrize(
    ("chip_rate", "carrier", "bursts"),
    [(5e5, 0, False), (2.5e5, 123456.0, False), (3e5, -77e3, False), (2.5e5, 123456.0, True)],
)
def test_a_path_keeps_its_delay_and_phase_over_lost_samples(
    saved, make, chip_rate, carrier, bursts
):
    rate, doppler, period = 1e6, 40.0, 127 / chip_rate
    time = np.arange(30_000) / rate
    harmonics = np.arange(-63, 64)
    spectrum = np.fft.fft(2.0 * scipy.signal.max_len_seq(7, taps=[6])[0] - 1)[harmonics] / 127
    pulses = spectrum * np.sinc(harmonics / 127) * np.exp(-1j * np.pi * harmonics / 127)
    places, where = np.unique(((time - 9 / chip_rate) / period % 1).round(9), return_inverse=True)
    wave = (np.exp(2j * np.pi * np.outer(places, harmonics)) @ pulses)[where]
    wave *= np.exp(2j * np.pi * (carrier + doppler) * time)
    waveform = {"degree": 7, "polynomial": "auto", "chip_rate": chip_rate}
    if bursts:
        wave *= (time - 9 / chip_rate) % (6 * period) < 4 * period
        waveform |= {"burst_periods": 4, "burst_interval": 6 * period}
    kept = [(0, 7001), (7338, 15000), (19777, 30000)]
    starts = np.cumsum([0] + [stop - start for start, stop in kept]).tolist()
    captures = [{"sample_start": s, **index(k[0])} for s, k in zip(starts, kept, strict=False)]
    saved(np.concatenate([wave[a:b] for a, b in kept]).astype("c8").tobytes(), "r.sigmf-data")
    samples = sounder.open_capture(saved(make.sigmf_meta("cf32_le", captures), "r.sigmf-meta"))
    setup = sounder.Setup(waveform=waveform, receiver={"intermediate_frequency": carrier})
    h = sounder.correlate_capture(samples, setup).compute()
    assert h.time[-1] > 0.027
    assert set(np.abs(h.values).argmax(axis=1)) == {9}
    left = h.values[:, 9] * np.exp(-2j * np.pi * doppler * h.time.values)
    np.testing.assert_allclose(left, abs(left[0]), atol=0.02)
