"""Files of named arrays (HDF5, MATLAB, netCDF, NumPy), and instruments' layouts in them."""

from collections.abc import Callable
from typing import NamedTuple

from sounder.formats import analyzer_mat, hdf5, infiniium, mat5, netcdf3, npy
from sounder.formats.arrays import Arrays, array_channels
from sounder.formats.capture_file import CaptureFile, Channels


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
)
_LAYOUTS = (infiniium.channels, analyzer_mat.vsa_channels, analyzer_mat.tektronix_channels)


class Variables(Channels):
    """Arrays that have no order, so that none of several is the default."""


def container_of(file: CaptureFile) -> Container | None:
    return next((container for container in _CONTAINERS if container.recognises(file)), None)


def recognises(file: CaptureFile) -> bool:
    return container_of(file) is not None


def channels(file: CaptureFile) -> Channels:
    container = container_of(file)
    assert container is not None
    arrays = container.find_arrays(file)
    for layout in _LAYOUTS:
        if found := layout(file, arrays):
            return found
    found = array_channels(file, arrays, container.label)
    return found if "" in arrays else Variables(found)
