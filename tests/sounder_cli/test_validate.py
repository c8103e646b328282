import json

import numpy as np
import pytest
import xarray as xr

QUICK = ("--significance", 0.25)


@pytest.fixture
def run(cli, tmp_path):
    path = tmp_path / "run.zarr"
    cli.json("synth", "paths", "-o", path, "--duration", 0.001, "--max-delay", 7e-7)
    return path


def stored(run):
    return xr.open_zarr(run, group="validation")


def test_capture_fit_synth_validate_closes_the_loop(cli, tmp_path):
    capture, run, model, twin = (
        tmp_path / name for name in ("car.sigmf-meta", "car.zarr", "car.toml", "twin.zarr")
    )
    cli.json("synth", "bus-stop-car", "-o", capture, "--duration", 0.005)
    cli.json("correlate", capture, "-o", run, "--max-delay", 1e-6)
    cli.json("analyze", run)
    cli.json("fit", "decay", run, "-o", model)
    cli.json("synth", model, "-o", twin, "--duration", 0.005, "--seed", 1, "--max-delay", 1e-6)
    for recording in (run, twin):
        result = cli.json("validate", recording, model, "--significance", 0.1)
        assert [row["verdict"] for row in result["quantities"].values()] == ["accepted"] * 5
        assert result["model"] == "car.toml"


def test_an_accepted_model_is_printed_stored_and_plotted(cli, run, tmp_path):
    result = cli("validate", run, "paths", *QUICK, "--plot", tmp_path / "overlays.png")
    assert result.exit_code == 0
    assert result.stdout.startswith("paths is accepted")
    assert result.stdout.count("  accepted  ") == 5
    assert (tmp_path / "overlays.png").read_bytes().startswith(b"\x89PNG")
    group = stored(run)
    assert group.attrs["accepted"]
    assert group["pdp"].sel(curve="recording").max() == 0


def test_a_rejection_exits_with_1_and_leaves_the_stored_verdict(cli, run):
    assert cli.json("validate", run, "paths", *QUICK)["stored"]
    assert cli.json("validate", run, "paths", *QUICK)["warnings"] == []

    result = cli("validate", run, "beam", *QUICK, "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["accepted"], summary["stored"]) == (1, False, False)
    profile = summary["quantities"]["pdp"]
    assert profile["distance"] > profile["limit"]
    assert profile["position"] == pytest.approx(240e-9, abs=2e-9)
    assert "--overwrite" in result.stderr
    assert stored(run).attrs["model"] == "paths"

    assert cli("validate", run, "beam", *QUICK, "--overwrite").exit_code == 1
    assert stored(run).attrs["model"] == "beam"


def test_the_periods_that_correlation_averaged_reach_the_model(cli, tmp_path):
    model, capture, run = (tmp_path / name for name in ("m.toml", "c.sigmf-meta", "r.zarr"))
    model.write_text("[paths]\npath = [{ delay = 1e-7 }, { delay = 3e-7, doppler = 30e3 }]")
    cli.json("synth", model, "-o", capture, "--duration", 6e-4)
    cli.json("correlate", capture, "-o", run, "--average", 4)
    assert cli.json("validate", run, model, *QUICK)["quantities"]["pdp"]["distance"] < 0.2


def test_skipped_quantities_are_given_with_the_reason(cli, run):
    result = cli("validate", run, "paths", *QUICK, "--window", 1e-5)
    assert "Doppler spectrum is skipped: it needs 8 snapshots in a window" in result.stdout


@pytest.mark.parametrize("analysed", [False, True])
def test_what_the_diagnosis_rules_out_is_skipped_with_its_reason(cli, tmp_path, analysed):
    rng, run = np.random.default_rng(0), tmp_path / "run.zarr"
    h = 1e-3 * rng.normal(size=(256, 64, 2)) @ [1, 1j]
    h[:, 9:12] += np.exp(2j * np.pi * rng.random((256, 1))) * [0.5, 1, 0.5]
    np.savez(tmp_path / "h.npz", h=h, time=np.arange(256) * 1e-3, delay=np.arange(64) * 1e-8)
    cli.json("import", tmp_path / "h.npz", "-o", run, "--tapered", "hann")
    if analysed:
        cli.json("analyze", run)
    (model := tmp_path / "m.toml").write_text("[paths]\npath = [{ delay = 1e-7 }]")
    result = cli.json("validate", run, model, *QUICK)
    reason = "the phase does not hold from one snapshot to the next"
    assert [row["reason"] for row in result["quantities"].values()] == ["", reason, "", reason, ""]
    assert sum(reason in warning.lower() for warning in result["warnings"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bus-stop-cart"], "Did you mean 'bus-stop-car'"),
        (["absent.toml"], "no such file"),
        (["paths", "--seeds", 10], "needs 49 seeds"),
        (["paths", "--significance", 5], "significance"),
        (["paths", "--quantity", "doppler"], "'doppler_spectrum'"),
        (["paths", "--plot", "overlays.txt"], ".png"),
        (["paths", "--window", 1e-5, "--quantity", "doppler_spectrum"], "supports no comparison"),
    ],
)
def test_bad_input(cli, run, arguments, message):
    assert message in cli.error("validate", run, *arguments)
    assert not (run / "validation").exists()


def test_a_plot_is_not_overwritten(cli, run, tmp_path):
    (plot := tmp_path / "kept.png").write_text("kept")
    assert "--overwrite" in cli.error("validate", run, "paths", "--plot", plot)
    assert plot.read_text() == "kept"


def test_a_laboratory_is_not_a_bus_stop(cli, samples, tmp_path):
    cli.json("import", samples / "recordings/vna-lab/data01.mat", "-o", tmp_path / "lab.zarr")
    result = cli("validate", tmp_path / "lab.zarr", "bus-stop", *QUICK, "--json")
    verdicts = [row["verdict"] for row in json.loads(result.stdout)["quantities"].values()]
    assert verdicts == ["rejected", "skipped", "rejected", "skipped", "skipped"]
