import numpy as np
import pytest
from bench import chip_waveform, correlated, db, m_sequence, record, small_record, small_setup

import sounder

SETUP = sounder.load_preset("bus-stop")
CANCEL = {"cancel_image": True, "max_delay": 1e-6}


@pytest.fixture(scope="module")
def wave():
    return chip_waveform(m_sequence(12))


def test_false_taps_go_and_a_weak_path_appears(wave):
    paths = [(1, 100.37, 0), (0.1j, 400, 0), (1e-3, 700, 0)]
    x = record(wave, SETUP, paths, 2 * 22750, noise=1e-3)
    empty = np.all([np.abs(np.arange(901) - tap) > 16 for _, tap, _ in paths], axis=0)
    plain = correlated(x, SETUP, max_delay=1e-6).values
    h = correlated(x, SETUP, **CANCEL).values
    assert -48 < db(plain[:, empty]).max() < -43
    assert db(h[:, empty]).max() < -80
    np.testing.assert_allclose(db(h[:, 700]), -60, atol=0.5)
    np.testing.assert_allclose(h[:, 400], 0.1j, atol=2e-4)


def test_energy_beyond_the_span_is_warned_of(wave):
    x = record(wave, SETUP, [(1, 100, 0), (0.002, 2700, 0)], 22750, noise=1e-3)
    with pytest.warns(sounder.SounderWarning, match=r"beyond it, at 3e-06 s and -5\d dB"):
        correlated(x, SETUP, cancel_image=True, max_delay=0.3e-6)


@pytest.mark.parametrize(
    ("iq", "options", "message"),
    [
        (False, {}, "Pass --max-delay"),
        (True, {"max_delay": 1e-5}, "no folded spectrum"),
        (False, {"max_delay": 2e-4}, "--max-delay of at most 3.6e-05 s"),
        (False, {"max_delay": 1e-5, "taper": "none"}, "needs a taper"),
    ],
)
def test_refusals(iq, options, message):
    with pytest.raises(sounder.SounderError, match=message):
        correlated(small_record([(1, 3, 0)], 1, iq=iq), small_setup(), cancel_image=True, **options)
