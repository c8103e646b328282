"""The columns of a table or an array, in the units that the fits take."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

import numpy as np
import xarray as xr

from analysis.fits.options import Columns
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.files import PathLike, basename, identity
from sounder.tables import column_names, read_columns
from sounder.units import from_db, to_db

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_UNITS = {
    "s": {"s": 1.0, **{f"{p}s": _PREFIXES[p] for p in "munp"}},
    "m": {"m": 1.0, **{f"{p}m": _PREFIXES[p] for p in "kcm"}, "ft": 0.3048},
    "Hz": {"hz": 1.0, **{f"{p.lower()}hz": _PREFIXES[p] for p in "kMG"}},
}
_SUFFIX = re.compile(r"(?:[(\[]\s*([^()\[\]]+?)\s*[)\]]|[_ /]([^_ /()\[\]]+))$")
_NAMED_LEVELS = {
    "db": r"db[a-z]?(/hz)?",
    "power": r"[mun]?w(/hz)?|power",
    "amplitude": r"[mu]?v|amplitude|envelope",
}
_LOUDEST_DB = 1000


@dataclass
class Table(ABC):
    """Chosen columns of a table; `dropped` counts the rows that lacked a value."""

    columns: Columns
    dropped: int = field(default=0, init=False)

    @property
    @abstractmethod
    def label(self) -> str:
        """What messages call it."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells it from another."""

    @abstractmethod
    def _names(self) -> list[str]: ...

    @abstractmethod
    def _values(self, names: tuple[str | int, ...]) -> tuple[list[np.ndarray], int]:
        """Those columns without the rows that lack a value, and the number of such rows."""

    def pairs(self, x_unit: str, y_unit: str) -> tuple[np.ndarray, np.ndarray]:
        """x in the SI unit `x_unit`, and y in dB; `y_unit` is what y holds unless it says."""
        x, y = self._required("x"), self._required("y")
        first, second = self._read(x, y)
        unit = self._y_unit(y, y_unit)
        if unit != "db":
            positive = self._magnitudes(second, unit) > 0
            self.dropped += int(np.sum(~positive))
            first, second = first[positive], to_db(second[positive]) * (1 + (unit == "amplitude"))
        return first * self._scale(x, x_unit, self.columns.x_unit), self._levels(second)

    def envelope(self) -> tuple[np.ndarray, np.ndarray, str]:
        """x as it stands (or the row's number), linear amplitudes, and the name of x."""
        names = self._names()
        y = 0 if self.columns.y is None and len(names) == 1 else self._required("y")
        x = self.columns.x
        *position, level = self._read(*([] if x is None else [x]), y)
        unit = self._y_unit(y, "amplitude")
        if unit == "db":
            amplitude = from_db(self._levels(level) / 2)
        else:
            amplitude = self._magnitudes(level, unit) ** (0.5 if unit == "power" else 1)
        if x is None:
            return np.arange(len(level), dtype=float), amplitude, "row"
        return position[0], amplitude, self.columns.x_unit or self._name(x)

    def alone(self, which: str, unit: str) -> np.ndarray:
        """One column in the SI `unit`, whatever the other lacks; empty if it was not named."""
        name = getattr(self.columns, which)
        if name is None:
            self._required("y" if which == "x" else "x")
            return np.empty(0)
        stated = self.columns.x_unit if which == "x" else None
        return self._read(name)[0] * self._scale(name, unit, stated)

    def _required(self, which: str) -> str | int:
        name = getattr(self.columns, which)
        if name is None:
            raise SounderError(
                f"{self.label} is a table, so this fit needs --{which} COLUMN. Its "
                f"columns are: {', '.join(self._names())}."
            )
        return name

    def _read(self, *names: str | int) -> list[np.ndarray]:
        values, dropped = self._values(names)
        self.dropped += dropped
        if not len(values[0]):
            raise InsufficientDataError(
                f"no row of {self.label} has a value in each of these columns."
            )
        return values

    def _name(self, wanted: str | int) -> str:
        """The whole header, with the unit that the user may have left off."""
        names, text = self._names(), str(wanted).strip().lower()
        whole = [name for name in names if name.lower() == text]
        bare = [
            name for name in names if re.fullmatch(rf"{re.escape(text)}\s*[(\[].*", name.lower())
        ]
        numbered = names[int(text) :][:1] if text.isdecimal() else []
        return [*whole, *bare, *numbered, str(wanted)][0]

    def _suffix(self, wanted: str | int) -> tuple[str, bool]:
        """The end of a column's name in lower case, and whether it stands in brackets."""
        found = _SUFFIX.search(self._name(wanted))
        return (_plain(found[1] or found[2]), bool(found[1])) if found else ("", False)

    def _scale(self, wanted: str | int, unit: str, stated: str | None) -> float:
        known, (suffix, bracketed) = _UNITS[unit], self._suffix(wanted)
        if stated is not None and _plain(stated) not in known:
            raise SounderError(f"--x-unit {stated} does not apply here. Use {', '.join(known)}.")
        if stated is None and bracketed and suffix not in known:
            warn(f"The unit of '{self._name(wanted)}' is not known, so it is read as {unit}.")
        return known.get(suffix if stated is None else _plain(stated), 1.0)

    def _y_unit(self, wanted: str | int, usual: str) -> str:
        suffix = self._suffix(wanted)[0] or self._name(wanted).lower()
        named = [unit for unit, words in _NAMED_LEVELS.items() if re.fullmatch(words, suffix)]
        # A column called "power" is as often in dB as not.
        if suffix == "power" and usual == "db":
            named = []
        return self.columns.y_unit or (named[0] if named else usual)

    def _magnitudes(self, values: np.ndarray, unit: str) -> np.ndarray:
        if np.any(values < 0):
            raise SounderError(
                f"{self.label}: y is read as a linear {unit}, but has negative values. If "
                "it is in dB, pass --y-unit db."
            )
        return values

    def _levels(self, level_db: np.ndarray) -> np.ndarray:
        if np.any(np.abs(level_db) > _LOUDEST_DB):
            raise SounderError(
                f"{self.label}: y is read as dB, but reaches "
                f"{level_db[np.argmax(np.abs(level_db))]:g}. Empty any cell that stands for a "
                "missing value, or pass --y-unit power or amplitude."
            )
        if (
            self.columns.y_unit is None
            and len(level_db)
            and 0 <= level_db.min() < level_db.max() <= 1
        ):
            warn("y is read as dB, but lies between 0 and 1. If it is linear, pass --y-unit.")
        return level_db


