import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError
from scipy.signal.windows import dpss

from analysis.stationarity.options import StationarityOptions
from analysis.stationarity.stage import stationarity_windows
from sounder import schema
from sounder.errors import InsufficientDataError, SounderError
from sounder.execution import computing
from sounder.snapshots import impulse_response
from sounder.tapers import band_taper, delay_response

TAPS = 140
NOISE = 1e-3
SPANS = (2000, 3300, 1500)


def gaussian(shape, rng):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def rayleigh(count, doppler, rng, first=10, taps=12):
    """Jakes fading as a sum of sinusoids; `doppler` is in cycles per snapshot."""
    h = np.zeros((count, TAPS), complex)
    shifts = doppler * np.cos(np.pi * (np.arange(200) + rng.random()) / 200)
    fading = np.exp(2j * np.pi * np.outer(np.arange(count), shifts)) @ gaussian((200, taps), rng)
    h[:, first : first + taps] = fading * np.exp(-np.arange(taps) / 10) / np.sqrt(200)
    return h


def analyse(taps, time=None, attrs=None, noise=NOISE, **options):
    """Snapshots are 1 s apart, so that times read as counts."""
    taps = taps + np.sqrt(noise) * gaussian(taps.shape, np.random.default_rng(99))
    time = np.arange(len(taps), dtype=float) if time is None else time
    h = impulse_response(taps, time, np.arange(taps.shape[1]) * 1e-9, attrs or {})
    return stationarity_windows(
        h, xr.Dataset({"noise_floor": noise}), StationarityOptions(**options)
    )


def switching(doppler, seed):
    rng = np.random.default_rng(seed)
    return np.concatenate(
        [rayleigh(n, doppler, rng, 10 + 30 * (i % 2)) for i, n in enumerate(SPANS)]
    )


def assert_spans(result, spans):
    """Every frame but those on a switch has the length of its span within 20 %."""
    time, edges = result.frame_time.values, np.cumsum(spans)
    clear = np.abs(time[:, None] - edges).min(axis=1) > result.frame_snapshots
    expected = np.array(spans)[np.searchsorted(edges, time)]
    np.testing.assert_allclose(result.stationarity_time[clear], expected[clear], rtol=0.2)
    assert result.window == pytest.approx(min(spans), rel=0.2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("doppler", "taps"), [(0.2, 12), (0.2, 1), (0.01, 3), (0.002, 12)])
def test_stationary_rayleigh_is_one_window(doppler, taps, seed):
    result = analyse(rayleigh(8000, doppler, np.random.default_rng(seed), taps=taps))
    schema.check("stationarity", result)
    assert result.sizes["wss"] == 1
    assert result.window_snapshots == 8000
    assert result.collinearity.mean() > 0.9


@pytest.mark.parametrize("taps", [8, TAPS])
@pytest.mark.parametrize("noise", [0.0, NOISE])
def test_noise_or_silence_is_one_window(taps, noise):
    assert analyse(np.zeros((4100, taps)), noise=noise).window_snapshots == 4100


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("doppler", [0.2, 0.005])
def test_switches_in_delay_give_their_spans(doppler, seed):
    assert_spans(analyse(switching(doppler, seed)), SPANS)


def test_switches_in_doppler_alone_give_their_spans():
    rng = np.random.default_rng(0)
    parts = [rayleigh(n, doppler, rng) for n, doppler in zip(SPANS, (0.2, 0.03, 0.2), strict=True)]
    assert_spans(analyse(np.concatenate(parts)), SPANS)


def test_a_switch_that_only_reweighs_the_taps_is_found():
    rng = np.random.default_rng(0)
    parts = [rayleigh(n, 0.1, rng) for n in SPANS]
    parts[1][:, 10:22] = parts[1][:, 10:22][:, ::-1]
    assert_spans(analyse(np.concatenate(parts)), SPANS)


@pytest.mark.parametrize("spans", [(512,) * 8, (4000, 640, 4000)])
def test_spans_of_a_few_frames_are_found(spans):
    rng = np.random.default_rng(0)
    parts = [rayleigh(n, 0.1, rng, 10 + 30 * (i % 2)) for i, n in enumerate(spans)]
    assert_spans(analyse(np.concatenate(parts)), spans)


