"""The notebooks run cleanly, and their closing tables say what they should."""

import ast
import importlib
import io
import re
from pathlib import Path

# Builds the font cache now; in a fresh kernel that would be announced on stderr.
import matplotlib.font_manager  # noqa: F401
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
PACKAGES = ("sounder", "analysis", "synthetic")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# The papers' values, closed forms, or what was generated. A fit is allowed its scatter over seeds.
EXPECTED = {
    "beam": {
        "Largest shift (kHz)": pytest.approx(12.9719, rel=1e-5),
        "Beam width at 500 km/h (°)": pytest.approx(1),
        "Worst spread under eq. 11 (Hz)": pytest.approx(226.4, abs=0.05),
        "Spread at 0° (Hz)": pytest.approx(0.003805 * 12971.9, rel=1e-3),
        "Spread at 60°, fitted (Hz)": pytest.approx(0.150958 * 12971.9, rel=0.01),
        "Beam width, fitted (°)": pytest.approx(10, abs=0.1),
    },
    "bus-stop": {
        "Snapshot interval (µs)": pytest.approx(4.55),
        "Sections": 11,
        "Clusters": 5,
        "Third cluster (ns)": pytest.approx(240, abs=1.2),
        "Last cluster (ns)": pytest.approx(444, abs=1.2),
        "Slope, van (dB/ns)": pytest.approx(-0.0379, abs=0.003),
        "Slope, car (dB/ns)": pytest.approx(-0.0343, abs=0.003),
        "Best Doppler law (eq.)": 7,
    },
    "train": {
        "Path-loss exponent": pytest.approx(1.6, abs=0.03),
        "Shadowing (dB)": pytest.approx(2.7, abs=0.35),
        "Paths found, of 6": 6,
        "False tracks": 0,
        "Far reflections found, of 20": 20,
        "Lifetime, mean (windows)": pytest.approx(71.5, abs=14),
        "Lifetime, deviation (windows)": pytest.approx(48.5, abs=14),
        "Geometry factor, location (m)": pytest.approx(10.5, abs=1),
        "Geometry factor, scale (m)": pytest.approx(3.7, abs=0.9),
        "Chance of a birth after one path": pytest.approx(0.0025, abs=0.0006),
        "Eq. 16, p2": pytest.approx(3, abs=0.05),
        "Eq. 16, p3": pytest.approx(45.2, abs=0.05),
        "Eq. 16, p4": pytest.approx(-16, abs=0.05),
    },
    "two-ray": {
        "Gain 5° off boresight, over the peak": pytest.approx(0.5),
        "Receiver height, fitted (m)": pytest.approx(3, abs=0.002),
        "Δ around 72 m, fitted": pytest.approx(0.01, abs=0.1),
        "Δ around 225 m, fitted": pytest.approx(0.64, abs=0.05),
        "Δ around 480 m, fitted": pytest.approx(0.92, abs=0.04),
    },
    "your-capture": {
        "Path 1, amplitude": pytest.approx(1, rel=0.01),
        "Path 2, delay (ns)": pytest.approx(95.5, abs=0.05),
        "Path 2, Doppler shift (Hz)": pytest.approx(2500, abs=10),
        "Path 3, delay (ns)": pytest.approx(210, abs=0.05),
        "Path 3, Doppler shift (Hz)": pytest.approx(-6000, abs=10),
        "Path 3, amplitude": pytest.approx(0.1, rel=0.03),
    },
}


def read(path):
    return nbformat.read(path, as_version=4)


def source(path, kind):
    return "\n".join(cell.source for cell in read(path).cells if cell.cell_type == kind)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.extended] * (name == "train"))
        for name in sorted({*EXPECTED, *(path.stem for path in NOTEBOOKS)})
    ],
)
def test_runs_and_finds_the_expected_numbers(name, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    working = tmp_path / "working"
    working.mkdir()
    notebook = read(FOLDER / f"{name}.ipynb")
    notebook.cells.append(nbformat.v4.new_code_cell("print(comparison.to_csv())"))

    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": working}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    figures = sum("image/png" in output.get("data", ()) for output in outputs)
    assert figures == source(FOLDER / f"{name}.ipynb", "code").count("plt.show()")
    assert not list(working.iterdir())
    table = "".join(output.text for output in notebook.cells[-1].outputs)
    ours = pd.read_csv(io.StringIO(table), index_col=0)["ours"]
    assert ours[list(EXPECTED[name])].to_dict() == EXPECTED[name]


@each_notebook
def test_is_stored_without_outputs_or_machine_metadata(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert notebook.metadata == {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        assert not any(cell.get(key) for key in ("metadata", "outputs", "execution_count")), cell.id


@each_notebook
def test_uses_only_public_names(path):
    for node in ast.walk(ast.parse(source(path, "code"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                assert name == "analysis.plots" or name.startswith("analysis.models."), name
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in PACKAGES:
            assert node.attr in importlib.import_module(node.value.id).__all__


@each_notebook
def test_opens_by_saying_that_its_data_is_synthetic(path):
    assert "is synthetic" in read(path).cells[0].source


@each_notebook
def test_links_lead_somewhere(path):
    assert f"]({path.name})" in (FOLDER / "README.md").read_text("utf-8")
    for target in re.findall(r"\]\(([^)#]+)", source(path, "markdown")):
        assert (FOLDER / target).exists(), target
