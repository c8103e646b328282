import json

import numpy as np
import pytest
import scipy.io

from sounder import ImportOptions, import_channel, open_channel
from sounder.errors import SounderError, SounderWarning
from sounder.importing.inputs import input_files, is_measured

F = 2.4e9 + 1e6 * np.arange(32)


def path_at(tap, gain=0.5):
    return gain * np.exp(-2j * np.pi * (np.arange(32) - 16) * tap / 32)


S = path_at(5)
RI, DB = (S.real, S.imag), (20 * np.log10(abs(S)), np.angle(S, deg=True))
MA, OTHER = (abs(S), DB[1]), (path_at(9).real, path_at(9).imag)


def text(head, *columns, between=" ", foot=""):
    rows = (between.join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([head, *rows, foot])


def s2p(path, s21):
    path.write_text(text("# Hz S RI R 50", F, *OTHER, s21.real, s21.imag, *OTHER, *OTHER))
    return path


VERSION_2 = (
    "[Version] 2.0\n# MHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 32\n[Network Data]"
)
PNA = "!CSV A.01.01\n!Source: Standard\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)"
SWEEPS = {
    "a.s2p": text("! Port impedance 50\n# GHz S DB R 50", F / 1e9, *OTHER, *DB, *OTHER, *OTHER),
    "any order.txt": text("# ri r 50 khz s", F / 1e3, *OTHER, *RI, *OTHER, *OTHER),
    "comma.S2P": text("# MHz S MA R 50", F / 1e6, *MA, *MA, *MA, *MA).replace(".", ","),
    "a.ts": text(VERSION_2, F / 1e6, *OTHER, *OTHER, *MA, *OTHER, foot="[End]"),
    "a.s1p": text("#", F / 1e9, *MA),
    "pna.csv": text(PNA, F, *DB, between=",", foot="END"),
    "rs.csv": text(
        "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;",
        *(F, *OTHER, *RI),
        between=";",
    ),
    "rs db.csv": text("freq[Hz];db:Trc1_S21;ang:Trc1_S21", F, *DB, between=";").replace(".", ","),
    "plain.csv": text("Frequency,Real,Imag", F, *RI, between=","),
    "units.csv": text("f,Magnitude,Phase\nMHz,dB,deg", F / 1e6, *DB, between=","),
    "named once.txt": text(
        "Freq (GHz)\tS21 (dB)\tPhase", F / 1e9, DB[0], np.angle(S), between="\t"
    ),
    "falling.csv": text("S21 Im,S21 Re,freq_hz", S.imag[::-1], S.real[::-1], F[::-1], between=","),
}


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_sweep_gives_its_path(tmp_path, name, encoding):
    (tmp_path / name).write_text(SWEEPS[name], encoding, newline="\r\n")
    h = open_channel(tmp_path / name, ImportOptions(taper="none"))
    np.testing.assert_allclose(h[0], 0.5 * (np.arange(32) == 5), atol=1e-6)
    assert (h.carrier_frequency, h.bandwidth) == pytest.approx((2.416e9, 32e6))
    assert is_measured(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.s2p", SWEEPS["a.s2p"][:-30], "not readable as Touchstone"),
        ("a.s2p", text("", F, *RI), "lacks the line"),
        ("a.s2p", text("# Hz S RI R 50", F, *RI, *RI), "first point has 5 numbers"),
        ("a.s2p", text("# Hz S RI R 50", F[::-1], *RI, *RI, *RI, *RI), "do not rise"),
        ("a.ts", SWEEPS["a.ts"].replace("] 32", "] 40"), "32 of 40"),
        ("a.csv", text(PNA, F, *DB, between=","), "cut short"),
        ("a.csv", text("Freq,S21(DB)", F, DB[0], between=","), "magnitude alone"),
        ("a.csv", text("Freq,Mag,Phase", F, MA[0], np.arange(32), between=","), "or in radians"),
        ("a.csv", text("Freq,Re,Im", F.round(-7), *RI, between=","), "repeat"),
        ("a.csv", text("", F, *RI, between=","), "Frequency, Real, Imag"),
    ],
)
def test_a_sweep_that_could_be_misread_is_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(SounderError, match=words):
        open_channel(tmp_path / name)


def peaks(h):
    return abs(h.values).argmax(axis=1).tolist()


def test_the_s_parameter_is_chosen(tmp_path):
    s = np.array([[path_at(1 + 3 * i + j) for j in range(3)] for i in range(3)])
    rows = [
        f"{f if i == 0 else ''} " + " ".join(f"{v.real} {v.imag}" for v in s[i, :, at])
        for at, f in enumerate(F)
        for i in range(3)
    ]
    (tmp_path / "a.s3p").write_text("\n".join(["# Hz S RI R 50", *rows]))
    with pytest.warns(SounderWarning, match="S21 is used.*'S31', 'S32'"):
        assert peaks(open_channel(tmp_path / "a.s3p")) == [4]
    assert peaks(open_channel(tmp_path / "a.s3p", ImportOptions(variable="s23"))) == [6]


