"""The file being opened, and the checks and refusals that every format shares."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sounder.capture import Capture
from sounder.errors import SounderError, warn
from sounder.files import PathLike, absolute, basename, exists, file_size
from sounder.formats.access.byte_sources import FileBytes
from sounder.formats.access.sample_types import SampleType

Channels = dict[str, Callable[[], Capture]]
"""What a format finds in a file: each channel's name, and the function that opens it."""

_HEAD_BYTES = 1 << 14
FLOAT32_ROUNDING = 2.0**-23


class Variables(Channels):
    """Arrays that have no order, so that none of several is the default."""


class IqChannels(Channels):
    """Two real channels that the file declares to be I and Q."""


@dataclass(frozen=True)
class CaptureFile:
    """A file, its first bytes, and what the user said of it."""

    path: str
    size: int
    head: bytes
    sample_type: SampleType | None = None
    allow_truncated: bool | None = None
    """None where the command has no such option."""
    iq: bool | None = None
    """Whether two real channels are I and Q; None leaves that to the file."""

    @classmethod
    def open(
        cls,
        path: PathLike,
        sample_type: SampleType | None = None,
        allow_truncated: bool | None = None,
        iq: bool | None = None,
    ) -> "CaptureFile":
        size = file_size(path)
        if size == 0:
            raise SounderError(f"{basename(path)}: the file is empty. Copy or record it again.")
        head = FileBytes(absolute(path)).read(0, min(size, _HEAD_BYTES)).tobytes()
        return cls(absolute(path), size, head, sample_type, allow_truncated, iq)

    @property
    def name(self) -> str:
        return basename(self.path)

    @property
    def source(self) -> FileBytes:
        return FileBytes(self.path)

    def has_beside(self, name: str) -> bool:
        return "\0" not in name and exists(self.path.removesuffix(self.name) + name)

    def beside(self, name: str, held: str) -> "CaptureFile":
        """The file in the same folder that has, say, "its samples"."""
        path = self.path.removesuffix(self.name) + name
        if not self.has_beside(name):
            raise self.error(f"{held}, {path}, are missing. Keep the two files together.")
        return CaptureFile.open(path, allow_truncated=self.allow_truncated)

    def header(self, offset: int, count: int) -> bytes:
        """Bytes that the format says must be there."""
        if offset + count > self.size:
            raise self.error(
                f"the file is truncated: it ends at byte {self.size:,}, before the end of a "
                "header. Copy it again."
            )
        if offset + count <= len(self.head):
            return self.head[offset : offset + count]
        return self.source.read(offset, count).tobytes()

    def error(self, message: str) -> SounderError:
        return SounderError(f"{self.name}: {message}")

    def damaged(self, fault: str) -> SounderError:
        return self.error(f"the file is damaged: {fault}. Copy or save it again.")

    def past_limit(self, count: int, limit: int, things: str) -> SounderError:
        return self.error(
            f"it has {count:,} {things}, more than the limit of {limit:,}. Check that it is the "
            "right file, or save it in parts."
        )

    def unexplained(self, count: int, where: str) -> None:
        """Warn of `count` bytes, if there are any, that the format does not account for."""
        if count > 0:
            warn(
                f"{self.name}: {count:,} of its {self.size:,} bytes, {where}, are not explained by "
                "its header and are not read. If samples are missing, save it again."
            )

    def not_samples(self, channel: str, kind: str) -> SounderError:
        """The refusal of a channel that holds, say, peak-detect or logic data."""
        return self.error(
            f"channel '{channel}' holds {kind} data, not evenly spaced samples of a signal. Choose "
            "an analogue channel, or record again in the normal sampling mode."
        )

    def truncated(self, fault: str) -> None:
        """Refuse a file that ends early, or warn of it if the user allows that."""
        if self.allow_truncated is None:
            raise self.error(f"the file is truncated: {fault}. Copy it again.")
        if not self.allow_truncated:
            raise self.error(
                f"{fault}. Copy it again, or pass --allow-truncated to use what is there."
            )
        warn(f"{self.name} is truncated: {fault}. Only what is there is used.")

    def usable(self, promised: int, present: int) -> int:
        """How many samples to use of those that a header promises."""
        present = max(present, 0)
        if present < promised:
            self.truncated(
                f"the header promises {promised:,} samples but the file ends after {present:,}"
            )
        return min(promised, present)

    def rate(self, value: object) -> float:
        """A stated sample rate, checked."""
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e18:
            raise self.damaged(f"it gives {value!r} as the sample rate")
        return float(value)

    def timing(self, interval: float) -> tuple[float, float]:
        """The sample rate for an interval stored in binary, and its relative tolerance."""
        if not 1e-18 < interval < 1e18:
            raise self.damaged(f"it gives {interval!r} s as the sample interval")
        # The division leaves 4999999999.999999 for 0.2 ns.
        return float(f"{1 / interval:.15g}"), rounding(interval)


def rounding(value: float) -> float:
    """The relative error that a positive number may carry, judged by how it was rounded."""
    digits = len(np.format_float_scientific(value, trim="-").partition("e")[0].replace(".", ""))
    if 6 <= digits <= 11:
        return 0.5 * 10.0 ** (math.floor(math.log10(value)) + 1 - digits) / value
    if digits > 11 and float(np.float32(value)) == value:
        return FLOAT32_ROUNDING
    return Capture.rate_tolerance


def finite(value: float | None) -> float | None:
    """A number that only informs, such as a trigger time; None if it is not one."""
    return float(value) if value is not None and math.isfinite(value) else None


def positive(value: float | None) -> float | None:
    """A frequency that a file may leave at 0; None if it is not above that."""
    return float(value) if value is not None and 0 < value < 1e18 else None
