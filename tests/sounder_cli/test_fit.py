import errno
import shutil
import tomllib

import numpy as np
import pytest
import xarray as xr

import analysis
from analysis.fits.automatic import fit_run
from analysis.plots.fits import fit_figure
from sounder.store.run import open_run
from sounder.store.writing import edit_run

COARSE = ("--snapshot-interval", 36.4e-6)


@pytest.fixture(scope="module")
def made(cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "bus.zarr"
    cli.json("synth", "bus-stop", "-o", path, "--duration", 0.04, *COARSE)
    return path


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made, tmp_path / "run.zarr")


def value(summary, name):
    return summary["parameters"][name]["value"]


def test_a_fit_is_stored_for_plain_xarray(cli, run):
    slope = cli.json("fit", "decay", run)["parameters"]["slope_db_per_ns"]
    assert slope["low"] < slope["value"] == pytest.approx(-0.0379, rel=0.05)
    flat = xr.open_zarr(run, group="fits").load()
    assert flat["value"].values[flat["parameter"].values == "slope_db_per_ns"] == slope["value"]
    assert "Slope -0.03" in fit_figure(open_run(run).read("fits/decay")).axes[0].get_title("left")


def test_a_stored_fit_gives_way_only_to_overwrite(cli, run):
    def stored():
        return open_run(run).read("fits/decay").attrs["parameters"]

    for _ in range(2):
        assert cli.json("fit", "decay", run)["warnings"] == []
    other = cli.json("fit", "decay", run, "--distance", 9)
    assert (other["stored"], stored()) == (None, {})
    assert "--overwrite" in other["warnings"][0]
    cli.json("fit", "decay", run, "--distance", 9, "--overwrite")
    assert stored() == {"distance": 9}


def test_a_run_that_cannot_be_written_is_still_fitted(cli, run, monkeypatch):
    with edit_run(run):
        assert "another command" in cli.json("fit", "decay", run)["warnings"][0]

    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("sounder.store.editing.write_attributes", refuse)
    summary = cli.json("fit", "decay", run)
    assert value(summary, "slope_db_per_ns") < 0
    assert "not stored" in summary["warnings"][0]


def test_pooling_narrows_the_interval(cli, run, made):
    alone, both = (cli.json("fit", "decay", *r, "--no-store") for r in ([run], [run, made]))
    assert both["goodness"]["points"] == 2 * alone["goodness"]["points"]
    assert (
        both["parameters"]["slope_db_per_ns"]["low"] > alone["parameters"]["slope_db_per_ns"]["low"]
    )
    assert not (run / "fits").exists()


def test_capture_fit_synth_fit_closes_the_loop(cli, run, tmp_path):
    model, again = tmp_path / "m.toml", tmp_path / "again.zarr"
    first = cli.json("fit", "doppler", run, "-o", model, "--plot", tmp_path / "p.svg")
    assert "<svg" in (tmp_path / "p.svg").read_text("utf-8")
    written = tomllib.loads(model.read_text("utf-8"))["bus_stop"]
    assert written["doppler_shape"] == first["model"] == "eq7"
    assert written["cluster_delays"][-1] == pytest.approx(444e-9, abs=2e-9)
    cli.json("synth", model, "-o", again, "--duration", 0.04, *COARSE)
    assert value(cli.json("fit", "decay", again), "slope_db_per_ns") == pytest.approx(-0.0379, 0.15)


def test_automatic_fits_keep_what_is_there_and_explain_the_rest(run):
    analysis.fit("decay", run, {"distance": 9})
    with edit_run(run) as store:
        summaries, skipped = fit_run(store)
    assert summaries["decay"]["options"] == {"distance": 9}
    assert skipped == {"doppler": "the run has no 'doppler' group"}


