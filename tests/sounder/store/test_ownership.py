"""Only the files that we wrote are removed, and only once their replacement is whole."""

import errno
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from runs import contents, save_channel, stored_h

import analysis
import sounder
from sounder.store import folders
from sounder.store.companions import sealed
from sounder.store.run import open_run
from sounder.store.writing import edit_run

pytestmark = pytest.mark.filterwarnings("ignore::sounder.SounderWarning")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    save_channel(folder / "old.npz")
    save_channel(folder / "new.npz", 2)
    analysis.process(folder / "old.npz", folder / "run.zarr", report=False)
    return folder


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made / "run.zarr", tmp_path / "run.zarr")


def replace(made, run, **flags):
    sounder.import_channel(made / "new.npz", run, **(flags or {"overwrite": True}))
    np.testing.assert_array_equal(stored_h(run), np.load(made / "new.npz")["h"])


def test_overwrite_keeps_what_the_user_put_in_a_run(made, run):
    names = ["notes.txt", "pdp/power/c/notes", "cir/h/c/0/0.bak", "fits/decay/plot.png", "pdp/c/0"]
    for name in names:
        (run / name).parent.mkdir(exist_ok=True)
        (run / name).write_text(name)
    shutil.copy(made / "new.npz", run / "cir/new.npz")
    shutil.copytree(made / "run.zarr", run / "inner.zarr")
    xr.Dataset({"x": ("n", [1, 2])}).to_zarr(run, group="mine", consolidated=False)
    replace(run / "cir", run)
    assert [(run / name).read_text() for name in names] == names
    assert contents(run / "inner.zarr") == contents(made / "run.zarr")
    assert xr.open_zarr(run, group="mine")["x"].values.tolist() == [1, 2]
    assert open_run(run).groups() == ["cir"]


def test_a_users_group_under_one_of_our_names_is_not_replaced(made, run):
    shutil.rmtree(run / "doppler")
    xr.Dataset({"time": ("n", [1, 2])}).to_zarr(run, group="doppler", consolidated=False)
    before = contents(run / "doppler")
    with pytest.raises(sounder.SounderError, match="not ours"):
        analysis.analyze(run, overwrite=True)
    replace(made, run)
    assert contents(run / "doppler") == before


def test_a_link_names_its_target_and_shares_its_lock(made, run, tmp_path):
    (link := tmp_path / "latest.zarr").symlink_to(run)
    with edit_run(run), pytest.raises(sounder.SounderError, match="being written"):
        replace(made, link)
    replace(made, link)
    assert link.is_symlink()
    np.testing.assert_array_equal(stored_h(run), stored_h(link))


def test_what_a_run_shares_with_another_is_not_touched(made, run, tmp_path):
    twin = shutil.copytree(run, tmp_path / "twin.zarr", copy_function=os.link)
    shutil.rmtree(twin / "pdp")
    (twin / "pdp").symlink_to(run / "pdp")
    replace(made, twin)
    assert contents(run) == contents(made / "run.zarr")