def test_blocks_and_sweeps_under_one_another(tmp_path):
    second = text(PNA.replace("CH1", "CH2"), 2 * F, *MA, between=",", foot="END")
    (tmp_path / "a.csv").write_text(f"{SWEEPS['pna.csv']}\n{second}")
    assert open_channel(tmp_path / "a.csv", ImportOptions(variable="CH2/S21")).bandwidth == 64e6
    both = np.append(S, path_at(7))
    columns = np.repeat([0, 20], 32), np.tile(F, 2), both.real, both.imag
    (tmp_path / "b.csv").write_text(text("Time (ms),Freq,Re,Im", *columns, between=","))
    h = open_channel(tmp_path / "b.csv")
    assert (peaks(h), h.time.values.tolist()) == ([5, 7], [0, 0.02])


def test_a_folder_is_one_run_in_natural_order_divided_by_its_through(tmp_path):
    cables = path_at(3, 0.1) * (1 + 0.3 * np.cos(np.arange(32)))
    (folder := tmp_path / "route").mkdir()
    for tap in (10, 2, 1):
        s2p(folder / f"place{tap}.s2p", path_at(tap) * cables)
    (folder / "notes.txt").write_text("A corridor\n")
    (folder / "._place1.s2p").write_bytes(bytes(9))
    pad = 0.1 * np.exp(-2j * np.pi * F * 4e-9)
    through = s2p(folder / "through.s2p", cables * pad)
    options = ImportOptions(
        calibration=through, calibration_gain_db=-20, calibration_delay=4e-9, taper="none"
    )
    np.testing.assert_allclose(open_channel(folder, options), np.eye(32)[[1, 2, 10]] / 2, atol=1e-6)
    assert is_measured(folder)
    import_channel(folder, tmp_path / "run.zarr", options)
    s2p(through, cables)
    with pytest.raises(SounderError, match="calibration_fingerprint"):
        import_channel(folder, tmp_path / "run.zarr", options, resume=True)
    through.write_text(text("# Hz S RI R 50", F + 3e5, *RI, *RI, *RI, *RI))
    with pytest.raises(SounderError, match="no value at 2400000000 Hz"):
        open_channel(folder, options)
    (folder / "place3.s2p").touch()
    with pytest.raises(SounderError, match=r"place3.s2p: the file is empty"):
        open_channel(folder, options)


@pytest.mark.parametrize("names", [["x0.25m", "x0.5m", "x10m"], ["1.1", "1.2", "1.10"]])
def test_natural_order(tmp_path, names):
    paths = [str(tmp_path / f"{name}.s2p") for name in names]
    assert input_files(sorted(paths, reverse=True)) == paths


def test_a_capture_is_not_taken_for_a_measured_channel(tmp_path, npz):
    (tmp_path / "a.csv").write_text(text("Frequency,1000\nTime,I,Q", F, *RI, between=","))
    scipy.io.savemat(tmp_path / "a.mat", {"x": S, "t": F, "fs": 1e6, "f": 2.4e9})
    assert not any(is_measured(tmp_path / name) for name in ("a.csv", "a.mat", "absent"))
    assert is_measured(npz(h=S, tau=F))


@pytest.mark.parametrize(
    "name", ["vna_fieldfox_db.s2p", "vna_rebuilt.s2p", "vna_pna.csv", "vna_plain.csv"]
)
def test_reported_sweeps(samples, name):
    right = json.loads((samples / "reported/expected.json").read_text())[name]["right"]
    h = open_channel(samples / "reported" / name)[0]
    tap = right["strongest_tap"]
    assert (h.size, peaks(h.expand_dims("time"))) == (right["points"], [tap])
    assert float(h.delay[tap]) == pytest.approx(right["strongest_delay_s"], 1e-9, 0)
    assert 20 * np.log10(abs(h.values[tap])) == pytest.approx(right["strongest_db_hann"], abs=0.06)
    assert h.carrier_frequency == right["start_hz"] + h.size // 2 * right["step_hz"]
    plain = open_channel(samples / "reported" / name, ImportOptions(taper="none")).values[0]
    first = np.fft.fftshift(np.fft.fft(plain))[0]
    assert first == pytest.approx(complex(*right["first_s21"]), abs=1e-5)


def test_the_pna_sweep_as_saved_is_that_of_the_published_array(samples):
    folder = samples / "recordings/ris-arc"
    row = np.load(folder / "ris.npz")["azimuth_deg"].tolist().index(90)
    saved = open_channel(folder / "original_rx_90.csv")
    np.testing.assert_allclose(saved[0], open_channel(folder / "ris.npz")[row], atol=1e-8)
