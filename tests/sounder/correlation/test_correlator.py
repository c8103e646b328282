import pickle

import numpy as np
import pytest
import xarray as xr
from bench import chip_waveform, correlated, db, m_sequence, record, small_record, small_setup
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import sounder
from sounder.capture import ArrayReader, Capture
from sounder.snapshots import as_snapshots

PATHS = [(0.8 * np.exp(0.7j), 17, 0.0), (0.2j, 140, 0.0)]


def assert_paths(h, paths=PATHS, tolerance=2e-3):
    for amplitude, tap, doppler in paths:
        expected = amplitude * np.exp(2j * np.pi * doppler * h.time.values)
        np.testing.assert_allclose(h.values[:, tap], expected, atol=tolerance + 0.008)


@pytest.mark.parametrize("engine", ["auto", "fftw"])
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(
    ("rate", "carrier", "iq"),
    [
        (14e6 / 3, 1e6, False),  # whole samples and cycles; suits the vector kernel
        (6e6, 1e6, False),
        (6e6, 1.2345e6, False),  # no whole number of IF cycles
        (5.4321e6, 1.1e6, False),  # no whole number of samples
        (6e6, 5e6, False),  # band-pass sampling
        (3e6, 0.0, True),
        (3e6, -0.4e6, True),
        (2.71828e6, 0.1234e6, True),
    ],
)
def test_paths_read_their_complex_amplitude(rate, carrier, iq, inverted, engine):
    setup = small_setup(
        sample_rate=rate, intermediate_frequency=carrier, inverted_spectrum=inverted
    )
    h = correlated(small_record(PATHS, 11.3, setup, iq=iq), setup, engine=engine)
    assert h.shape == (11, 255)
    assert h.dtype == np.complex64
    np.testing.assert_allclose(h.time, (np.arange(11) + 0.5) * 255e-6)
    np.testing.assert_allclose(h.delay, np.arange(255) * 1e-6)
    assert_paths(h)


@pytest.mark.parametrize("rate", [6e6, 5.4321e6])
def test_an_approaching_path_turns_forwards(rate):
    setup, paths = small_setup(sample_rate=rate), [(1, 30, 60.0)]
    assert_paths(correlated(small_record(paths, 9, setup), setup), paths)


def test_fractional_periods_leave_no_floor_of_their_own():
    whole, fractional = (small_setup(sample_rate=r, intermediate_frequency=0) for r in (3e6, 3.1e6))
    exact, resampled = (
        correlated(small_record(PATHS, 4.1, setup, iq=True), setup).values
        for setup in (whole, fractional)
    )
    assert db(resampled - exact).max() < -90


def test_agrees_with_mixing_filtering_and_correlating_in_time():
    """The matched filter without a taper, done the long way on a noisy record."""
    setup, period = small_setup(), 1530
    one = small_record([(1, 17.3, 0), (0.4j, 80.6, 0)], 1, noise=0.5)
    x = np.tile(one, 21)
    mixed = 2 * x * np.exp(-2j * np.pi * np.arange(len(x)) / 6)
    lowpass = signal.firwin(8 * period + 1, 0.5e6, fs=6e6, window=("kaiser", 6))
    baseband = signal.convolve(mixed, lowpass, mode="same")[10 * period : 11 * period]
    replica = chip_waveform(m_sequence(8), cutoff=0.5)(np.arange(period) / 6).real
    expected = [baseband @ np.roll(replica, 6 * tap) / (replica @ replica) for tap in range(255)]
    h = correlated(x, setup, estimator="matched", taper="none")
    assert db(h.values[10] - expected).max() < -55


@pytest.mark.parametrize("samples_per_chip", [1, 2])
def test_chips_held_for_a_sample_or_two(samples_per_chip):
    setup = small_setup(sample_rate=samples_per_chip * 1e6, intermediate_frequency=0)
    x = 0.5j * np.tile(np.repeat(np.roll(m_sequence(8), 9), samples_per_chip), 3)
    assert_paths(correlated(x, setup), [(0.5j, 9, 0)])


@pytest.mark.parametrize("rate", [14e6 / 3, 6e6, 5.4321e6])
@pytest.mark.parametrize("average", [1, 3])
def test_blocks_chunks_and_workers_change_nothing(rate, average):
    setup = small_setup(sample_rate=rate)
    x = small_record([(1, 5.5, 3.0)], 40, setup, noise=0.3)
    whole = correlated(x, setup, average=average)
    source = pickle.loads(pickle.dumps(as_snapshots(whole)))
    pieces = [source.read(n, min(n + 3, len(whole))) for n in range(0, len(whole), 3)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole.values)
    chunked = correlated(xr.DataArray(x, dims="sample").chunk(7001), setup, average=average)
    np.testing.assert_array_equal(chunked.compute(num_workers=3), whole.values)


@pytest.mark.parametrize("rate", [14e6 / 3, 6e6, 5.4321e6])
@pytest.mark.parametrize("average", [2, 19, 120])
def test_averaging_is_the_mean_of_the_periods(rate, average):
    setup = small_setup(sample_rate=rate)
    x = small_record(PATHS, 2.5 * average, setup, noise=0.3)
    single = correlated(x, setup)[: 2 * average].coarsen(time=average).mean()
    averaged = correlated(x, setup, average=average)
    np.testing.assert_allclose(averaged, single, atol=1e-5)
    np.testing.assert_allclose(averaged.time, single.time)


