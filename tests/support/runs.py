"""Small measured channels and the runs made of them, for tests of what is kept and what is lost."""

from pathlib import Path

import numpy as np
from bench import gaussian

import sounder


def save_channel(path, level=1.0, seed=0):
    """Three paths in noise, as a file that imports without options; returns its h."""
    h = 0.01 * gaussian((32, 64), seed)
    h[:, [5, 20, 35]] += [1, 0.4, 0.16] * np.exp(2j * np.pi * np.outer(range(32), [0, 0.1, -0.2]))
    h = (level * h).astype(np.complex64)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, h=h, time=np.arange(32) * 1e-3, delay=np.arange(64) * 1e-9)
    return h


def stored_h(run):
    return sounder.read_group(run, "cir")["h"].values


def contents(folder):
    """Every file under a folder, by relative name."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
