import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.signal

from sounder import capture_info, open_capture
from sounder.errors import SounderError, SounderWarning


@pytest.fixture
def signal(codes):
    return codes[::2] + 1j * codes[1::2]


def test_two_channels_of_a_wav_are_a_pair_on_request(saved, make, codes, signal):
    path = saved(make.wav(codes.tobytes(), channels=2))
    np.testing.assert_array_equal(open_capture(path, iq=True) * 32768, signal)
    np.testing.assert_array_equal(open_capture(path, "1,0") * 32768, 1j * signal.conj())
    np.testing.assert_array_equal(open_capture(path) * 32768, signal.real)
    (described,) = capture_info(path, iq=True)["channels"]
    assert (described["iq"], described["samples"], described["complex"]) == (["0", "1"], 120, True)


def test_unsigned_parts_are_both_centred(saved, make, codes, signal):
    path = saved(make.wav((codes + 128).astype("u1").tobytes(), channels=2, bits=8))
    np.testing.assert_array_equal(open_capture(path, iq=True) * 128, signal)


def test_either_part_names_its_pair_among_several(saved, make, codes, signal):
    path = saved(make.wav(codes.tobytes(), channels=4))
    for channel in (2, "3", "2,3"):
        np.testing.assert_array_equal(open_capture(path, channel, iq=True) * 32768, signal[1::2])


def test_each_part_keeps_its_own_scale_and_offset(saved, make, codes):
    second = make.isf(codes[::-1]).replace(b"YMU 0.5", b"YMU 2.0")
    array = open_capture(saved(make.isf(codes) + second), iq=True)
    np.testing.assert_array_equal(array, (codes - 4) * 0.5 + 1 + 1j * ((codes[::-1] - 4) * 2 + 1))


@pytest.mark.parametrize(
    "names", [("I", "Q"), ("rx_real", "rx_imag"), ("dataRe", "dataIm"), ("I1", "Q1")]
)
def test_variables_named_as_parts_need_no_flag_and_still_open_alone(tmp_path, signal, names):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {names[1]: signal.imag, "t": np.arange(120.0), names[0]: signal.real})
    np.testing.assert_array_equal(open_capture(path), signal)
    np.testing.assert_array_equal(open_capture(path, names[1]), signal.imag)


def test_the_order_of_other_variables_is_said(tmp_path, signal):
    np.savez(tmp_path / "a.npz", t=np.arange(120.0), a=signal.real, b=signal.imag)
    with pytest.warns(SounderWarning, match="'a' is taken as I"):
        np.testing.assert_array_equal(open_capture(tmp_path / "a.npz", iq=True), signal)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1])
def test_two_rows_or_columns_of_a_matrix(tmp_path, signal, axis, order):
    np.save(tmp_path / "a.npy", np.stack([signal.real, signal.imag], axis).copy(order))
    np.testing.assert_array_equal(open_capture(tmp_path / "a.npy", iq=True), signal)


@pytest.mark.parametrize("dtype", ["int16", "ci16_le"])
def test_bare_samples_are_taken_in_turn(saved, codes, signal, dtype):
    np.testing.assert_array_equal(
        open_capture(saved(codes.tobytes()), dtype=dtype, iq=True), signal
    )


def test_channels_that_make_no_pair_are_refused(saved, make, codes):
    with pytest.raises(SounderError, match="no partner"):
        open_capture(saved(make.wav(codes.tobytes())), iq=True)
    with pytest.raises(SounderError, match="differ in length"):
        open_capture(saved(make.bin(make.waveform(codes), make.waveform(codes[1:], "B"))), iq=True)


def test_correlate_keeps_the_sign_of_the_doppler_shift_or_names_the_flag(cli, saved, tmp_path):
    import xarray as xr

    chips = np.tile(2.0 * scipy.signal.max_len_seq(7)[0] - 1, 8).repeat(2)
    wave = 0.5 * chips * np.exp(-2j * np.pi * 200 * np.arange(chips.size) / 1e6)
    scipy.io.wavfile.write(tmp_path / "a.wav", 10**6, wave.view(float).reshape(-1, 2))
    text = '[waveform]\ndegree = 7\npolynomial = "auto"\nchip_rate = 5e5\n'
    setup = saved(text + "[receiver]\nintermediate_frequency = 0", "s.toml")
    words = ("correlate", tmp_path / "a.wav", "--setup", setup, "-o")
    assert "pass --iq" in cli(*words, tmp_path / "alone.zarr").stderr
    assert "--iq" not in cli(*words, tmp_path / "both.zarr", "--iq").stderr
    tap = xr.open_zarr(tmp_path / "both.zarr", group="cir").h[:, 0].values
    assert np.angle(tap[1:] / tap[:-1]) / (2 * np.pi * 254e-6) == pytest.approx([-200] * 7, abs=1)
