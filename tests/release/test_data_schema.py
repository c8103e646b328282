"""The published schema is current, and real stores keep to it."""

import json
import runpy
import shutil
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import xarray as xr
import zarr

import analysis
import sounder
import synthetic
from sounder import schema

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "data-schema"


def test_the_files_are_current():
    for name, text in runpy.run_path(str(FOLDER / "generate.py"))["files"]().items():
        assert (FOLDER / name).read_text("utf-8") == text, "run python data-schema/generate.py"


@pytest.mark.parametrize("preset", ["bus-stop", "train"])
def test_the_setup_schema_takes_the_presets_and_no_stray_key(preset):
    definition = json.loads((FOLDER / "setup.schema.json").read_text("utf-8"))
    setup = tomllib.loads((ROOT / f"sounder/presets/{preset}.toml").read_text("utf-8"))
    jsonschema.validate(setup, definition)
    setup["receiver"]["rate"] = 1
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(setup, definition)


def assert_keeps_to_the_schema(run):
    """Read with Zarr and xarray alone; return the groups that were there."""
    root, described = zarr.open_group(run, mode="r"), (FOLDER / "README.md").read_text("utf-8")
    assert all(f"`{name}`" in described for name in root.attrs)
    groups = [n for n, node in root.members(max_depth=None) if isinstance(node, zarr.Group)]
    for group in groups:
        data = xr.open_zarr(run, group=group)
        schema.check(group, data)
        assert data.attrs["complete"] is True
        assert "parameters" in data.attrs
        for name, variable in data.variables.items():
            declared = schema.layout(group)["variables"][name]
            assert (name in data.coords) == declared.get("coordinate", False)
            if "{" not in declared["units"]:
                assert variable.attrs["units"] == declared["units"]
    return set(groups)


@pytest.mark.filterwarnings("ignore::sounder.SounderWarning")
def test_a_new_run_keeps_to_the_schema(tmp_path):
    capture = synthetic.simulate("bus-stop", duration=0.002).capture()
    options = sounder.CorrelationOptions(max_delay=1e-6)
    analysis.process(capture, tmp_path / "run.zarr", correlation=options, report=False)
    contract = {"cir", "pdp", "doppler", "stationarity", "paths", "tracks", "fits"}
    assert assert_keeps_to_the_schema(tmp_path / "run.zarr") >= contract


@pytest.fixture
def version_1(tmp_path):
    """A run stored by the first release. Never regenerate it."""
    shutil.unpack_archive(ROOT / "tests/fixtures/version-1.zip", tmp_path)
    return tmp_path / "run.zarr"


def test_a_version_1_store_opens_whole(version_1):
    groups = assert_keeps_to_the_schema(version_1)
    assert groups >= {"cir", "pdp", "doppler", "stationarity", "paths", "tracks", "fits/decay"}
    for group in groups:
        stored = xr.open_zarr(version_1, group=group)
        xr.testing.assert_equal(sounder.read_group(version_1, group), stored)
    # It was made from three paths, at 10, 50 and 90 us, that turn at 0, 300 and -500 Hz.
    h = sounder.read_group(version_1, "cir")["h"].load()
    paths = [1, 0.4, 0.16] * np.exp(2j * np.pi * np.outer(h["time"], [0, 300, -500]))
    np.testing.assert_allclose(h[:, [10, 50, 90]], paths, atol=0.04)


def test_every_command_takes_a_version_1_store(cli, version_1, tmp_path):
    assert cli.json("report", version_1, "-o", tmp_path / "run.html")["figures"]
    cli.json("export", version_1, "-o", tmp_path / "run.nc")
    assert cli.json("fit", "decay", version_1)["parameters"]["slope_db_per_ns"]["value"] < 0
    assert len(cli.json("analyze", version_1)["pdp"]["clusters"]) == 3
    assert cli.json("analyze", version_1, "--overwrite")["tracks"]["count"] == 3
