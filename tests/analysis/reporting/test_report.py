"""``sounder report``, read as a browser would parse it."""

import base64
import shutil
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import analysis
import synthetic
from analysis.pipeline.fitting import fit
from analysis.reporting.workflow import report
from sounder.errors import SounderWarning
from sounder.setup import Setup
from sounder.snapshots import impulse_response
from sounder.store.cir import write_cir
from sounder.store.editing import EditableRun
from sounder.store.metadata import write_attributes
from sounder.store.writing import new_run

AWKWARD = '<b>R&D\'s "$\\nope$" é'


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(path.read_text("utf-8"))
        self.text = "|".join(piece for piece in self.pieces if piece.strip())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)

    def figures(self):
        """The words of each figure, by its title."""
        images = (attrs for tag, attrs in self.tags if tag == "img")
        drawn = {one["alt"]: base64.b64decode(one["src"].partition(",")[2]) for one in images}
        return {
            title: [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]
            for title, svg in drawn.items()
        }


def store(path, values, time=None, **attrs):
    time = np.arange(len(values)) * 1e-5 if time is None else time
    h = impulse_response(values, time, np.arange(values.shape[1]) * 1e-9, attrs)
    with new_run(path, overwrite=False, resume=False) as run:
        write_cir(run, h, setup=Setup(), source={"path": "/data/h.npz"}, parameters={})
    return path


def channel(snapshots, taps=40, gain=1):
    values = np.random.default_rng(2).normal(size=(snapshots, taps, 2)).view(complex)[..., 0] * 1e-3
    values[:, min(10, taps - 1)] += gain * np.exp(0.3j * np.arange(snapshots))
    return values


def analyzed(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SounderWarning)
        analysis.analyze(path)
    return path


@pytest.fixture
def small(tmp_path):
    return store(tmp_path / "run.zarr", channel(20))


