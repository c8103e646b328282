import numpy as np
import pytest
from bench import chip_waveform, correlated, db, gaussian, m_sequence, record, small_setup
from scipy import signal
from scipy.io import wavfile

import sounder
from sounder.waveforms.chips import read_chips
from sounder.waveforms.prbs import default_polynomial, prbs
from sounder.waveforms.zadoff_chu import zadoff_chu


def test_the_default_degree_12_sequence():
    bits = "".join(str(int(chip > 0)) for chip in prbs([12, 8, 2, 1]))
    assert bits.startswith("11111111111101101101011110010101")


@pytest.mark.parametrize("degree", range(2, 17))
def test_defaults_are_scipys(degree):
    np.testing.assert_array_equal(prbs(default_polynomial(degree)), m_sequence(degree))


def test_the_recurrence_holds_from_any_first_bits():
    b = prbs([9, 5], "100000000") > 0
    assert b[:9].tolist() == [1] + [0] * 8
    np.testing.assert_array_equal(b, np.roll(b, 9) ^ np.roll(b, 5))


def test_a_polynomial_that_is_not_primitive_is_refused():
    with pytest.raises(sounder.SounderError, match="repeats after 6 chips instead of 15"):
        prbs([4, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_chips_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "c.txt").write_bytes('# code\r\n+1\r\n -1 \r\n\r\n"1";\r\n-1.0'.encode(encoding))
    assert read_chips(tmp_path / "c.txt").tolist() == [1, -1, 1, -1]


def test_bits_are_not_taken_for_chips(tmp_path):
    (tmp_path / "c.txt").write_text("1\n0\n1\n")
    with pytest.raises(sounder.SounderError, match="line 2: '0' is not a chip"):
        read_chips(tmp_path / "c.txt")


@pytest.mark.parametrize(("length", "root"), [(139, 25), (64, 3)])
def test_zadoff_chu(length, root):
    chips = zadoff_chu(length, root)
    np.testing.assert_allclose(np.abs(np.fft.fft(chips)) ** 2, length)
    waveform = {"kind": "zadoff-chu", "length": length, "root": root, "chip_rate": 1e6}
    setup = sounder.Setup(waveform=waveform, receiver=small_setup().receiver)
    h = correlated(record(chip_waveform(chips, 0.9), setup, [(2j, 7, 0)], 12 * length), setup)
    np.testing.assert_allclose(h[:, 7], 2j, atol=1e-3)
    assert db(h[:, 10:]).max() < -60


def test_root_raised_cosine_chips():
    beta, t = 0.25, np.arange(-160, 161) / 4 + 1e-9
    pulse = (np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))) / (
        np.pi * t * (1 - (4 * beta * t) ** 2)
    )
    # Each pulse is centred in its chip, two samples after the chip starts.
    x = signal.upfirdn(pulse, np.tile(m_sequence(8), 3), up=4)[1020 + 158 - 4 * 20 :][:1020]
    setup = small_setup(sample_rate=4e6, intermediate_frequency=0).with_waveform(rolloff=beta)
    h = correlated(x.astype(complex), setup, taper="none").values[0]
    assert h[20] == pytest.approx(1, abs=2e-3)
    assert db(np.delete(h, 20)).max() < -47


@pytest.mark.parametrize("name", ["tx.iq", "tx.npy"])
def test_a_waveform_from_a_file(tmp_path, name):
    period = signal.resample(gaussian((150,)), 600).astype(np.complex64)
    np.save(tmp_path / name, period) if name.endswith("npy") else period.tofile(tmp_path / name)
    (tmp_path / "setup.toml").write_text(
        f'[waveform]\nkind = "file"\npath = "{name}"\n[receiver]\nsample_rate = 1e6\n'
    )
    h = correlated(0.3j * np.tile(np.roll(period, 77), 2), tmp_path / "setup.toml")
    np.testing.assert_allclose(h.delay, np.arange(600) * 1e-6)
    np.testing.assert_allclose(h[:, 77], 0.3j, atol=1e-5)
    assert h.attrs["bandwidth"] == pytest.approx(0.25e6, rel=0.03)


@pytest.mark.parametrize("kind", ["chirp", "file"])
def test_a_real_chirp_at_its_own_frequency(tmp_path, kind):
    t = np.arange(1920) / 48e3
    period = signal.get_window("hann", 1920) * signal.chirp(t, 17e3, 0.04, 20e3)
    wavfile.write(tmp_path / "tx.wav", 48000, period.astype("f4"))
    sweep = {"start_frequency": 17e3, "stop_frequency": 20e3, "duration": 0.04, "window": "hann"}
    waveform = sweep if kind == "chirp" else {"path": str(tmp_path / "tx.wav")}
    setup = sounder.Setup(waveform={"kind": kind, **waveform}, receiver={"sample_rate": 48e3})
    h = np.abs(correlated(0.5 * np.tile(np.roll(period, 333), 2), setup).values)
    assert h.argmax(axis=1).tolist() == [333, 333]
    np.testing.assert_allclose(h[:, 333], 0.5, rtol=1e-3)