def test_steady_paths_that_keep_trading_power_are_not_taken_for_fading():
    taps = np.zeros((12000, TAPS))
    taps[:, 20] = np.where(np.arange(12000) // 1000 % 2, 1, 0.5)
    taps[:, 50] = 1.5 - taps[:, 20]
    assert_spans(analyse(taps), (1000,) * 12)


def test_a_moving_path_has_the_span_that_the_tapers_predict():
    speed = 1 / 1500
    band = (np.arange(256) + 0.5) / 256 - 0.5
    offsets = np.arange(-800, 800) / 100
    responses = (dpss(256, 2, 3) * band_taper("hann", band)) @ np.exp(
        2j * np.pi * np.outer(band, offsets)
    )
    shape = np.sum(np.abs(responses) ** 2, axis=0)
    shifts = np.correlate(shape, shape, "full") / (shape @ shape)
    expected = np.sum(shifts > 0.9) / 100 / speed

    result = analyse(
        delay_response("hann", np.arange(TAPS) - 20 - speed * np.arange(30000)[:, None])
    )
    assert result.stationarity_time.median() == pytest.approx(expected, rel=0.15)
    assert result.window == pytest.approx(expected, rel=0.25)


def test_a_fast_path_beside_a_stronger_steady_one_is_not_taken_for_fading():
    taps = 0.85 * delay_response("hann", np.arange(TAPS) - 20 - np.arange(20000)[:, None] / 200)
    taps[:, 5] = 1
    assert analyse(taps).stationarity_time.max() < 2000


def test_a_percentile_or_a_fixed_length_sets_the_window():
    taps = switching(0.2, 0)
    assert analyse(taps, percentile=90).window == pytest.approx(max(SPANS), rel=0.1)
    result = analyse(taps, window=500)
    assert result.window_snapshots == 500
    quick = analyse(taps, window=500, collinearity=False)
    xr.testing.assert_equal(quick, result.drop_dims(["frame", "lag"]))


def test_the_band_is_symmetric_and_falls_at_a_switch():
    band = analyse(switching(0.2, 0)).collinearity
    assert band.sel(lag=10 * 128)[2] > 0.9
    assert band.sel(lag=10 * 128)[10] < 0.15
    np.testing.assert_array_equal(band.sel(lag=384)[:-3], band.sel(lag=-384)[3:])
    assert band.sel(lag=384)[-3:].isnull().all()


def test_nothing_crosses_a_break_and_a_stub_does_not_set_the_window():
    lengths = [1000, 1000, 70, 5]
    time = np.arange(sum(lengths)) + 500.0 * np.repeat(np.arange(4), lengths)
    result = analyse(rayleigh(time.size, 0.2, np.random.default_rng(0)), time)
    assert set(result.stationarity_time.values) == {1000, 70}
    assert result.first_snapshot.values.tolist() == [0, 1000]
    assert np.isnan(result.collinearity.sel(lag=16)[1000 // 16 - 1])


@pytest.mark.parametrize("count", [32, 100, 223])
def test_a_short_record_gets_short_frames(count):
    result = analyse(rayleigh(count, 0.2, np.random.default_rng(1)))
    assert result.frame_snapshots == 16
    assert result.window_snapshots == count


def test_result_does_not_depend_on_workers():
    results = []
    for workers in (1, 3):
        with computing(workers):
            results.append(analyse(switching(0.2, 0)))
    xr.testing.assert_identical(*results)


def test_what_the_data_cannot_support_is_said():
    with pytest.raises(InsufficientDataError, match="has 3 snapshots"):
        analyse(np.ones((3, 8)))
    with pytest.raises(InsufficientDataError, match="not known"):
        analyse(np.ones((100, 8)), attrs={"time_known": False})
    with pytest.raises(SounderError, match=r"from 4 s .* to 100 s"):
        analyse(np.ones((100, 8)), window=101)


@pytest.mark.parametrize("options", [{"collinearity": False}, {"window": 1, "percentile": 5}])
def test_the_window_is_chosen_in_exactly_one_way(options):
    with pytest.raises(ValidationError, match="'window'"):
        StationarityOptions(**options)
