import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import max_len_seq

from analysis.models.link_budget import LinkBudget
from analysis.models.paths import FixedPath, Paths
from analysis.models.train import Track, Train
from sounder import CorrelationOptions, Setup, SounderError, correlate_capture, load_preset
from sounder.units import SPEED_OF_LIGHT, to_db
from synthetic import Impairments, simulate
from synthetic.scenes.bus_stop import BusStopScene

CLEAN = {"noise": False, "adc_bits": 0}
ONE_PATH = Paths(path=(FixedPath(delay=100e-9),))
PERIOD = 4.55e-6


def small_setup(**receiver):
    waveform = {"degree": 6, "chip_rate": 1e6}
    return Setup.model_validate({"waveform": waveform, "receiver": receiver})


def by_harmonics(time, gain, delay, chip_rate, degree, frequency, passes):
    """The analytic signal as a plain Fourier series; `gain` and `delay` are (time, path)."""
    chips = 2.0 * max_len_seq(degree)[0] - 1
    k = np.arange(-4 * chips.size, 4 * chips.size)
    k = k[passes(frequency + k * chip_rate / chips.size)]
    x = k / chips.size
    lines = np.fft.fft(chips)[k % chips.size] / chips.size * np.sinc(x) * np.exp(-1j * np.pi * x)
    late = time[:, None, None] - delay[..., None]
    baseband = (gain * (np.exp(2j * np.pi * late * x * chip_rate) @ lines)).sum(axis=1)
    return baseband * np.exp(2j * np.pi * frequency * time)


@pytest.mark.parametrize(
    "receiver",
    [
        {"sample_rate": 8e6, "intermediate_frequency": 1e6},
        {"sample_rate": 5.4321e6, "intermediate_frequency": 0.6123e6},
        {"sample_rate": 5.4321e6, "intermediate_frequency": 0.6123e6, "inverted_spectrum": True},
        {"sample_rate": 3.3e6},
        {"sample_rate": 3.3e6, "inverted_spectrum": True},
        {"sample_rate": 4.7e6, "intermediate_frequency": -0.41e6, "dtype": "complex64"},
    ],
)
@pytest.mark.parametrize("ppm", [0, 80])
def test_samples_equal_the_closed_form(receiver, ppm):
    paths = (
        FixedPath(delay=3.3e-6, doppler=900),
        FixedPath(delay=41e-6, amplitude=0.4, phase_deg=70),
    )
    offset = 25 * ppm
    impairments = Impairments(
        **CLEAN,
        front_end_bandwidth=1.6e6,
        start_delay=40e-6,
        carrier_offset=offset,
        sample_clock_offset_ppm=ppm,
    )
    setup = small_setup(**receiver)
    made = simulate(Paths(path=paths), duration=2, setup=setup, impairments=impairments)
    assert made.setup.receiver.locked == (ppm == 0)
    n = 5_000_000 + np.arange(700)
    samples = made.source[n[0] : n[-1] + 1]

    time = n / (receiver["sample_rate"] * (1 + ppm * 1e-6))
    gain = [1, 0.4 * np.exp(1j * np.radians(70))] * np.exp(
        2j * np.pi * np.outer(time, [900 + offset, offset])
    )
    sign = -1 if receiver.get("inverted_spectrum") else 1
    frequency = sign * receiver.get("intermediate_frequency", 0)
    delay = np.array([[43.3e-6, 81e-6]])
    expected = by_harmonics(time, gain, delay, 1e6, 6, frequency, lambda f: abs(f) < 1.6e6)
    expected = expected.conj() if sign < 0 else expected
    expected = expected if np.iscomplexobj(samples) else expected.real
    assert np.iscomplexobj(samples) == ("dtype" in receiver or not frequency)
    assert np.abs(samples - expected).max() < (4e-3 if ppm else 5e-4)


def test_a_train_moves_within_the_period():
    model = Train(start_distance=20, tracks=(Track(geometry_factor=12),))
    made = simulate(model, duration=0.1, impairments=Impairments(**CLEAN))
    n = 400_000_000 + 397 * np.arange(60)
    samples = made.source[n[0] : n[-1] + 1 : 397]

    time = n / 5e9
    dx = 20 - time[:, None] * 500 / 3.6
    length = np.hypot(dx, [5, 12])
    nu = 93.2e9 * 500 / 3.6 / SPEED_OF_LIGHT * dx / length
    loss_db = [0, 1] * (1.2 * np.exp(3 * (10 * np.log10(nu) - 45.2)) - 16)
    delay = length / SPEED_OF_LIGHT
    gain = (
        10 ** (loss_db / 20) * np.exp(-2j * np.pi * 93.2e9 * delay) / (4e9 * np.pi * 93.2 * delay)
    )
    expected = by_harmonics(time, gain, delay, 900e6, 12, 500e6, lambda f: abs(f + 1) < 1e9).real
    assert np.abs(samples - expected).max() < 1e-3 * np.abs(expected).max()


def response(model, taper="hann", periods=1, **impairments):
    made = simulate(model, duration=periods * PERIOD, impairments=Impairments(**impairments))
    return correlate_capture(made.capture(), options=CorrelationOptions(taper=taper)).values


@pytest.mark.parametrize(("taper", "worst", "mean"), [("none", -38.7, -47), ("hann", -45.7, -51)])
def test_folding_leaves_the_known_false_taps(taper, worst, mean):
    folded = response(ONE_PATH, taper, **CLEAN)
    false = np.abs(folded - response(ONE_PATH, taper, **CLEAN, folding=False)) ** 2
    assert to_db(false.max()) == pytest.approx(worst, abs=1.5)
    assert to_db(false.mean()) == pytest.approx(mean, abs=1.5)