@dataclass
class TextTable(Table):
    """A table in a text file."""

    path: PathLike

    @property
    def label(self) -> str:
        return basename(self.path)

    def identity(self) -> dict[str, Any]:
        return {**identity(self.path), "columns": self.columns.as_dict()}

    def _names(self) -> list[str]:
        return column_names(self.path)

    def _values(self, names: tuple[str | int, ...]) -> tuple[list[np.ndarray], int]:
        return read_columns(self.path, names)


@dataclass
class Curve(Table):
    """A DataArray along one coordinate, which is x. Complex values count by their magnitude."""

    array: xr.DataArray
    label = "the array"

    def __post_init__(self) -> None:
        if not (unit := "amplitude" if self.array.dtype.kind == "c" else self._y_unit(1, "")):
            raise SounderError(
                "The array does not say what it holds. Pass y_unit='db', 'power' or 'amplitude'."
            )
        self.columns = self.columns.model_copy(update={"x": 0, "y": 1, "y_unit": unit})

    def identity(self) -> dict[str, Any]:
        digest = sha256(np.array(self._values((0, 1))[0]).tobytes()).hexdigest()
        return {"array": digest, "columns": self.columns.as_dict()}

    def _names(self) -> list[str]:
        both = self.array[self.array.dims[0]], self.array
        units = [one.attrs.get("units", "1") for one in both]
        return [
            str(one.name) + f" ({unit})" * (unit != "1")
            for one, unit in zip(both, units, strict=True)
        ]

    def _values(self, names: tuple[str | int, ...]) -> tuple[list[np.ndarray], int]:
        x, y = self.array[self.array.dims[0]].values, self.array.values
        if x.dtype.kind in "Mm":
            x = (x - x.min() if x.dtype.kind == "M" else x) / np.timedelta64(1, "s")
        both = np.array([x, np.abs(y) if y.dtype.kind == "c" else y], float)
        whole = np.isfinite(both).all(axis=0)
        return [both[int(name), whole] for name in names], int(np.sum(~whole))


def _plain(unit: str) -> str:
    return unit.lower().replace("µ", "u").replace("μ", "u")
