import numpy as np
import pytest

from analysis.fits.inputs.table import TextTable
from analysis.fits.options import Columns
from sounder.errors import SounderError, SounderWarning


def table(tmp_path, text, **columns):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return TextTable(Columns(**columns), tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("header", "name", "stated", "scale"),
    [
        ("delay", "delay", None, 1),
        ("delay_ns", "DELAY_NS", None, 1e-9),
        ("Delay (µs)", "delay", None, 1e-6),
        ("Delay [ms]", 0, None, 1e-3),
        ("delay_ns", "delay_ns", "ps", 1e-12),
    ],
)
def test_x_takes_its_unit_from_the_flag_or_its_name(tmp_path, header, name, stated, scale):
    found = table(tmp_path, f"{header},y\n2,-3\n4,-5\n", x=name, y="y", x_unit=stated)
    assert found.pairs("s", "db")[0] == pytest.approx([2 * scale, 4 * scale], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("header", "amplitude"), [("r", 100), ("power", 10), ("level_dBm", 1e5), ("P (mW)", 10)]
)
def test_an_envelope_takes_its_scale_from_its_name(tmp_path, header, amplitude):
    assert table(tmp_path, f"{header}\n100\n100\n").envelope()[1] == pytest.approx(amplitude)


def test_rows_without_a_usable_value_are_counted(tmp_path):
    found = table(tmp_path, "d,p\n1,10\n2,\n3,0\n4,100\n", x="d", y="p", y_unit="power")
    assert np.ravel(found.pairs("m", "db")).tolist() == [1, 4, 10, 20]
    assert found.dropped == 2


def test_doubtful_columns_are_not_read_silently(tmp_path):
    with pytest.raises(SounderError, match="--y-unit db"):
        table(tmp_path, "r\n-60\n-70\n").envelope()
    with pytest.raises(SounderError, match="missing value"):
        table(tmp_path, "d,p\n1,-60\n2,-9999\n", x="d", y="p").pairs("m", "db")
    with pytest.raises(SounderError, match="columns are: d, p"):
        table(tmp_path, "d,p\n1,2\n", y="p").pairs("m", "db")
    with pytest.warns(SounderWarning, match="--y-unit"):
        table(tmp_path, "d,p\n1,0.5\n2,0.1\n", x="d", y="p").pairs("m", "db")
    with pytest.warns(SounderWarning, match="not known"):
        table(tmp_path, "d (miles),p\n1,60\n2,70\n", x="d", y="p").pairs("m", "db")
