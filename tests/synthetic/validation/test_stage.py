import pickle

import numpy as np
import pytest
import textbook
import xarray as xr

import sounder
from analysis.models.beam import Beam
from analysis.models.bus_stop import BusStop
from analysis.models.paths import FixedPath, Paths
from analysis.models.train import Track, Train
from analysis.models.twdp import Fading
from analysis.record.surveying import describe
from sounder import schema
from sounder.correlation.options import CorrelationOptions
from sounder.errors import InsufficientDataError, SounderWarning
from sounder.execution import computing
from sounder.snapshots import impulse_response
from synthetic import Impairments, ValidationOptions, simulate
from synthetic.validation import stage
from synthetic.validation.recording import measure_recording
from synthetic.validation.replicas import Replicator

QUICK = ValidationOptions(significance=0.1)
FEW = ValidationOptions(significance=0.25)
"""Enough for a model in which only the noise is random."""
PERIOD = 4.55e-6
STEADY = {"speed_kmh": 15.0, "far_speed_kmh": 15.0}
NEAR = Train(start_distance=20, tracks=(Track(geometry_factor=12),))


def compare_with_model(h, *arguments, **conditions):
    return stage.compare_with_model(describe(h), *arguments, **conditions)


def rejected(h, model, **conditions):
    options = FEW if isinstance(model, Paths) or model == NEAR else QUICK
    result = compare_with_model(h, model, options, **conditions)
    schema.check("validation", result)
    names = set(result["quantity"].values[result["verdict"] == "rejected"])
    assert result.attrs["accepted"] == (not names)
    return names


def direct(model, duration=0.002):
    return simulate(model, duration=duration, seed=1).impulse_response(max_delay=6e-7).load()


def correlated(model, impairments=None, **options):
    impairments = Impairments(**{"start_delay": 4.4e-6, **(impairments or {})})
    simulation = simulate(model, duration=6e-4, seed=2, impairments=impairments)
    h = sounder.correlate_capture(
        simulation.capture(), simulation.setup, CorrelationOptions(**options)
    )
    return h.load(), simulation


@pytest.mark.parametrize(
    ("model", "impairments", "options"),
    [
        (BusStop(**STEADY), {}, {}),
        ("train", {}, {}),
        (NEAR, {"front_end": "gaussian"}, {}),
        ("beam", {}, {}),
        ("two-ray", {"noise": False}, {}),
        ("paths", {"snr_db": -15}, {}),
        ("paths", {}, {"estimator": "matched"}),
        ("paths", {}, {"taper": "none"}),
    ],
)
def test_the_true_model_of_a_raw_capture_is_accepted(model, impairments, options):
    h, simulation = correlated(model, impairments, **options)
    assert not rejected(h, simulation.model, setup=simulation.setup, aperture=PERIOD)


def test_averaging_weakens_a_fast_path_in_the_model_as_in_the_recording():
    """Over 4 periods a path at 30 kHz keeps sinc(0.546) of its amplitude: 4.8 dB less."""
    model = Paths(path=(FixedPath(delay=1e-7), FixedPath(delay=3e-7, amplitude=0.5, doppler=30e3)))
    with pytest.warns(SounderWarning, match="Averaging"):
        h, _ = correlated(model, average=4)
    assert not rejected(h, model, aperture=4 * PERIOD)
    unaware = compare_with_model(h, model, FEW).sel(quantity="pdp")
    assert float(unaware["distance"]) == pytest.approx(4.8, abs=0.2)


def test_the_shift_that_correlation_followed_is_followed_in_the_model():
    """The weak path lies 80 kHz from the strong one, and so loses 1.9 dB more in each period."""
    weak = FixedPath(delay=3e-7, amplitude=0.2, doppler=-40e3)
    model = Paths(path=(FixedPath(delay=1e-7, doppler=40e3), weak))
    h, _ = correlated(model)
    assert "followed_doppler" in h.attrs
    result = compare_with_model(h, model, FEW, aperture=PERIOD)
    assert result["distance"].sel(quantity="pdp") < 0.3


def test_an_unlocked_carrier_hides_the_mean_doppler_shift():
    model = Paths(path=(FixedPath(delay=1e-7, doppler=30e3),))
    h = direct(Paths(path=(FixedPath(delay=1e-7),)))
    assert rejected(h, model) == {"doppler_spectrum"}
    assert not rejected(h.assign_attrs(clocks={"carrier_offset": 30e3}), model)


@pytest.fixture(scope="module")
def bus_stop():
    return direct(BusStop(**STEADY), 0.005)


def test_half_the_decay_slope_is_rejected(bus_stop):
    names = rejected(bus_stop, BusStop(**STEADY, slope_db_per_ns=-0.0379 / 2))
    assert names == {"rms_delay_spread", "pdp"}


def test_twice_the_doppler_spread_is_rejected(bus_stop):
    names = rejected(bus_stop, BusStop(speed_kmh=60, far_speed_kmh=60, band_limit=8000))
    assert names == {"rms_doppler_spread", "doppler_spectrum"}