def test_lossy_averaging_is_warned_of():
    # Half a turn within the average leaves 2 / pi of the amplitude: 3.9 dB less.
    x = small_record([(1, 5, 0), (0.3, 50, 0.5 / (16 * 255e-6))], 64, noise=0.01)
    with pytest.warns(sounder.SounderWarning, match=r"loses up to 3\.9 dB"):
        correlated(x, small_setup(), average=16)


def test_max_delay_keeps_the_first_taps():
    x = small_record(PATHS, 3)
    np.testing.assert_array_equal(
        correlated(x, small_setup(), max_delay=20e-6), correlated(x, small_setup())[:, :21]
    )


@pytest.mark.parametrize("carrier", [0.0, 1e6, 0.123e6])
@pytest.mark.parametrize("average", [1, 3])
def test_scale_and_offset_of_stored_codes_are_applied(carrier, average):
    setup = small_setup(intermediate_frequency=carrier)
    codes = np.rint(small_record(PATHS, 3, setup) * 100 + 128).astype(np.uint8)
    capture = Capture(
        reader=ArrayReader(codes), size=len(codes), stored_dtype=codes.dtype, name="c", format="",
        scale=0.01, offset=-1.28,
    )  # fmt: skip
    expected = correlated((codes - 128.0) / 100, setup, average=average)
    np.testing.assert_allclose(
        correlated(capture.to_xarray(), setup, average=average), expected, atol=1e-5
    )


def test_segments_keep_their_own_times():
    one = small_record(PATHS, 2.5)
    segments = [[0, len(one), 0.0], [len(one), len(one), 1.0]]
    h = correlated(xr.DataArray(np.tile(one, 2), attrs={"segments": segments}), small_setup())
    np.testing.assert_allclose(h.time, np.add.outer([0, 1], [127.5e-6, 382.5e-6]).ravel())
    assert h.segment.values.tolist() == [0, 0, 1, 1]
    assert_paths(h)


def test_the_default_is_safe_on_a_code_that_is_not_flat(tmp_path):
    chips = np.random.default_rng(3).choice([-1.0, 1.0], 1023)
    np.savetxt(tmp_path / "code.txt", chips, fmt="%+d")
    waveform = {"kind": "chips", "path": str(tmp_path / "code.txt"), "chip_rate": 1e6}
    setup = sounder.Setup(waveform=waveform, receiver=small_setup().receiver)
    noise = record(chip_waveform(chips), setup, [(0, 0, 0)], 6138 * 20, noise=1)
    clean = record(chip_waveform(chips, 0.9), setup, [(1, 100, 0)], 6138)

    def noise_db(**options):
        return db(correlated(noise, setup, **options).values.std())

    def sidelobe_db(**options):
        return db(correlated(clean, setup, **options).values[0, 110:]).max()

    assert noise_db() - noise_db(estimator="matched") < 2
    assert noise_db(regularisation=1e-6) - noise_db() > 3
    assert sidelobe_db() < sidelobe_db(estimator="matched") - 6


@pytest.mark.parametrize(("taper", "level_db"), [("none", -38.7), ("hann", -45.7)])
def test_the_folded_spectrum_leaves_the_expected_false_taps(taper, level_db):
    setup = sounder.load_preset("bus-stop")
    x = record(chip_waveform(m_sequence(12)), setup, [(1, 100, 0)], 22750)
    h = correlated(x, setup, taper=taper)
    false_db = db(np.delete(h.values[0], range(97, 104))).max()
    assert false_db == pytest.approx(level_db, abs=1.5)
    assert h.attrs["spur_level_db"] == pytest.approx(false_db, abs=1.5)


@given(
    tap=st.integers(0, 254),
    level_db=st.floats(-60, 60),
    phase=st.floats(-3, 3),
    rate=st.floats(4.1e6, 9e6),
    taper=st.sampled_from(["hann", "hamming", "blackman-harris", "none"]),
    estimator=st.sampled_from(["inverse", "matched"]),
)
def test_any_path_comes_back(tap, level_db, phase, rate, taper, estimator):
    setup, amplitude = small_setup(sample_rate=rate), 10 ** (level_db / 20) * np.exp(1j * phase)
    x = small_record([(amplitude, tap, 0)], 2.1, setup)
    h = correlated(x, setup, taper=taper, estimator=estimator).values
    assert np.abs(h).argmax(axis=1).tolist() == [tap, tap]
    np.testing.assert_allclose(h[:, tap], amplitude, rtol=2e-3)


def test_values_in_a_wrong_unit_are_warned_of_and_stored():
    setup = small_setup(carrier_frequency=28.65)
    with pytest.warns(sounder.SounderWarning) as caught:
        h = correlated(small_record(PATHS, 2), setup, max_delay=500)
    assert [str(note.message) for note in caught] == h.attrs["warnings"]
    assert [note.split()[0] for note in h.attrs["warnings"]] == ["carrier_frequency", "--max-delay"]
    assert_paths(h)


def test_a_real_if_in_megahertz_is_refused():
    with (
        pytest.warns(sounder.SounderWarning, match=r"1e\+06 for 1 MHz"),
        pytest.raises(sounder.SounderError, match="under half a cycle"),
    ):
        correlated(small_record(PATHS, 2), small_setup(intermediate_frequency=1))