@pytest.fixture(scope="module")
def bus_stop(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    run, grid = folder / "run.zarr", ("--snapshot-interval", 5e-5, "--max-delay", 6e-7)
    cli.json("synth", "bus-stop", "-o", run, "--duration", 0.1, *grid)
    options = analysis.AnalysisOptions(doppler={"section": 256}, stationarity={"window": 0.0128})
    analysis.analyze(run, options=options)
    fits = {name: fit(name, run) for name in ("decay", "doppler")}
    checks = synthetic.ValidationOptions(significance=0.2)
    verdict = synthetic.validate(run, "bus-stop-van", options=checks)
    summary = cli.json("report", run, "-o", folder / "run.html")
    return Parsed(folder / "run.html"), summary, fits, verdict, folder


def test_sections_come_in_order_and_the_findings_are_the_runs(bus_stop):
    page, _, fits, verdict, _ = bus_stop
    assert [attrs["id"] for tag, attrs in page.tags if tag == "section"] == [
        "findings", "delay", "doppler", "stationarity-and-multipath", "distributions",
        "validation", "setup-and-provenance",
    ]  # fmt: skip
    slope = page.text.partition("|slope_db_per_ns|")[2].split()[0]
    fitted = fits["decay"]["value"].sel(parameter="slope_db_per_ns").item()
    assert float(slope) == pytest.approx(fitted, rel=0.01)
    outcome = "accepted" if verdict["accepted"] else "rejected"
    assert f"Validation: bus-stop-van is {outcome}" in page.text
    assert "|snapshots|2,000, 50 us apart|" in page.text
    assert "|carrier_frequency|28.65 GHz|" in page.text


def test_every_figure_is_there_with_its_labels(bus_stop):
    page, summary, *_ = bus_stop
    figures = page.figures()
    assert list(figures) == summary["figures"]
    for start, label in {
        "Impulse response": "Time (ms)",
        "Delay profile": "cluster",
        "Slope": "Free space",
        "Doppler spectra at": "fitted eq7",
        "Local Doppler spectra": "tracked path",
        "Collinearity": "Lag (ms)",
        "Local delay profiles": "tracked path",
        "RMS Doppler spread": "median",
        "Paths": "Delay (ns)",
        "RMS delay spread within 25 dB": "Recording",
    }.items():
        assert label in next(words for title, words in figures.items() if title.startswith(start))


def test_the_page_needs_nothing_else(bus_stop):
    page, summary, *_, folder = bus_stop
    links = [
        value for _, attrs in page.tags for key, value in attrs.items() if key in ("src", "href")
    ]
    assert all(link.startswith(("data:image/", "#")) for link in links)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert "url(" not in page.text
    assert summary["bytes"] == (folder / "run.html").stat().st_size < 10e6


def test_a_pass_shows_its_tracks(cli, tmp_path):
    grid = ("--snapshot-interval", 1e-5, "--max-delay", 1.5e-7, "--set", "start_distance=20")
    cli.json("synth", "train", "-o", tmp_path / "run.zarr", "--duration", 0.04, *grid)
    report(analyzed(tmp_path / "run.zarr"), tmp_path / "run.html")
    page = Parsed(tmp_path / "run.html")
    assert {"direct", "Geometry factor (m)"} <= set(page.figures()["Tracks"])
    assert "|los_offset|5 m|" in page.text


def test_the_zoom_takes_in_a_path_too_brief_for_the_mean_profile(tmp_path):
    values = channel(2048, taps=400, gain=0)
    values[:1984, 10] += 0.02
    values[1984:, 150] += 0.006
    run = store(tmp_path / "run.zarr", values)
    analysis.analyze(run, options=analysis.AnalysisOptions(stationarity={"window": 64e-5}))
    report(run, tmp_path / "run.html")
    figures = Parsed(tmp_path / "run.html").figures()
    assert "160" in figures["Impulse response"]
    assert "160" not in figures["Delay profile"]


def test_warnings_come_first_and_user_text_stays_text(small, tmp_path):
    run = EditableRun(str(shutil.move(small, tmp_path / "a&b $x$.zarr")))
    run.update_attrs(
        source={"path": f"/data/{AWKWARD}.bin", AWKWARD: "\udcff\x07", "long": "x" * 10**6},
        skipped={"doppler": AWKWARD},
    )
    write_attributes(
        run.root.below("cir"), {**run.group_attrs("cir"), "warnings": [AWKWARD] * 5000}
    )
    summary = report(run.path, tmp_path / "run.html")
    page = Parsed(tmp_path / "run.html")
    assert "b" not in {tag for tag, _ in page.tags}
    assert f"|Findings|Warnings|{AWKWARD}|" in page.text
    for text in ("a&b $x$.zarr", f"/data/{AWKWARD}.bin", f"doppler|{AWKWARD}", "and 4,940 more"):
        assert f"|{text}|" in page.text
    assert f"|{AWKWARD}|\ufffd\ufffd|" in page.text
    assert summary["bytes"] < 200_000


@pytest.mark.parametrize(
    ("values", "time", "attrs", "figures", "words"),
    [
        (channel(1), None, {}, 3, "Snapshots|1|"),
        (channel(3), np.arange(3.0), {"time_known": False}, 3, "|snapshots|3|"),
        (channel(100, taps=1), None, {}, 1, "only one tap"),
        (channel(100, gain=0), None, {}, 3, "No tap passes the threshold"),
        (np.zeros((20, 40)), None, {}, 2, "no tap rises above the noise"),
        (channel(300), np.arange(300) * 1e-5 + np.arange(300) // 100, {}, 9, "3 sections"),
    ],
    ids=["one snapshot", "no times", "one tap", "noise", "zeros", "bursts"],
)
@pytest.mark.filterwarnings("ignore:No tap rises")
def test_runs_that_allow_little(tmp_path, values, time, attrs, figures, words):
    run = analyzed(store(tmp_path / "run.zarr", values, time, **attrs))
    report(run, tmp_path / "run.html")
    page = Parsed(tmp_path / "run.html")
    assert len(page.figures()) == figures
    assert words in page.text
    assert "nan" not in page.text.replace("|", " ").lower().split()


def test_an_unanalyzed_run_is_shown_and_left_alone(cli, small, tmp_path):
    def files():
        return {path: path.read_bytes() for path in small.rglob("*") if path.is_file()}

    before = files()
    assert cli("report", small, "-o", tmp_path / "run.html").stdout.endswith("2 figures.\n")
    assert files() == before


def test_bad_input(cli, small, tmp_path):
    page = tmp_path / "run.html"
    page.write_text("mine")
    assert "--overwrite" in cli.error("report", small, "-o", page)
    assert "must end in .html" in cli.error("report", small, "-o", tmp_path / "capture.bin")
    assert "no such run" in cli.error("report", tmp_path / "none.zarr", "-o", page, "--overwrite")
    (small / "cir/h/c/0/0").write_bytes(b"")
    assert "cut short" in cli.error("report", small, "-o", page, "--overwrite")
    write_attributes(EditableRun(str(small)).root.below("cir"), {"complete": False})
    assert "--resume" in cli.error("report", small, "-o", page, "--overwrite")
    assert page.read_text() == "mine"


def test_a_measured_channel(cli, samples, tmp_path):
    file, run = samples / "recordings/factory-cir/cir_m_test_35G1G_1_1.mat", tmp_path / "run.zarr"
    cli.json("import", file, "-o", run, "--axes", "delay,time", "--delay-step", 1.6e-9)
    report(analyzed(run), tmp_path / "run.html")
    page = Parsed(tmp_path / "run.html")
    assert " dB at 8 ns" in page.text
    assert {"Snapshot", "tracked path"} <= set(page.figures()["Impulse response"])