@pytest.mark.parametrize(
    ("scenario", "grid", "flags", "name", "truth"),
    [
        ("fading", (0.1, "--snapshot-interval", 5e-5), (), "delta", 0.9),
        ("beam", (0.08, *COARSE), ("--speed-kmh", 500), "heading_deg", 60),
        (
            "two-ray",
            (0.5, "--snapshot-interval", 1.7e-5, "--bandwidth", 2e7),
            ("--regions", 0),
            "receiver_height",
            3,
        ),
        ("path-loss", (0.3, "--snapshot-interval", 1e-5, "--bandwidth", 1e7), (), "exponent", 1.6),
    ],
)
def test_each_scenario_is_fitted_drawn_and_written(
    cli, tmp_path, scenario, grid, flags, name, truth
):
    run, model = tmp_path / "r.zarr", tmp_path / "m.toml"
    cli.json("synth", scenario, "-o", run, "--duration", *grid)
    summary = cli.json("fit", scenario, run, *flags, "-o", model)
    assert value(summary, name) == pytest.approx(truth, rel=0.05)
    figure = fit_figure(open_run(run).read(f"fits/{scenario}"))
    assert all(axis.get_xlabel() and axis.has_data() for axis in figure.axes)
    cli.json("synth", model, "-o", tmp_path / "again.zarr", "--duration", 0.001)


def test_a_table_as_a_spreadsheet_saves_it(cli, run, tmp_path):
    rows = [
        f"{d:.2f};{40 + 30 * np.log10(1e3 * d):.4f}".replace(".", ",") for d in np.arange(1, 9) / 10
    ]
    path = tmp_path / "t.csv"
    path.write_text("\r\n".join(["Drive test", "", "Dist (km);PL", *rows, "0,9;"]), "utf-16")
    arguments = ("fit", "path-loss", path, "--x", "dist", "--y", "pl", "--floating-intercept")
    summary = cli.json(*arguments, "--store", run)
    assert [value(summary, n) for n in ("exponent", "intercept_db")] == pytest.approx([3, 40], 1e-4)
    assert open_run(run).read("fits/path-loss").attrs["rows_dropped"] == 1
    assert "Dropped 1 row" in cli(*arguments).stdout


def test_bad_input_gets_one_message_and_changes_nothing(cli, run, tmp_path):
    taken = tmp_path / "taken.png"
    taken.write_text("mine")
    assert "--overwrite" in cli.error("fit", "decay", run, "--plot", taken)
    assert ".png, .pdf or .svg" in cli.error("fit", "decay", run, "--plot", tmp_path / "p.bmp")
    assert "no such run" in cli.error("fit", "decay", tmp_path / "none.zarr")
    assert "twice" in cli.error("fit", "decay", run, run)
    assert "apply to a table" in cli.error("fit", "decay", run, "--x", "delay")
    assert "cannot be pooled" in cli.error("fit", "decay", run, taken)
    assert "'peaks' or 'taps'" in cli.error("fit", "decay", run, "--through", "all")
    assert "sounder analyze" in cli.error("fit", "train", run)
    assert "[geometry]" in cli.error("fit", "path-loss", run)
    assert "in seconds" in cli.error("fit", "fading", run, "--delay", 100)
    assert taken.read_text() == "mine"
    assert not (run / "fits").exists()


def test_nbiot(cli, samples):
    path = samples / "recordings/nbiot/NB-IoT_Brno.csv"
    flags = ("--x", "Dist", "--y", "RSRP", "--received-power", "--floating-intercept")
    summary = cli.json("fit", "path-loss", path, *flags)
    assert value(summary, "exponent") == pytest.approx(2.191, abs=5e-4)
    assert value(summary, "sigma_db") == pytest.approx(9.64, abs=5e-3)
    assert (summary["goodness"]["points"], summary["rows_dropped"]) == (2079, 2836 - 2079)


def test_vna_lab(cli, samples, tmp_path):
    cli.json("import", samples / "recordings/vna-lab/data01.mat", "-o", tmp_path / "v.zarr")
    summary = cli.json(
        "fit", "decay", tmp_path / "v.zarr", "--min-delay", 60e-9, "--max-delay", 2e-7
    )
    assert value(summary, "decay_constant") == pytest.approx(55e-9, abs=0.5e-9)
