"""One figure of the page, and the numbers beside it."""

import base64

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.plots.style import finish, log_axis
from analysis.reporting.drawing import Panel, picture
from analysis.reporting.estimates import estimate
from sounder.wording import quantity


def curve(axis):
    axis.plot([-3, 47], [0.002, 30])
    log_axis(axis, "y")
    finish(axis, "Delay (ns)", "Share", "A title")


def test_too_many_marks_become_a_png():
    def cloud(axis):
        axis.plot(*np.random.default_rng(0).normal(size=(2, 5000)), ".")

    assert picture(Panel(curve, ""), 200_000).uri.startswith("data:image/svg+xml;base64,")
    kind, _, content = picture(Panel(cloud, ""), 200_000).uri.partition(",")
    assert kind == "data:image/png;base64"
    assert base64.b64decode(content).startswith(b"\x89PNG")
    assert len(content) < 200_000


def test_the_users_style_neither_shows_nor_changes():
    usual = picture(Panel(curve, ""), 10**6)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert picture(Panel(curve, ""), 10**6) == usual
        assert matplotlib.rcParams["axes.facecolor"] == "black"


@given(st.floats(1e-12, 1e14), st.sampled_from([-1, 1]))
def test_a_quantity_reads_back(size, sign):
    number, unit = quantity(sign * size, "s").split()
    power = 3 * ("pnum kMGT".index(unit.removesuffix("s") or " ") - 4)
    assert 1 <= abs(float(number)) < 1000
    assert float(number) * 10.0**power == pytest.approx(sign * size, rel=5.1e-4, abs=0)


def test_rounding_errors_read_as_zero():
    assert quantity(-2.2e-19, "s") == "0 s"


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((4000.31, 3998.2, 4002.5), ("4.0003 kHz", "95 %: 3.9982 kHz to 4.0025 kHz")),
        ((None, None, 700.0), ("not determined", "95 %: below 700 Hz")),
        ((12.0, 0.0, None), ("12 Hz", "95 %: above 0 Hz")),
        ((12.0, None, None), ("12 Hz", "")),
    ],
)
def test_estimates(numbers, expected):
    assert (
        estimate(dict(zip(("value", "low", "high"), numbers, strict=True), unit="Hz")) == expected
    )
