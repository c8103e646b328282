import numpy as np
import pytest

from analysis.models.beam import Beam, BeamCluster
from sounder import SounderError
from synthetic import simulate


@pytest.mark.parametrize("heading", [0, 3, 60, 178])
@pytest.mark.parametrize("pattern", ["flat", "gaussian"])
def test_the_spectrum_matches_a_sum_over_arrival_angles(heading, pattern):
    made = simulate(Beam(heading_deg=heading, pattern=pattern), duration=1)
    (cluster,) = made.truth["clusters"]
    rate, count = 1.5 * cluster["spread"], 1 << 15
    time = np.arange(count) / rate
    gain = made.rays(time)[0][:, 0] * np.exp(-2j * np.pi * cluster["shift"] * time)
    power = np.abs(np.fft.fft(gain) / count) ** 2
    edges = np.linspace(-rate / 2, rate / 2, 12)
    measured = np.histogram(np.fft.fftfreq(count, 1 / rate), edges, weights=power)[0]

    angle = np.linspace(-5, 5, 100_000)
    weights = 2 ** -((angle / 5) ** 2) if pattern == "gaussian" else np.ones_like(angle)
    shifts = made.truth["f_max"] * np.cos(np.radians(angle - heading)) - cluster["shift"]
    expected = np.histogram(shifts, edges, weights=weights)[0] / angle.size
    assert measured == pytest.approx(expected, rel=0.08, abs=1e-3)


def test_each_cluster_has_its_own_delay_power_and_shift():
    clusters = (BeamCluster(), BeamCluster(angle_deg=-90, width_deg=4, delay=3e-7, power_db=-6))
    made = simulate(Beam(clusters=clusters), duration=1)
    gain, delay = made.rays(np.arange(100_000) * 3e-5)
    assert delay[0].tolist() == [1e-7, 3e-7]
    assert np.mean(np.abs(gain) ** 2, axis=0) == pytest.approx([1, 10**-0.6], rel=0.1)
    shift = np.angle(np.mean(gain[1:] * gain[:-1].conj(), axis=0)) / (2 * np.pi * 3e-5)
    assert shift == pytest.approx(12_971.9 * np.cos(np.radians([60, 150])), rel=0.01)


def test_a_cluster_behind_the_antenna_is_refused():
    with pytest.raises(SounderError, match="no gain towards cluster 1"):
        simulate(Beam(pattern="cosine", clusters=(BeamCluster(angle_deg=180),))).capture()
