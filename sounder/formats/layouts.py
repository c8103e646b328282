"""The captures in a file of named arrays: an instrument's layout, or else any long array."""

from sounder.formats.access.capture_file import CaptureFile, Channels, Variables
from sounder.formats.array_captures import array_channels
from sounder.formats.containers.kinds import container_of
from sounder.formats.instruments import analyzer_mat, infiniium, picoscope
from sounder.formats.recorders import digital_rf

_LAYOUTS = (
    infiniium.channels,
    analyzer_mat.vsa_channels,
    analyzer_mat.tektronix_channels,
    picoscope.channels,
    digital_rf.channels,
)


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