def test_other_fading_is_rejected_and_quantities_can_be_chosen():
    h, rayleigh = direct(Fading(k_factor=20, delta=0), 0.01), Fading(k_factor=0)
    assert "fading" in rejected(h, rayleigh)
    options = ValidationOptions(significance=0.1, quantities=("pdp",))
    result = compare_with_model(h, rayleigh, options)
    assert result.attrs["accepted"]
    assert result["verdict"].values.tolist().count("skipped") == 4
    assert "fading" not in result


def test_a_channel_that_the_generator_did_not_make():
    """Two paths under a Hann taper, in other units and at other delays than the model's."""
    time, frequency = np.arange(512) * 1e-5, np.fft.fftfreq(200, 1e-9)
    spectrum = np.exp(-2j * np.pi * frequency * 31.4e-9) + 0.3 * np.exp(
        2j * np.pi * (8e3 * time[:, None] - frequency * 91.9e-9)
    )
    taps = 1e-4 * np.fft.ifft(spectrum * np.cos(np.pi * frequency * 1e-9) ** 2)
    h = impulse_response(taps, time, np.arange(200) * 1e-9, {"taper": "hann"})

    def model(**changes):
        second = {"delay": 1060.5e-9, "amplitude": 0.3, "doppler": 8e3, **changes}
        return Paths(path=(FixedPath(delay=1e-6), FixedPath(**second)))

    assert not rejected(h, model())
    assert rejected(h, model(doppler=-8e3)) == {"doppler_spectrum"}
    assert rejected(h, model(delay=1070e-9)) == {"pdp", "rms_delay_spread"}
    result = compare_with_model(h, model(amplitude=0.6), FEW).sel(quantity="pdp")
    assert float(result["distance"]) == pytest.approx(6.02, abs=0.1)
    assert float(result["position"]) == pytest.approx(60.5e-9, abs=1.6e-9)
    notes = compare_with_model(h, model(delay=2e-6), FEW).attrs["notes"]
    assert "outside the run's delays" in notes[0]


def test_a_moving_link_without_a_taper_is_held_against_paths_at_rest():
    """Both paths move by 12 taps, and the model says only how far apart they lie."""
    rng, count = np.random.default_rng(5), 1024
    delays = np.linspace(0, 12, count)[:, None] + [20.0, 26.0]
    gains = np.exp(2j * np.pi * np.outer(np.arange(count), [0, 0.1])) * [1, 0.5]
    h = textbook.taps(textbook.sweep(rng, gains, delays, 128, 40), taper=None)

    def model(gap):
        second = FixedPath(delay=1e-6 + gap / textbook.BAND, amplitude=0.5, doppler=100)
        return Paths(path=(FixedPath(delay=1e-6), second))

    assert not rejected(h, model(6))
    assert rejected(h, model(7)) == {"rms_delay_spread"}


def test_the_spreads_say_how_deep_they_reach():
    model = Paths(path=(FixedPath(delay=1e-7),))
    transfer = textbook.sweep(np.random.default_rng(6), np.ones((64, 1)), np.array([9.0]), 64, 15)
    result = compare_with_model(textbook.taps(transfer), model, FEW)
    assert result["title"].values[0] == "RMS delay spread within 25 dB"
    assert "under the peak of the delay profile" in result.attrs["notes"][0]


def test_the_run_gives_the_start_of_a_pass_but_a_stated_speed_is_tested():
    h, setup = direct(NEAR), simulate(NEAR).setup
    result = compare_with_model(h, Train(start_distance=300, tracks=NEAR.tracks), FEW, setup)
    assert result.attrs["accepted"]
    assert result.attrs["notes"] == ["The run's start_distance of 20 replaces the model's 300."]
    faster = Train(speed=2 * NEAR.speed, tracks=NEAR.tracks)
    assert "rms_doppler_spread" in rejected(h, faster, setup=setup)


def test_a_pass_needs_times():
    with pytest.raises(InsufficientDataError, match="--time-step"):
        compare_with_model(direct(NEAR).assign_attrs(time_known=False), NEAR, QUICK)


@pytest.mark.parametrize("part", [{"time": [0]}, {"delay": [90]}, {"delay": slice(88, 93)}])
def test_the_least_of_records_is_compared(part):
    model = Paths(path=(FixedPath(delay=1e-7),))
    h = direct(model).isel(part)
    assert not rejected(h, model)


def test_the_result_depends_on_the_seed_and_not_on_the_workers():
    h, model = direct(Beam()), Beam()
    results = []
    for workers, seed in ((1, 0), (3, 0), (1, 1)):
        with computing(workers):
            options = ValidationOptions(significance=0.25, seed=seed)
            results.append(compare_with_model(h, model, options))
    xr.testing.assert_identical(results[0], results[1])
    assert not results[0]["fading"].equals(results[2]["fading"])


def test_a_task_survives_pickling():
    h = simulate("beam", duration=0.001).impulse_response(max_delay=2e-7)
    task = Replicator.of(measure_recording(describe(h), QUICK), Beam(), 0.0)
    copy = pickle.loads(pickle.dumps(task))
    np.testing.assert_array_equal(copy((5, 0.0)).curves.fading, task((5, 0.0)).curves.fading)
