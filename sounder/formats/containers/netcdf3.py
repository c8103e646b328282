"""The variables of a classic netCDF file. SciPy reads them whole."""

from typing import Any

import numpy as np

from sounder.capture import ArrayReader
from sounder.files import open_binary
from sounder.formats.access.capture_file import CaptureFile
from sounder.formats.access.sample_types import SampleType
from sounder.formats.containers.stored_array import Arrays, StoredArray, simple_attributes


def recognises(file: CaptureFile) -> bool:
    return file.head[:4] in (b"CDF\1", b"CDF\2")


def find_arrays(file: CaptureFile) -> Arrays:
    from scipy.io import netcdf_file

    try:
        with open_binary(file.path) as raw, netcdf_file(raw, mmap=False) as root:
            variables: dict[str, Any] = dict(root.variables)
            shared = simple_attributes(root._attributes)
    except (ValueError, TypeError, LookupError, OSError, MemoryError, OverflowError) as error:
        raise file.damaged(f"it is not readable as netCDF ({error})") from error
    return {
        name: StoredArray(
            shape=variable.data.shape,
            type=kind,
            values=ArrayReader(kind.decode(np.ravel(variable.data))),
            attrs={**shared, **simple_attributes(variable._attributes)},
            dims=variable.dimensions,
        )
        for name, variable in variables.items()
        if variable.data.size and (kind := SampleType.of(variable.data.dtype))
    }
