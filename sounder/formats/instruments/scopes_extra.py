"""Header parsers from RigolWFM, which the ``scopes`` extra installs.

Its own loaders read a record whole and join its segments, so only its parsers of the headers are
used; the samples are read like those of any other format.
"""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sounder.errors import SounderError
from sounder.formats.access.capture_file import CaptureFile


@contextmanager
def parsed_header(file: CaptureFile, module: str, start: int, length: int) -> Iterator[Any]:
    """The structure that a module of RigolWFM finds in `length` bytes; it parses parts on use."""
    try:
        parsers = importlib.import_module(f"RigolWFM.{module}")
    except ImportError as error:
        raise file.error(
            "this oscilloscope format needs RigolWFM. Install this package with its 'scopes' extra."
        ) from error
    parser = getattr(parsers, module.title().replace("_", ""))
    try:
        yield parser.from_io(io.BytesIO(file.header(start, min(length, file.size - start))))
    except SounderError:
        raise
    # The generated parsers raise exceptions of their own, with no common base but this.
    except Exception as error:
        raise file.damaged(f"its header is cut short or cannot be parsed ({error})") from error
