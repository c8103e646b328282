"""SigMF recordings, collections and archives. Integers become fractions of full scale."""

from sounder.formats.recorders.sigmf.packaging import (
    DATA,
    META,
    archive_channels,
    channels,
    named_file,
    recognises,
)
from sounder.formats.recorders.sigmf.recording import LIMITS_KEY, SCALE_KEY, SETUP_KEY

__all__ = [
    "DATA",
    "LIMITS_KEY",
    "META",
    "SCALE_KEY",
    "SETUP_KEY",
    "archive_channels",
    "channels",
    "named_file",
    "recognises",
]