def test_a_run_can_be_the_working_folder(made, tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    (folder / ".DS_Store").write_text("Finder's")
    monkeypatch.chdir(folder)
    replace(made, ".", overwrite=False)
    replace(made, "." + os.sep)
    assert sorted(os.listdir()) == [".DS_Store", "cir", "zarr.json"]


def test_a_file_managers_notes_do_not_block_the_next_draft(made, run):
    Path(f"{run}.partial/cir").mkdir(parents=True)
    Path(f"{run}.partial/cir/.DS_Store").write_text("Finder's")
    replace(made, run)


def test_a_run_named_like_a_draft_is_no_draft(made, run):
    draft = shutil.copytree(run, f"{run}.partial")
    with pytest.raises(sounder.SounderError, match="in the way"):
        replace(made, run)
    assert contents(draft) == contents(run)


def test_a_replaced_run_takes_its_report_with_it_unless_that_was_edited(made, run):
    page, report = run.with_suffix(".html"), sealed(b"<title>run.zarr: channel report</title>")
    page.write_bytes(report)
    options = analysis.AnalysisOptions(doppler={"section": 16})
    with pytest.warns(sounder.SounderWarning, match="earlier results"):
        analysis.analyze(run, options=options, overwrite=True)
    replace(made, run)
    assert not page.exists()
    page.write_bytes(b"My remarks" + report)
    with pytest.warns(sounder.SounderWarning, match="earlier results"):
        replace(made, run)
    with pytest.raises(sounder.SounderError, match="not even --overwrite"):
        analysis.process(made / "old.npz", run, overwrite=True)
    assert page.read_bytes() == b"My remarks" + report


class Killed(BaseException):
    """From here on nothing reaches the disk."""


def failing(patch, names, after, error):
    """Let every call of those functions fail but the first `after`."""
    calls = []

    def guarded(real):
        def call(*arguments, **options):
            calls.append(real)
            if len(calls) > after:
                raise error
            return real(*arguments, **options)

        return call

    for owner, name in names:
        patch.setattr(owner, name, guarded(getattr(owner, name)))


@pytest.mark.parametrize("after", [0, 20, 70])
def test_a_full_disk_during_analyze_leaves_every_old_group(made, run, monkeypatch, after):
    failing(monkeypatch, [(folders._Local, "write")], after, OSError(errno.ENOSPC, "full"))
    with pytest.raises(sounder.SounderError, match="disk is full"):
        analysis.analyze(run, overwrite=True)
    assert contents(run) == contents(made / "run.zarr")


@pytest.mark.extended
def test_a_replacement_killed_at_any_step_is_old_or_new_or_refused(made, tmp_path):
    old, new = (np.load(made / name)["h"] for name in ("old.npz", "new.npz"))
    seen = set()
    for after in range(1000):
        run = tmp_path / f"{after}/run.zarr"
        sounder.import_channel(made / "old.npz", run)
        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            failing(patch, [(os, "replace"), (os, "unlink")], after, Killed)
            sounder.import_channel(made / "new.npz", run, overwrite=True)
            break
        try:
            h = stored_h(run)
            seen.add(
                "old" if np.array_equal(h, old) else "new" if np.array_equal(h, new) else "mix"
            )
        except sounder.SounderError as error:
            seen.add("refused" if "--resume" in str(error) else str(error))
        replace(made, run, overwrite=True, resume=True)
        assert not list(run.parent.rglob("*.partial")), after
        assert sorted(os.listdir(run.parent)) == ["run.zarr"]
    assert seen == {"old", "refused", "new"}


OUTPUTS = ["a.zarr", "link.zarr", "folder", "folder/one.zarr", "a.zarr/inner"]
FOREIGN = [
    "a.html", "link.html", "a.zarr.lock", "a.zarr.partial/notes", "a.zarr.truth.json",
    "a.zarr/notes", "a.zarr/summary.csv", "a.zarr/cir/notes", "a.zarr/cir/h/c/notes",
    "a.zarr/pdp/power/notes", "a.zarr/fits", "a.zarr/receipts/notes", "a.zarr/draft.partial",
    "a.zarr/replacement.partial/notes", "folder/summary.csv", "folder/one.html",
    "folder/one.zarr/notes", "folder/one.zarr/tracks/notes",
]  # fmt: skip
COMMANDS = [
    "import one.npz -o {} {}",
    "process two.npz --no-report -o {} {}",
    "process one.npz two.npz --no-report -o {} {}",
    "analyze {} {}",
]
FLAGS = ["", "--overwrite", "--resume", "--overwrite --resume"]
STEPS = st.sampled_from(FOREIGN).map(lambda name: ("keep", name)) | st.tuples(
    st.sampled_from(COMMANDS), st.sampled_from(OUTPUTS), st.sampled_from(FLAGS)
)


def play(cli, made, steps):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        shutil.copytree(made / "run.zarr", "a.zarr")
        os.symlink("a.zarr", "link.zarr")
        kept = {"one.npz": (made / "old.npz").read_bytes()}
        kept["two.npz"] = (made / "new.npz").read_bytes()
        for name, content in kept.items():
            Path(name).write_bytes(content)
        for command, name, *flags in steps:
            if command != "keep":
                assert cli(*command.format(name, *flags).split()).exit_code in (0, 2)
            elif not Path(name).exists():
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                Path(name).write_bytes(kept.setdefault(name, b"the user's " + name.encode()))
            assert {name: Path(name).read_bytes() for name in kept} == kept
            assert os.readlink("link.zarr") == "a.zarr"
            assert stored_h("a.zarr").shape == (32, 64)


@pytest.mark.extended
@given(
    before=st.sets(st.sampled_from(FOREIGN), max_size=8),
    steps=st.lists(STEPS, min_size=5, max_size=9),
)
def test_no_sequence_of_commands_loses_a_foreign_file(cli, made, before, steps):
    play(cli, made, [*(("keep", name) for name in sorted(before)), *steps])


def test_no_command_loses_a_foreign_file_in_a_run(cli, made):
    inside = [("keep", name) for name in FOREIGN if name.startswith(("a.zarr/", "a.html"))]
    play(cli, made, [*inside, *((command, "link.zarr", "--overwrite") for command in COMMANDS)])
