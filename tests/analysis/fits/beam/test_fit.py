import numpy as np
import pytest

from analysis.fits.beam.fit import fit_beam
from analysis.fits.inputs.spectra import spectra_of_table
from analysis.fits.options import BeamOptions
from analysis.fits.result import estimate_of, statistic_of
from analysis.models.beam import Beam
from sounder.errors import SounderError

F_MAX = 12_971.9


def arrivals(*beams):
    """A histogram of the shifts of waves spread evenly over each (heading, width) in degrees."""
    angles = np.concatenate([h + w * np.linspace(-0.5, 0.5, 200_000) for h, w in beams])
    counts, edges = np.histogram(F_MAX * np.cos(np.radians(angles)), 2600, (-13_000, 13_000))
    return lambda f: np.interp(f, (edges[1:] + edges[:-1]) / 2, counts, 0, 0)


@pytest.mark.parametrize(("heading", "width", "region"), [(60, 10, 2), (150, 80, 3)])
def test_width_and_heading(spectra_from, heading, width, region):
    result = fit_beam(spectra_from(arrivals((heading, width))), Beam(), BeamOptions())
    assert estimate_of(result, "width_deg").value == pytest.approx(width, rel=0.03)
    assert estimate_of(result, "heading_deg").value == pytest.approx(heading, abs=width / 40)
    assert statistic_of(result, "region") == region


def test_two_lobes_in_a_table():
    f = np.arange(-13_000, 13_000, 50.0)
    power = (arrivals((60, 10))(f) + arrivals((120, 20))(f) / 4 + 0.1) * np.random.default_rng(
        0
    ).gamma(50, size=len(f))
    result = fit_beam(spectra_of_table(f, power), Beam(), BeamOptions())
    assert result["lobe_heading_deg"].values[:, 0] == pytest.approx([60, 120], abs=0.3)
    assert result["lobe_width_deg"].values[:, 0] == pytest.approx([10, 20], abs=0.5)
    assert result["lobe_power_db"].values[1] == pytest.approx(-6, abs=0.5)


def test_a_line_has_only_an_upper_bound_on_its_width(spectra_from):
    spectra = spectra_from(np.zeros_like, taps=1, lines=[(0, 1, F_MAX / 2)])
    result = fit_beam(spectra, Beam(), BeamOptions())
    assert np.isnan(estimate_of(result, "width_deg").value)
    assert estimate_of(result, "width_deg").high < 1
    assert estimate_of(result, "heading_deg").value == pytest.approx(60, abs=0.1)


def test_a_speed_too_low_for_the_spectrum_is_refused(spectra_from):
    with pytest.raises(SounderError, match="--speed-kmh"):
        fit_beam(spectra_from(arrivals((60, 10)), taps=1), Beam(speed_kmh=100), BeamOptions())
