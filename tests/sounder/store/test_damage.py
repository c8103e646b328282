"""Nothing damaged or stale is read as whole."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from runs import save_channel, stored_h

import analysis
import sounder
import synthetic
from sounder.store import variables
from sounder.store.folders import folder_at
from sounder.store.groups import Group, load_group, write_group
from sounder.store.metadata import DamagedError, read_attributes, write_attributes
from sounder.store.run import open_run
from sounder.store.writing import edit_run

pytestmark = pytest.mark.filterwarnings("ignore::sounder.SounderWarning")

FIRST_RELEASE = Path(__file__).parents[2] / "fixtures/version-1.zip"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    save_channel(folder / "h.npz")
    analysis.process(folder / "h.npz", folder / "run.zarr", report=False)
    return folder


@pytest.fixture(params=["current", "first release"])
def run(request, made, tmp_path):
    if request.param == "current":
        return shutil.copytree(made / "run.zarr", tmp_path / "run.zarr")
    shutil.unpack_archive(FIRST_RELEASE, tmp_path)
    return tmp_path / "run.zarr"


def is_noticed(run, group):
    try:
        open_run(run).read(group)
    except DamagedError:
        return True
    return False


@pytest.mark.extended
@pytest.mark.parametrize("harm", [Path.unlink, lambda f: os.truncate(f, f.stat().st_size // 2)])
def test_any_lost_or_cut_file_is_noticed(run, harm):
    for group in ("cir", "pdp", "paths", "fits/decay"):
        whole = open_run(run).read(group).compute()
        for file in [run / "zarr.json", *(f for f in (run / group).rglob("*") if f.is_file())]:
            content = file.read_bytes()
            harm(file)
            # A chunk of nothing but False or NaN is no loss.
            assert is_noticed(run, group) or open_run(run).read(group).identical(whole), file
            file.write_bytes(content)


@pytest.mark.parametrize(
    "name", ["cir/time/c", "pdp/cluster_tap/c", "paths/track/c", "doppler/spectrum/c", "pdp/power"]
)
def test_a_loss_that_leaves_no_empty_folder_is_noticed_even_after_an_edit(run, name):
    shutil.rmtree(run / name) if (run / name).is_dir() else (run / name).unlink()
    with edit_run(run) as store:
        store.update_attrs(skipped={"anything": "new"})
    assert is_noticed(run, name.partition("/")[0])


def test_a_changed_value_is_noticed(made, tmp_path):
    run = shutil.copytree(made / "run.zarr", tmp_path / "run.zarr")
    (run / "cir/time/c/0").write_bytes(bytes(32 * 8))
    assert is_noticed(run, "cir")


@pytest.mark.parametrize("name", ["zarr.json", "cir/zarr.json", "cir/h/zarr.json", "pdp/zarr.json"])
def test_a_damaged_run_is_refused_and_can_be_overwritten(cli, made, run, name):
    os.truncate(run / name, 20)
    assert "damaged" in cli.error("export", run, "-o", run.with_suffix(".nc"))
    cli.json("import", made / "h.npz", "-o", run, "--overwrite")
    assert open_run(run).groups() == ["cir"]
    assert os.listdir(run.parent) == ["run.zarr"]


def test_analyze_replaces_a_damaged_group(cli, run):
    (run / "pdp/zarr.json").write_text("{")
    (run / "doppler/zarr.json").unlink()
    assert "damaged" in cli.error("analyze", run)
    assert cli.json("analyze", run, "--overwrite")["pdp"]["clusters"]


def test_a_reader_notices_that_its_run_was_replaced(made, run, tmp_path):
    lazy, pinned = sounder.read_group(run, "cir")["h"], open_run(run, pinned=True)
    new = save_channel(tmp_path / "new.npz", -1)
    analysis.process(tmp_path / "new.npz", run, report=False, overwrite=True)
    for read in (lazy.compute, lambda: pinned.read("pdp")):
        with pytest.raises(sounder.SounderError, match="replaced while"):
            read()
    np.testing.assert_array_equal(stored_h(run), new)


def test_resume_refuses_a_calibration_whose_samples_changed(tmp_path):
    for name in ("capture", "through"):
        model = synthetic.simulate("paths", duration=2e-5)
        model.write(tmp_path / f"{name}.sigmf-meta")
    options = sounder.CorrelationOptions(calibration=str(tmp_path / "through.sigmf-meta"))
    job = (tmp_path / "capture.sigmf-meta", tmp_path / "run.zarr")
    sounder.correlate(*job, options=options)
    sounder.correlate(*job, options=options, resume=True)
    samples = tmp_path / "through.sigmf-data"
    (np.fromfile(samples, "<i2") // 2).tofile(samples)
    with pytest.raises(sounder.SounderError, match="calibration"):
        sounder.correlate(*job, options=options, resume=True)


KINDS = st.sampled_from(["?", "i2", "u1", "i8", "f4", ">f8", "c8"]).map(np.dtype)
SHAPES = arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=5)
TEXTS = st.lists(st.text("aµ\n"), max_size=9).map(lambda texts: np.array(texts, str))


@given(values=arrays.arrays(KINDS, SHAPES) | TEXTS)
def test_zarr_and_we_read_any_variable_alike(tmp_path_factory, values):
    values, root = np.asarray(values), folder_at(str(tmp_path_factory.mktemp("any")))
    write_attributes(root, {})
    variable = variables.Variable(tuple("abcd"[: values.ndim]), values, {})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variables, "_CHUNK_BYTES", 24)
        write_group(root.below("pdp"), Group({"x": variable}, [], {}))
    ours = load_group(root, "pdp", read_attributes(root.below("pdp")), ()).variables["x"].values
    for found in (ours, xr.open_zarr(root.path, group="pdp", consolidated=False)["x"].values):
        np.testing.assert_equal(found.tolist(), values.tolist())
