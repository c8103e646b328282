"""What is past a stated limit is refused before any of it is read."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from sounder import open_capture
from sounder.errors import SounderError
from sounder.tables import read_columns


def sparse(path, size):
    with path.open("r+b") as file:
        file.truncate(size)
    return path


def test_an_array_that_was_declared_and_never_written(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (2**40,), "c8", chunks=True)
    with pytest.raises(SounderError, match="never written"):
        open_capture(tmp_path / "a.h5")


def test_too_many_segments(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "i1", (2**20, 256))
    with pytest.raises(SounderError, match="1,048,576 segments, more than the limit"):
        open_capture(tmp_path / "a.npy")


def test_text_that_is_too_large_to_hold_or_nested_too_deeply(saved):
    with pytest.raises(SounderError, match="limit of 268,435,456"):
        read_columns(sparse(saved("x,y\n1,2\n"), 2**28 + 1), ["x"])
    with pytest.raises(SounderError, match="limit of 268,435,456"):
        open_capture(sparse(saved("{", "a.sigmf-meta"), 2**28 + 1))
    with pytest.raises(SounderError, match="nested too deeply"):
        open_capture(saved("[" * 100_000, "a.sigmf-meta"))


def test_opening_a_capture_imports_no_library_of_another_format(saved, make, codes):
    paths = saved(make.wav(codes.tobytes())), saved("t,a\n0,1\n1e-9,2\n2e-9,3\n", "a.csv")
    script = (
        "import sys, sounder.capture; before = set(sys.modules); "
        "from sounder.formats.opening import load_capture; list(map(load_capture, sys.argv[1:])); "
        "print(*{'h5py', 'scipy', 'skrf', 'nptdms', 'RigolWFM'} & (set(sys.modules) - before))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, *paths]).strip()
