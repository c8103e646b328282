"""How one sample is stored."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sounder.errors import SounderError

_SIGMF_NAME = re.compile(r"([rc])([fiu])(8|16|32|64)(?:_([lb])e)?")


@dataclass(frozen=True)
class SampleType:
    """One number of type `part`, or an I and a Q number in turn."""

    part: np.dtype
    is_complex: bool = False

    @classmethod
    def of(cls, dtype: Any) -> "SampleType | None":
        """The type for a NumPy type of numbers or of (real, imaginary) records."""
        dtype = np.dtype(dtype)
        if dtype.kind in "iuf" and dtype.itemsize <= 8:
            return cls(dtype)
        if dtype.kind == "c" and dtype.itemsize <= 16:
            return cls(np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}"), True)
        names = "".join(name[:1].lower() for name in dtype.names or ())
        if names in ("ri", "iq") and len(dtype) == 2 and dtype[0].kind in "iuf":
            packed = np.dtype([(name, dtype[0]) for name in dtype.names])
            return cls(dtype[0], True) if dtype == packed else None
        return None

    @classmethod
    def from_sigmf(cls, name: str) -> "SampleType | None":
        """The type for a SigMF name such as ``ci16_le``; little-endian unless it says otherwise."""
        match = _SIGMF_NAME.fullmatch(name.strip().lower())
        if match is None or match.group(2, 3) == ("f", "8"):
            return None
        order = ">" if match[4] == "b" else "<"
        return cls(np.dtype(f"{order}{match[2]}{int(match[3]) // 8}"), match[1] == "c")

    @classmethod
    def parse(cls, name: Any) -> "SampleType":
        """The type that a user names, in NumPy's or SigMF's spelling."""
        try:
            found = cls.from_sigmf(str(name)) or cls.of(name)
        except (TypeError, ValueError, SyntaxError):
            found = None
        # To NumPy these are 64 bits wide; to a C programmer, 32.
        if found is None or str(name) in ("int", "float", "complex"):
            raise SounderError(
                f"dtype '{name}' is not a sample type. Use int8, int16, float32, complex64 and the "
                "like, or a SigMF name such as ci16_le for I/Q pairs of integers."
            )
        return found

    @property
    def itemsize(self) -> int:
        return self.part.itemsize * (2 if self.is_complex else 1)

    @property
    def dtype(self) -> np.dtype:
        """The type of decoded samples."""
        native = self.part.newbyteorder("=")
        return np.result_type(native, np.complex64) if self.is_complex else native

    @property
    def limits(self) -> tuple[float, float] | None:
        """The ends of an integer type's range."""
        if self.part.kind == "f":
            return None
        return np.iinfo(self.part).min, np.iinfo(self.part).max

    @property
    def full_scale(self) -> float:
        """Half the range of an integer type; 1 for a floating one."""
        return 1.0 if self.part.kind == "f" else 2.0 ** (8 * self.part.itemsize - 1)

    @property
    def zero(self) -> complex:
        """The stored value that stands for no signal: mid-range for an unsigned type."""
        if self.part.kind != "u":
            return 0.0
        return self.full_scale * (1 + 1j) if self.is_complex else self.full_scale

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """Contiguous stored samples in native form, without a copy if they already are."""
        parts = raw.view(np.uint8).view(self.part)
        if not self.is_complex:
            return parts.astype(self.dtype, copy=False)
        return parts.astype(np.finfo(self.dtype).dtype, copy=False).view(self.dtype)
