"""Measured taps in the layout of Sionna's channel impulse responses."""

import zipfile
from typing import IO

import numpy as np
import xarray as xr

from analysis.exporting.streaming import BLOCK_CELLS, blocks
from analysis.measures.circle import is_circular, unwrap_order
from sounder.errors import InsufficientDataError
from sounder.files import PathLike, new_file
from sounder.store.run import Run
from sounder.units import from_db

_DEPTH_DB = 25.0
"""Taps further under a window's peak are left out, unless the analysis set a range."""


def write_sionna(run: Run, path: PathLike, overwrite: bool) -> tuple[int, ...]:
    """Write one example for each WSS window, and return the shape of ``a``.

    A window's paths are its taps above the delay threshold, with their measured coefficients, so
    that sum_m a_m(t) exp(-j 2 pi f tau_m) is the measured transfer function.
    """
    windows, h = run.read("stationarity"), run.read("cir")["h"]
    delay, period = windows["delay"].values, windows.attrs.get("delay_period")
    depth = from_db(-windows.attrs["parameters"].get("dynamic_range_db", _DEPTH_DB))
    level = np.maximum(windows["delay_threshold"], depth * windows["local_pdp"].max("delay"))
    above = (windows["local_pdp"] > level).values
    chosen = [np.flatnonzero(row) for row in above]
    counts = np.array([taps.size for taps in chosen])
    if not counts.any():
        raise InsufficientDataError(
            f"{run.path}: no window has a tap above the noise, so there is no channel to export. "
            "Check the setup, or export h itself to .nc or .mat."
        )
    tau = np.zeros((len(chosen), 1, 1, counts.max()))
    excess = np.zeros_like(tau)
    for example, taps in enumerate(chosen):
        if taps.size:
            tau[example, ..., : taps.size] = delay[taps]
            excess[example, ..., : taps.size] = _excess_delays(delay, above[example], period)
    length = int(windows["window_snapshots"])
    shape = (len(chosen), 1, 1, 1, 1, int(counts.max()), length)
    arrays = {
        "tau": tau,
        "excess_tau": excess,
        "num_paths": counts,
        "time": windows["time"].values,
        "sampling_frequency": np.array(1 / windows.attrs["snapshot_interval"]),
    }
    with new_file(path, overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array)
        with archive.open("a.npy", "w", force_zip64=True) as member:
            header = {"descr": h.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            for start, taps in zip(windows["first_snapshot"].values, chosen, strict=True):
                _write_example(member, h, int(start), taps, shape[-2:])
    return shape


def _write_example(
    member: IO[bytes], h: xr.DataArray, start: int, taps: np.ndarray, shape: tuple[int, int]
) -> None:
    """One window as (paths, time), some paths at a time since a window may be the whole record."""
    paths, length = shape
    step = max(BLOCK_CELLS // length, 1)
    for first in range(0, paths, step):
        rows = np.zeros((min(step, paths - first), length), h.dtype)
        part = taps[first : first + step]
        for snapshot, block in blocks(h, start, start + length, part):
            rows[: part.size, snapshot - start : snapshot - start + len(block)] = block.T
        member.write(rows.data.cast("B"))


def _excess_delays(delay: np.ndarray, significant: np.ndarray, period: float | None) -> np.ndarray:
    """Of each significant tap after the first; a circular profile starts after its widest gap."""
    order = unwrap_order(significant) if is_circular(delay, period) else np.arange(delay.size)
    excess = delay[significant] - delay[order[significant[order].argmax()]]
    return excess % period if period else excess
