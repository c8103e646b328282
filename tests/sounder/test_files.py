import ntpath
import os
import subprocess
import sys

import pytest
from runs import save_channel, stored_h

import sounder
from sounder import files
from sounder.files import new_file
from sounder.settings import read_toml
from sounder.store.companions import report_path


def test_a_killed_writers_draft_is_cleared_and_a_living_ones_is_not(tmp_path):
    for name in ("a.csv.0123abcd.partial", "a.csv.mine.partial", "b.csv.0123abcd.partial"):
        (tmp_path / name).write_text("left")
    with new_file(tmp_path / "a.csv", overwrite=True) as slow:
        with new_file(tmp_path / "a.csv") as quick:
            quick.write(b"quick")
        slow.write(b"slow")
    assert (tmp_path / "a.csv").read_text() == "slow"
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "a.csv.mine.partial", "b.csv.0123abcd.partial"]


def test_a_file_that_appears_meanwhile_is_not_replaced_unasked(tmp_path):
    with pytest.raises(sounder.SounderError, match="already exists"), new_file(tmp_path / "a"):
        (tmp_path / "a").write_text("theirs")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    with new_file(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text() == "new"


def test_a_file_url_is_a_local_path(tmp_path):
    h, run = save_channel(tmp_path / "h.npz"), tmp_path / "day [1]/run.zarr"
    sounder.import_channel((tmp_path / "h.npz").as_uri(), run.as_uri())
    sounder.import_channel(tmp_path / "h.npz", f"file://{run}/", overwrite=True)
    assert (stored_h(run) == h).all()


def test_a_windows_shell_may_end_a_runs_name_in_a_backslash(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "sep", ntpath.sep)
        found = files.basename(".\\van.zarr\\"), report_path(".\\van.zarr\\")
    assert found == ("van.zarr", ".\\van.html")


@pytest.mark.extended
def test_any_name_prints_in_a_windows_code_page(tmp_path):
    save_channel(tmp_path / "信道.npz")
    command = [sys.executable, "-c", "from sounder_cli.app import main; main()", "import"]
    done = subprocess.run(
        [*command, tmp_path / "信道.npz", "-o", tmp_path / "信道.zarr"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert b"\\u4fe1\\u9053.zarr" in done.stdout


@pytest.mark.parametrize("text", ["a=" + "[" * 5000 + "]" * 5000, "a." * 40 + "a=1"], ids=len)
def test_a_deeply_nested_toml_file_is_refused(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(sounder.SounderError, match="nested more than 32"):
        read_toml(tmp_path / "deep.toml")