def test_doppler_within_a_period_costs_the_known_loss():
    moving = Paths(path=(FixedPath(delay=100e-9, doppler=43_178),))
    h = np.abs(response(moving, "none", **CLEAN, folding=False)[0]) ** 2
    assert to_db(h[90]) == pytest.approx(-0.56, abs=0.02)
    assert to_db(np.delete(h, 90).mean()) == pytest.approx(-45, abs=1)


def spectrum(**impairments):
    made = simulate(ONE_PATH, duration=PERIOD, impairments=Impairments(**CLEAN, **impairments))
    return np.abs(np.fft.rfft(made.source[:]))


def test_front_ends():
    wide = spectrum(front_end_bandwidth=2.4e9, folding=False)
    at = np.array([2276, 4549, 5460])
    x = at / 4550
    assert (spectrum(folding=False) / wide)[at] == pytest.approx([1, 1, 0], abs=1e-3)
    butterworth = spectrum(front_end="butterworth", front_end_order=4, folding=False)
    assert (butterworth / wide)[at] == pytest.approx((1 + x**8) ** -0.5, abs=1e-3)
    gaussian = spectrum(front_end="gaussian", folding=False)
    assert (gaussian / wide)[at] == pytest.approx(2 ** (-(x**2) / 2), abs=1e-3)
    with pytest.raises(SounderError, match="does not pass the IF"):
        spectrum(front_end_bandwidth=1e8)


@pytest.mark.parametrize("iq", [False, True])
def test_noise_by_snr_and_by_link_budget(iq):
    def in_band(**impairments):
        clean, noisy = (
            simulate(ONE_PATH, duration=4e-5, impairments=Impairments(**chosen), iq=iq).source[:]
            for chosen in (CLEAN, {"adc_bits": 0, **impairments})
        )
        # A real signal of amplitude 1 has power 1/2, and real noise spreads over half the rate.
        return to_db(np.var(noisy - clean) * 900e6 / 5e9 * (1 if iq else 4))

    assert in_band() == pytest.approx(-20, abs=0.05)
    assert in_band(snr_db=-3) == pytest.approx(3, abs=0.05)
    budget = LinkBudget(transmit_power_dbm=-60, noise_figure_db=5)
    assert in_band(link_budget=budget) == pytest.approx(-174 + to_db(900e6) + 5 + 60, abs=0.05)


@pytest.mark.parametrize("name", ["paths", "bus-stop", "train", "beam", "two-ray", "fading"])
def test_ten_bits_are_well_used_and_do_not_clip(name):
    source = simulate(name, duration=1e-4).source
    codes = source.reader.read(0, source.size)
    assert source.limits == (-512, 511)
    assert 100 < np.abs(codes).max() < 511


def test_quantisation_clipping_and_offset():
    def values(**impairments):
        chosen = Impairments(noise=False, **impairments)
        return simulate(ONE_PATH, duration=1e-5, impairments=chosen).source[:]

    exact = values(adc_bits=0)
    assert values(adc_bits=0, dc_offset=0.25) == pytest.approx(exact + 0.25, abs=1e-6)
    assert np.array_equal(values(adc_bits=0, full_scale=0.5), exact.clip(-0.5, 0.5))
    assert np.array_equal(values(adc_bits=4, full_scale=1), np.rint(8 * exact).clip(-8, 7) / 8)


def test_phase_noise_has_the_stated_linewidth():
    made = simulate(ONE_PATH, duration=1, impairments=Impairments(phase_noise_linewidth=200))
    gain = made.rays(np.arange(20_000) * 5e-5)[0][:, 0]
    assert np.mean(gain[4:] * gain[:-4].conj()).real == pytest.approx(np.exp(-np.pi * 0.04), 0.01)


@pytest.fixture(scope="module", params=["bus-stop", "train"])
def record(request):
    impairments = Impairments(phase_noise_linewidth=1, start_delay="random")
    source = simulate(request.param, duration=1e-4, seed=5, impairments=impairments).source
    return pickle.loads(pickle.dumps(source)), source[:]


@given(st.integers(0, 480_000), st.integers(1, 20_000))
def test_any_piece_equals_that_part_of_the_whole(record, offset, count):
    copy, whole = record
    assert np.array_equal(copy[offset : offset + count], whole[offset : offset + count])


def test_a_signal_too_long_to_tabulate_is_refused():
    setup = small_setup(sample_rate=1e12, intermediate_frequency=1e6)
    with pytest.raises(SounderError, match="63,000,000 samples is too long"):
        simulate(ONE_PATH, setup=setup).capture()


def test_seeds_differ():
    first, second = (simulate("paths", duration=1e-5, seed=seed).source[:] for seed in (1, 2))
    assert np.mean(first == second) < 0.1


@pytest.mark.parametrize("receiver", [{}, {"intermediate_frequency": 501e6}])
def test_rays_blended_once_give_the_samples_of_rays_blended_each_time(receiver, monkeypatch):
    setup = load_preset("bus-stop").with_receiver(**receiver)

    def samples():
        scene = simulate("bus-stop", duration=20e-6, setup=setup, impairments=Impairments(**CLEAN))
        return scene.capture().values

    once = samples()
    monkeypatch.setattr(BusStopScene, "fixed_delays", None)
    assert 0 < np.abs(once - samples()).max() < 1e-4 * once.std()
