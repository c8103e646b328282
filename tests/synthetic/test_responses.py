import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.models.paths import FixedPath, Paths
from analysis.models.train import Track, Train
from sounder import CorrelationOptions, Setup, correlate_capture
from sounder.snapshots import as_snapshots
from sounder.tapers import band_taper
from sounder.units import to_db
from synthetic import Impairments, simulate

QUIET = Impairments(noise=False)
NEAR_PASS = Train(start_distance=0.3, tracks=(Track(geometry_factor=12),))


def both_routes(model, **options):
    made = simulate(model, **{"duration": 5e-5, **options})
    return correlate_capture(made.capture()), made.impulse_response()


def worst_error_db(measured, direct):
    return 2 * to_db(np.abs(measured.values - direct.values).max() / np.abs(direct.values).max())


@pytest.mark.parametrize("taper", ["hann", "hamming", "blackman-harris", "none"])
@pytest.mark.parametrize("tap", [90, 300.37, 0.2, 4094.5])
def test_a_path_is_the_inverse_transform_of_its_tapered_spectrum(taper, tap):
    path = FixedPath(delay=tap / 900e6, amplitude=0.5, phase_deg=30, doppler=5000)
    made = simulate(Paths(path=(path,)), duration=1e-5, impairments=QUIET)
    h = made.impulse_response(taper=taper)
    f = np.fft.fftfreq(4095)
    weights = band_taper(taper, f)
    shape = np.fft.ifft(weights * np.exp(-2j * np.pi * f * tap)) / weights.mean()
    time = np.array([0.5, 1.5]) * 4.55e-6
    gain = 0.5 * np.exp(1j * (np.radians(30) + 2 * np.pi * 5000 * time))
    assert h["time"].values == pytest.approx(time)
    assert np.abs(h.values - np.outer(gain, shape)).max() < (
        2e-4 if "m" in taper or taper == "none" else 1e-5
    )


def floor_db(measured, direct):
    """Mean power of the difference in a tap, over the paths' power; Hann spreads that by 1.5."""
    paths = np.mean(np.sum(np.abs(direct.values) ** 2, axis=1)) / 1.5
    return to_db(np.mean(np.abs(measured.values - direct.values) ** 2) / paths)


@pytest.mark.parametrize(
    ("model", "limit_db"), [("paths", -60), ("bus-stop", -48), ("beam", -48), (NEAR_PASS, -54)]
)
def test_without_folding_the_routes_agree(model, limit_db):
    measured, direct = both_routes(model, impairments=Impairments(noise=False, folding=False))
    for name in ("time", "delay"):
        assert measured[name].values == pytest.approx(direct[name].values, rel=1e-12, abs=0)
    assert measured.attrs["taper"] == direct.attrs["taper"]
    for name in ("bandwidth", "delay_period", "carrier_frequency"):
        assert measured.attrs[name] == pytest.approx(direct.attrs[name], rel=1e-12, abs=0)
    # A PRBS has almost no power at 0 Hz, so correlation loses each snapshot's mean over delay.
    assert worst_error_db(*(h - h.mean("delay") for h in (measured, direct))) < limit_db


@pytest.mark.parametrize("model", ["paths", "bus-stop"])
def test_with_folding_they_differ_by_its_known_floor(model):
    assert floor_db(*both_routes(model, impairments=QUIET)) == pytest.approx(-51, abs=1.5)


def test_at_full_speed_they_agree_since_the_shift_is_followed():
    unfolded = Impairments(noise=False, folding=False)
    measured, direct = both_routes(Train(tracks=()), impairments=unfolded)
    assert worst_error_db(measured, direct) < -60


@pytest.mark.parametrize(
    ("waveform", "receiver"),
    [
        ({"degree": 9}, {"sample_rate": 1e6}),
        ({"degree": 9}, {"sample_rate": 2e6, "inverted_spectrum": True}),
        ({"degree": 9}, {"sample_rate": 5.4321e6, "intermediate_frequency": 1.234e6}),
        ({"degree": 9}, {"sample_rate": 5e6, "intermediate_frequency": 3.8e6}),
        ({"degree": 9, "rolloff": 0.3}, {"sample_rate": 3.3e6}),
        ({"kind": "zadoff-chu", "length": 353}, {"sample_rate": 4e6}),
    ],
)
def test_the_routes_agree_for_other_sounders(waveform, receiver):
    setup = Setup.model_validate({"waveform": {**waveform, "chip_rate": 1e6}, "receiver": receiver})
    paths = Paths(
        path=(FixedPath(delay=20e-6, doppler=10), FixedPath(delay=77.7e-6, amplitude=0.3))
    )
    measured, direct = both_routes(
        paths, duration=4.3e-3, setup=setup, impairments=Impairments(noise=False, folding=False)
    )
    assert worst_error_db(measured[1:-1], direct[1:-1]) < -40


def test_the_routes_have_the_same_noise():
    for h in both_routes("paths", duration=2e-4, impairments=Impairments(tap_noise_db=-25)):
        noise = h.values[:, 1000:4000]
        power = np.mean(np.abs(noise) ** 2)
        assert to_db(power) == pytest.approx(-25, abs=0.5)
        neighbours = np.mean(noise[:, 1:] * noise[:, :-1].conj()) / power
        assert neighbours == pytest.approx(2 / 3, abs=0.04)
        assert abs(np.mean(noise[1:] * noise[:-1].conj())) / power < 0.02


def test_any_grid():
    made = simulate(Train(start_distance=20, tracks=()), duration=1e-3)
    h = made.impulse_response(bandwidth=2e9, snapshot_interval=5.79e-6)
    assert h.sizes["time"] == 172
    assert h["delay"].values[1] == 0.5e-9
    assert "delay_period" not in h.attrs
    assert np.abs(h.values[0]).argmax() == round(np.hypot(20, 5) / 0.149896229)
    noise_db = to_db(np.mean(np.abs(h.values[:, :100]) ** 2) / made.truth["mean_power"])
    assert noise_db == pytest.approx(-20 - to_db(2e9 * 5.79e-6 / 1.5), abs=0.2)


def test_max_delay_keeps_the_correlators_taps():
    made = simulate("paths", duration=1e-5)
    measured = correlate_capture(made.capture(), options=CorrelationOptions(max_delay=1e-6))
    assert made.impulse_response(max_delay=1e-6).shape == measured.shape


@pytest.fixture(scope="module", params=["bus-stop", "train"])
def record(request):
    h = simulate(request.param, duration=3e-4).impulse_response(bandwidth=2e8, max_delay=2e-6)
    return as_snapshots(h), h.values


@given(st.integers(0, 60), st.integers(0, 5), st.lists(st.integers(0, 400), max_size=30))
def test_any_snapshots_and_taps_equal_that_part_of_the_whole(record, start, count, taps):
    snapshots, whole = record
    rows = slice(start, start + count)
    for picked in (np.array(taps, int), slice(start, 390, 2)):
        assert np.array_equal(snapshots.read(rows.start, rows.stop, picked), whole[rows][:, picked])
