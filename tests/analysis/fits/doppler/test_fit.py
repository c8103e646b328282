import numpy as np
import pytest
from scipy import special

from analysis.fits.doppler.fit import fit_doppler
from analysis.fits.doppler.speed_track import draw_tracks
from analysis.fits.inputs.spectra import spectra_of_table
from analysis.fits.options import DopplerFitOptions
from analysis.fits.result import estimate_of, statistic_of
from analysis.fits.statistics.whittle import Bands
from sounder.errors import InsufficientDataError

DEFAULTS = DopplerFitOptions()


def eq7(f):
    """15 km/h at 28.65 GHz."""
    return (np.abs(f) < 3000) / np.sqrt(1 + 1.7758e-3 * f**2)


def jakes(f, edge=1200):
    return (np.abs(f) < edge - 0.2) / np.sqrt(np.abs(1 - (f / edge) ** 2))


def covers(result, name, truth):
    found = estimate_of(result, name)
    return found.low <= truth <= found.high


def test_smoothing_keeps_power_and_gives_hann_leakage():
    bands = Bands(np.arange(-32.0, 32), np.r_[0, 20, 30:36, 50, 64], np.hanning(65)[:-1])
    assert bands.line[3:6] == pytest.approx([1 / 6, 2 / 3, 1 / 6])
    power = np.random.default_rng(0).random(len(bands.edges) - 1)
    assert bands.smooth(power) @ bands.sizes == pytest.approx(power.sum(), rel=1e-5)


def test_eq7_is_found_beside_a_static_line(spectra_from):
    result = fit_doppler(spectra_from(eq7, taps=24, lines=[(0, 2, 0), (5, 6, 0)]), DEFAULTS)
    assert result.attrs["model"] == "eq7"
    assert result["delta_aic"][1] > 50
    f = np.linspace(-3000, 3000, 60001)
    assert covers(result, "rms_doppler_spread", np.sqrt(np.average(f**2, weights=eq7(f))))
    assert covers(result, "v_m_kmh", 15)
    assert estimate_of(result, "band_limit").value == pytest.approx(3000, abs=10)
    assert estimate_of(result, "direct_share").value == pytest.approx(0.8, abs=0.1)
    assert statistic_of(result, "spectra_with_line") >= 12
    assert statistic_of(result, "shared_spectrum_p_value") > 0.05


@pytest.mark.parametrize("shape", [None, "eq7"])
def test_one_tap_with_a_line_does_not_determine_the_speed(spectra_from, shape):
    result = fit_doppler(
        spectra_from(eq7, taps=1, lines=[(0, 3, 0)]), DopplerFitOptions(shape=shape)
    )
    speed = estimate_of(result, "v_m_kmh")
    assert np.isnan(speed.value)
    assert not speed.high < 15
    assert "not determined" in result.attrs["notes"][0]
    assert estimate_of(result, "rms_doppler_spread").value > 500


@pytest.mark.parametrize(
    ("density", "shape", "f_m"),
    [
        (jakes, "jakes", 1200),
        (
            lambda f: special.ellipk(np.maximum(1 - (f / 1400) ** 2, 0)) * (abs(f) < 1400),
            "eq2",
            700,
        ),
        (lambda f: special.k0(np.maximum(np.abs(f), 0.2) / 1600) ** 2, "eq3", 400),
    ],
)
def test_other_laws_are_told_apart(spectra_from, density, shape, f_m):
    result = fit_doppler(spectra_from(density), DopplerFitOptions(shape=shape))
    assert result["delta_aic"].sel(law=shape) < 4 < result["delta_aic"].sel(law="eq7")
    assert estimate_of(result, "f_m").value == pytest.approx(f_m, rel=0.03)


def test_clusters_with_different_spectra_are_noticed(spectra_from):
    result = fit_doppler(spectra_from([eq7] * 6 + [lambda f: eq7(f) ** 1.5] * 6), DEFAULTS)
    assert statistic_of(result, "shared_spectrum_p_value") < 0.05


@pytest.mark.parametrize("shifts", [(0, 0, 0), (0, 1500, -3000)])
def test_lines_are_not_given_a_law(spectra_from, shifts):
    lines = [(tap, 1, shift) for tap, shift in enumerate(shifts)]
    leaks = [(0, 1e-2, shift) for shift in shifts]
    spectra = spectra_from(np.zeros_like, taps=3, lines=lines + leaks, noise=1e-9)
    with pytest.raises(InsufficientDataError, match="line"):
        fit_doppler(spectra, DEFAULTS)


def test_a_table_of_eq7_gives_its_f_m():
    f = np.linspace(-2000, 2000, 401)
    scatter = np.random.default_rng(0).gamma(400, 1 / 400, len(f))
    result = fit_doppler(spectra_of_table(f, eq7(f) * scatter), DEFAULTS)
    assert result.attrs["model"] == "eq7"
    assert estimate_of(result, "f_m").value == pytest.approx(398.19, rel=0.1)


def test_sections_share_strength_only_where_they_agree():
    grid = np.linspace(-6, 6, 160)

    def draws(centres):
        return draw_tracks(grid, (grid - np.c_[centres]) ** 2 / 0.5, np.zeros(len(centres), int))

    assert draws(np.zeros(12)).std(axis=0).max() < 0.3
    moving = draws(np.repeat([-2, 2], 6)).mean(axis=0)
    assert moving[[0, -1]] == pytest.approx([-2, 2], abs=0.2)


@pytest.mark.parametrize(("edge", "noise"), [(2700, 1.5), (11000, 1e-3), (12900, 1e-3)])
def test_jakes_beside_a_line_is_found_when_faint_or_nearly_as_wide_as_the_axis(
    spectra_from, edge, noise
):
    spectra = spectra_from(
        lambda f: jakes(f, edge), taps=1, sections=4, lines=[(0, 4, 0)], noise=noise, length=2048
    )
    result = fit_doppler(spectra, DEFAULTS)
    assert result.attrs["model"] == "jakes"
    assert estimate_of(result, "f_m").value == pytest.approx(edge, rel=0.01)
