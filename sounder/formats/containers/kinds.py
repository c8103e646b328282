"""Which kind of container a file is. A new kind is one module here and one line below."""

from collections.abc import Callable
from typing import NamedTuple

from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.containers import hdf5, mat4, mat5, netcdf3, npy, sweep_csv, touchstone
from sounder.formats.containers.stored_array import Arrays


class Container(NamedTuple):
    label: str
    recognises: Callable[[CaptureFile], bool]
    find_arrays: Callable[[CaptureFile], Arrays]


_CONTAINERS = (
    Container("HDF5", hdf5.recognises, hdf5.find_arrays),
    Container("MATLAB", mat5.recognises, mat5.find_arrays),
    Container("netCDF", netcdf3.recognises, netcdf3.find_arrays),
    Container("NumPy .npy", npy.recognises, npy.find_array),
    Container("NumPy .npz", npy.recognises_archive, npy.find_arrays),
    Container("MATLAB level 4", mat4.recognises, mat4.find_arrays),
)
_SWEEPS = (
    Container("Touchstone", touchstone.recognises, touchstone.find_arrays),
    Container("network-analyser CSV", sweep_csv.recognises, sweep_csv.find_arrays),
)


def container_of(file: CaptureFile) -> Container | None:
    return next((container for container in _CONTAINERS if container.recognises(file)), None)


def sweep_of(file: CaptureFile) -> Container | None:
    """The format of a text file that holds values against frequency, and so is no capture."""
    return next((container for container in _SWEEPS if container.recognises(file)), None)
