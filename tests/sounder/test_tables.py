import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sounder.errors import SounderError
from sounder.tables import column_names, read_columns

PLAIN = "site,Dist,Power\na,1.5,-60.25\nb,,-61\nc,1250.5,-70\nd,3,NaN\n"
CONTINENTAL = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": PLAIN.encode(),
    "semicolons": CONTINENTAL.encode(),
    "thousands": CONTINENTAL.replace("1250", "1.250").encode(),
    "quoted thousands": PLAIN.replace("1250.5", '"1,250.5"').encode(),
    "bom": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CONTINENTAL.replace(";", "\t").encode("utf-16"),
    "code page": PLAIN.replace("a,", "Br\u00fcnn,").encode("cp1252"),
    "title": f"Campaign 3, north\nFrequency,28\n,,\n{PLAIN}\n,,\nEnd of list\n".encode(),
    "separator line": f"sep=;\n{CONTINENTAL}".encode(),
    "units row": PLAIN.replace("Power\n", "Power\n,m,dBm\n").encode(),
    "units row with gaps": PLAIN.replace("Power\n", "Power\n,m,-\n").encode(),
    "units beside a remark": PLAIN.replace("Power\n", "Power\nchecked,m,-\n").encode(),
    "labelled units row": PLAIN.replace("Power\n", "Power\nUnit,metres,\n").encode(),
    "units in names": PLAIN.replace("Dist,Power", " DIST (m) ,power [dBm]").encode(),
    "comments": f"# made by numpy\n# {PLAIN}# the end\n".encode(),
    "blanks": PLAIN.replace(",,", ",-,").replace(",", "   ").encode(),
    "spreadsheet errors": PLAIN.replace("NaN", "#N/A").replace("-6", "\u22126").encode(),
    "header twice": PLAIN.replace("c,", "site,Dist,Power\nc,").encode(),
    "note over two lines": PLAIN.replace("a,", '"near,\nwet",').encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_alike_however_it_is_saved(tmp_path, form):
    (tmp_path / "t").write_bytes(SAVED[form])
    columns, dropped = read_columns(tmp_path / "t", ["POWER", "dist"])
    np.testing.assert_array_equal(columns, [[-60.25, -70], [1.5, 1250.5]])
    assert dropped == 2


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("1,2\n3,4\n", ["0", "1"], [2, 4]),
        ("level\n1,5\n2\n-3,25\n", ["level"], [1.5, 2, -3.25]),
        ("rx level\n1.5\n2\n", ["rx level"], [1.5, 2]),
        (",x\n0,5\n1,6\n", ["0", "x"], [5, 6]),
        ("a;b\n1;2,500\n", ["a", "b"], [2.5]),
        ("a b\n1,5 2,5\n3,5 4\n", ["a", "b"], [2.5, 4]),
    ],
)
def test_the_last_column_of_odd_tables(tmp_path, text, names, values):
    (tmp_path / "t").write_text(text)
    assert column_names(tmp_path / "t") == names
    np.testing.assert_array_equal(read_columns(tmp_path / "t", [len(names) - 1])[0], [values])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows of numbers"),
        ("x,y\n", "no rows of numbers"),
        ("PK\3\4\0\0", "not a text table"),
        ("a,b\n1,2\n", "no column 'x'.*'a', 'b'"),
        pytest.param("x" + ",1" * 5000, "limit of 4,096", id="too wide"),
        ("x,x\n1,2\n", "2 columns are called"),
        ("x,y\n1,2\n3 m,4\n", "line 3: '3 m'"),
        ("x,y\n1,2\n3,4\n1,5,2,5\n", "line 4: 4 values"),
        ("x y z\n1 2 3\n4 5\n", "line 3: 2 values"),
        ("x;y\n1,5;2\n1.5;2\n", "one decimal mark"),
        ("x\ty\n1,234\t2\n", "decimal mark or a thousands mark"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, text, words):
    (tmp_path / "t").write_text(text)
    with pytest.raises(SounderError, match=words):
        read_columns(tmp_path / "t", ["x"])


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_any_numbers_come_back(tmp_path_factory, rows, marks):
    rows = [(0.5, 0.5), *rows]
    lines = [marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join([f"x{marks[0]}y", *lines]))
    np.testing.assert_array_equal(read_columns(path, ["x", "y"])[0], np.transpose(rows))


def test_the_drive_test_has_its_usable_rows_and_exponent(samples):
    path = samples / "recordings/nbiot/NB-IoT_Brno.csv"
    (distance, power), dropped = read_columns(path, ["dist", "rsrp"])
    assert (distance.size, dropped) == (2079, 757)
    assert np.polyfit(10 * np.log10(distance), power, 1)[0] == pytest.approx(-2.191, abs=1e-3)


def test_a_row_of_totals_is_not_data(tmp_path):
    (tmp_path / "t.csv").write_text("site,d,p\na,1,10\nb,2,20\nc,3,30\nTotal,6,60\n")
    (distance, _), dropped = read_columns(tmp_path / "t.csv", ["d", "p"])
    assert (distance.tolist(), dropped) == ([1, 2, 3], 0)
