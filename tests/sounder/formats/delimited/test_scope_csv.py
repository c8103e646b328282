import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sounder import capture_info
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
    "rigol without times": ("CH1V,t0 =-1.0e-08, tInc = 2.000000e-10,\n", "{v:.6e},,"),
    "rohde & schwarz": ("in s,C1 in V\n", "{t:.5E},{v:.5E}"),
    "picoscope": ("Time,Channel A\n(ns),(mV)\n\n", "{ns:.8f},{mv:.5f}"),
    "units after a slash": ("t/ns,U/mV\n", "{ns:.1f},{mv:.0f}"),
    "units in the names": ("time_ns,rx_mV\n", "{ns:.1f},{mv:.0f}"),
    "pandas": (",CH1,TIME\n", "{n},{v},{t!r}"),
}
SAVES = {
    "as written": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "continental": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "padded": lambda text: text.replace("\n", ",,\n").encode() + b",,\n\n",
    "typeset": lambda text: re.sub(r"(?<![eE\w])-(?=\d)", "\u2212", text).encode(),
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


@pytest.mark.parametrize("save", SAVES)
def test_a_header_beside_the_samples(saved, codes, save):
    keys = ["Record Length,240,Points", "Sample Interval,2.0E-10,s", "Source,CH{},", "Note,on 3/2,"]
    lines = [
        ",,".join(
            f"{keys[n].format(channel) if n < 4 else ',,'},{t:.6E},{code * channel / 10}"
            for channel in (1, 2)
        )
        for n, (t, code) in enumerate(zip(TIME, codes, strict=True))
    ]
    array = open_capture(saved(SAVES[save]("\n".join(lines) + "\n")), "CH2")
    np.testing.assert_allclose(array, codes / 5)
    assert (array.sample_rate, array.start_time) == pytest.approx((5e9, -1e-8), 1e-9, 0)


@pytest.mark.parametrize("end", ["\n", ""])
def test_rows_without_samples_at_either_end_are_dropped(saved, codes, end):
    rows = [
        f"{t:+.6E},{v if 3 <= n < 238 else ''}"
        for n, (t, v) in enumerate(zip(TIME, codes, strict=True))
    ]
    array = open_capture(saved("x-axis,1\nsecond,Volt\n" + "\n".join(rows) + end))
    np.testing.assert_array_equal(array, codes[3:238])
    assert array.start_time == pytest.approx(TIME[3], 1e-9, 0)


def test_tektronix_i_and_q_in_alternate_rows(saved, codes):
    array = open_capture(saved("IQ_centerFrequency,1e9\n" + written("tektronix", codes)))
    np.testing.assert_array_equal(array, codes[::2] + 1j * codes[1::2])
    assert (array.sample_rate, array.carrier_frequency) == (2.5e9, 1e9)


@pytest.mark.parametrize("header", ["", "a,b\n", "x,y\n"])
def test_two_columns_are_i_and_q_on_request(saved, codes, header):
    path = saved(header + "".join(f"{i},{q}\n" for i, q in codes.reshape(-1, 2)))
    np.testing.assert_array_equal(open_capture(path, iq=True), codes[::2] + 1j * codes[1::2])


@pytest.mark.parametrize("restarts", [True, False])
def test_a_lecroy_sequence_whose_header_is_long(saved, restarts):
    table = "".join(f"#{n + 1},01-Jan-2020 00:00:00,{n / 8}\n" for n in range(2500))
    rows = "".join(f"{(n % 4 if restarts else n)}e-09,0.5\n" for n in range(10_000))
    head = "LECROYWR,1,Waveform\nSegments,2500,SegmentSize,4\nSegment,TrigTime,TimeSinceSegment1\n"
    capture = load_capture(saved(f"{head}{table}Time,Ampl\n{rows}"))
    assert capture.segments == tuple((4 * n, 4, n / 8) for n in range(2500))
    assert capture.sample_rate == 1e9


def test_rohde_schwarz_keeps_the_header_in_a_second_file(saved, codes):
    saved(
        "SignalResolution:5e-06:\nSignalRecordLength:40:\nNumberOfAcquisitions:3:\nSignalFormat:FLOAT:\n",
        "a.csv",
    )
    rows = "".join(f"{a / 8};{b / 8}\n" for a, b in codes.reshape(-1, 2))
    capture = load_capture(saved(rows, "a.Wfm.csv"), 1)
    np.testing.assert_array_equal(capture[:], codes[1::2] / 8)
    assert (capture.sample_rate, len(capture.segments)) == (2e5, 3)


@pytest.mark.parametrize("header", ["Time (us),Rx (mV)\n", "Time,Rx\n(us),(mV)\n", ""])
@pytest.mark.parametrize("row", ["-1.0,#N/A", "-1.0,OVLD", "#N/A,5", "-1,?"])
def test_a_word_in_the_first_row_does_not_make_it_the_header(saved, header, row):
    text = f"{header}{row}\n" + "".join(f"{n}.0,{n % 7}\n" for n in range(40))
    with pytest.raises(SounderError, match=f"line {header.count(chr(10)) + 1} is not a row"):
        load_capture(saved(text))


def test_a_word_under_the_name_of_a_single_column(saved):
    with pytest.raises(SounderError, match="line 2 is not a row"):
        load_capture(saved("Rx (mV)\nOVLD\n1\n2\n3\n"))


@pytest.mark.parametrize("mark", ["\u221e", "Infinity", "9.9E+37"])
def test_samples_out_of_range_count_as_clipped(saved, mark):
    cells = [mark, "500", "-250", f"-{mark}", "0", mark]
    text = "Time (us),Rx (mV)\n" + "".join(f"{n / 4},{cell}\n" for n, cell in enumerate(cells))
    with pytest.warns(SounderWarning, match="clipped"):
        (found,) = capture_info(saved(text))["channels"]
    assert (found["clipped"], found["not_finite"], found["sample_rate"]) == (3, 0, 4e6)
    assert (found["min"], found["max"]) == pytest.approx((-0.25, 0.5))


@pytest.mark.parametrize("skipped", [0, 1])
def test_each_time_twice_is_peak_detect(saved, codes, skipped):
    text = written("rohde & schwarz", codes[skipped:], TIME[:120].repeat(2)[skipped:])
    with pytest.raises(SounderError, match="peak-detect"):
        load_capture(saved(text))


def test_an_unknown_unit_of_time_is_not_taken_for_seconds(saved):
    with pytest.raises(SounderError, match="'ticks', is not known"):
        load_capture(saved("Time (ticks),a\n" + "".join(f"{5 * n},1\n" for n in range(40))))


@pytest.mark.parametrize(
    ("interval", "form"), [(4e-9, "{:.7e}"), (2e-10, "{:g}"), (1 / 3e6, "{!r}")]
)
@pytest.mark.parametrize("start", [0, -0.5, -1.2, 9])
def test_times_summed_in_float32_give_the_rate_within_its_tolerance(
    tmp_path_factory, interval, start, form
):
    steps = np.array([start * 8000 * interval] + [interval] * 7999, "f4")
    path = tmp_path_factory.getbasetemp() / "summed.csv"
    path.write_text("T,A\n" + "".join(form.format(t) + ",1\n" for t in steps.cumsum().tolist()))
    capture = load_capture(path)
    assert not capture.segments
    assert abs(capture.sample_rate * interval - 1) <= capture.rate_tolerance
    assert capture.rate_tolerance < (1e-4 if start in (0, -0.5) else 1e-2)


@given(
    st.floats(1e-4, 3e-3),
    st.floats(-6, 2),
    st.sampled_from(["{:.3g}", "{:.4g}", "{:.2f}", "{:.3f}", "{:.2E}"]),
    st.booleans(),
)
def test_rounded_times_give_the_rate_within_its_tolerance(
    tmp_path_factory, interval, start, form, shortest
):
    cells = [form.format(start + n * interval) for n in range(5000)]
    cells = [repr(float(cell)) for cell in cells] if shortest else cells
    path = tmp_path_factory.getbasetemp() / "rounded.csv"
    path.write_text("TIME,A\n" + "".join(f"{cell},1\n" for cell in cells))
    capture = load_capture(path)
    assert not capture.segments
    assert abs(capture.sample_rate * interval - 1) <= capture.rate_tolerance < 0.03


@pytest.mark.parametrize("count", [100, 160_000])
@pytest.mark.parametrize(("between", "mark"), [(",", "."), (";", ","), (" ", ".")])
def test_a_row_vector_is_one_channel(saved, count, between, mark):
    values = np.random.default_rng(0).normal(size=count).round(4)
    line = between.join(map(str, values)).replace(".", mark) + "\n"
    np.testing.assert_array_equal(open_capture(saved(line)), values)
    if count > 100:
        with pytest.raises(SounderError, match="a row for each sample"):
            load_capture(saved(line * 2))


def test_a_decimal_comma_that_comes_late_is_not_a_thousands_mark(saved):
    rows = "".join(f"{n};0\n" for n in range(20_000))
    assert load_capture(saved(f"n;a\n{rows}20000;1,500\n"))[-1] == 1.5


@pytest.mark.parametrize(
    "header",
    [
        "Time (us) Rx (mV)",
        "# Time [us]  Channel A [mV]",
        "Time (us) Rx (mV)\n- -",
        "Time\uff08\u00b5s\uff09 Rx\uff08mV\uff09",
    ],
)
def test_headings_between_blanks_keep_their_units(saved, header):
    capture = load_capture(saved(header + "".join(f"\n{n / 4} 500" for n in range(40)) + "\n"))
    assert (capture.sample_rate, capture[0]) == (4e6, 0.5)


def test_a_column_of_times_is_never_taken_for_i(saved, codes):
    with pytest.raises(SounderError, match="no partner"):
        load_capture(saved(written("bare", codes)), iq=True)
