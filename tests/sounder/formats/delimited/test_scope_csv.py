import numpy as np
import pytest

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture

TIME = -1e-8 + 2e-10 * np.arange(240)
DIALECTS = {
    "bare": ("", "{t:.6E},{v:.6E}"),
    "infiniium": (
        "Revision:   0\nPoints:     240\nXInc:       2.00000E-10\nTime:  12:45:40.550\nData: \n",
        "{t:.6E},{v:.6E}",
    ),
    "newer infiniium": (
        "File Format, WaveformXYValues\nFormat Version, 2\nPoints, 240\nData,\ndouble,float\n",
        "{t!r}, {v}",
    ),
    "values only": ("File Format, WaveformYValues\nXOrg, -1E-08\nXInc, 2E-10\nData,\n", "{v}"),
    "infiniivision": ("x-axis,1,2\nsecond,Volt,Volt\n", "{t:+.6E},{v:+.4E},+1.0E+00"),
    "tektronix": (
        "Model,MSO64\nLabel,\nSample Interval,2.00000000e-10\n\nLabels,\nTIME,CH1\n",
        "{t:.8e},{v:.8e}",
    ),
    "rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-1.1e-08,2.000000e-10\n", "{n},{v:.2e},"),
    "old rigol": ("X,CH1,CH2,\nSecond,Volt,Volt,\n", "{t:.7e},{v:.5e},0.0,"),
    "own units": ("Time (ns),Rx (mV)\n", "{ns:.1f},{mv:.0f}"),
    "own names": ("Zeit,Spannung\n", "{t:.6E},{v}"),
    "pandas": (",CH1,TIME\n", "{n},{v},{t!r}"),
}
SAVES = {
    "as written": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "continental": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "padded": lambda text: text.replace("\n", ",,\n").encode() + b",,\n\n",
    "quoted": lambda text: "".join(
        ",".join(f'"{cell.strip()}"' for cell in line.split(",")) + "\r"
        for line in text.splitlines()
    ).encode(),
}


def written(dialect, values, time=TIME):
    header, row = DIALECTS[dialect]
    rows = (
        row.format(t=t, v=v, n=n, ns=t * 1e9, mv=v * 1e3) + "\n"
        for n, (t, v) in enumerate(zip(time.tolist(), values.tolist(), strict=True), 5)
    )
    return header + "".join(rows)


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_however_it_is_saved(saved, codes, dialect, save):
    array = open_capture(saved(SAVES[save](written(dialect, codes / 10))))
    np.testing.assert_allclose(array, codes / 10, 1e-12)
    assert (array.sample_rate, array.start_time) == pytest.approx((5e9, -1e-8), 1e-9, 0)
    assert (array.units, "segments" in array.attrs) == ("V", False)


@pytest.mark.parametrize("dialect", ["bare", "infiniium"])
def test_times_that_repeat_far_from_the_trigger(saved, dialect):
    time = 1e-3 + 2e-10 * np.arange(4000)
    capture = load_capture(saved(written(dialect, np.zeros(4000), time)))
    assert not capture.segments
    assert abs(capture.sample_rate / 5e9 - 1) <= capture.rate_tolerance
    assert capture.rate_tolerance < (2e-3 if dialect == "bare" else 3e-6)


def test_a_spreadsheet_that_kept_three_digits(saved, codes):
    rows = "".join(f"{t:.2E},{v}\n" for t, v in zip(np.arange(240) / 3e9, codes, strict=True))
    capture = load_capture(saved(rows))
    assert not capture.segments
    assert 1e-5 < abs(capture.sample_rate / 3e9 - 1) < capture.rate_tolerance < 2e-3


@pytest.mark.parametrize("dialect", ["tektronix", "own units", "newer infiniium"])
@pytest.mark.parametrize(("jump", "time"), [(2e-10, 2.02e-8), (1e-6, 1.02e-6), (-2e-8, None)])
def test_a_jump_in_time_starts_a_segment(saved, codes, dialect, jump, time):
    times = TIME + jump * (np.arange(240) >= 100)
    capture = load_capture(saved(written(dialect, codes, times)))
    assert capture.segments[1] == (100, 140, time and pytest.approx(time, 1e-6, 0))
    assert capture.sample_rate == pytest.approx(5e9)


def test_rows_thinned_on_saving_outrank_the_header(saved, codes):
    with pytest.warns(SounderWarning, match="thinned"):
        array = open_capture(saved(written("tektronix", codes, TIME * 4)))
    assert array.sample_rate == pytest.approx(1.25e9)


@pytest.mark.parametrize("header", ["I,Q\n", "InputZoom,1\nXDelta,1e-6\nY\n"])
def test_i_and_q_columns(saved, codes, header):
    rows = "".join(f"{i},{q}\n" for i, q in codes.reshape(-1, 2))
    np.testing.assert_array_equal(open_capture(saved(header + rows)), codes[::2] + 1j * codes[1::2])


def test_an_empty_cell_is_nan(saved):
    array = open_capture(saved("t,a,b\n0,1,2\n1e-9,,3\n2e-9,4,5\n"))
    np.testing.assert_array_equal(array, [1, np.nan, 4])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: text.index("\n", 900) + 1], "promises 240"),
        (lambda text: text[:-5], "promises 240 .* after 239"),
        (lambda text: text[text.index("-1.0") : -5], "middle of a row"),
        (lambda text: text.replace("\n1.000000E-08", "\noops"), "line 106 .*oops"),
        (lambda text: "Type: peak detect\n" + text, "peak-detect"),
        (lambda text: "Waveform Type,DIGITAL\n" + text, "logic"),
        (lambda text: "5,1\n2,7\n9,4\n1,1\n", "does not rise"),
    ],
)
def test_refusals(saved, codes, change, words):
    with pytest.raises(SounderError, match=words):
        load_capture(saved(change(written("infiniium", codes))))
