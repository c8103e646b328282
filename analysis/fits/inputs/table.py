"""The columns of a table, in the units that the fits take."""

import re
from dataclasses import dataclass, field

import numpy as np

from analysis.fits.options import Columns
from sounder.errors import InsufficientDataError, SounderError, warn
from sounder.files import PathLike, basename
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
class Table:
    """Chosen columns of a text table; `dropped` counts the rows that lacked a value."""

    path: PathLike
    columns: Columns
    dropped: int = field(default=0, init=False)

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
        names = column_names(self.path)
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
                f"{basename(self.path)} is a table, so this fit needs --{which} COLUMN. Its "
                f"columns are: {', '.join(column_names(self.path))}."
            )
        return name

    def _read(self, *names: str | int) -> list[np.ndarray]:
        values, dropped = read_columns(self.path, names)
        self.dropped += dropped
        if not len(values[0]):
            raise InsufficientDataError(
                f"no row of {basename(self.path)} has a value in each of these columns."
            )
        return values

    def _name(self, wanted: str | int) -> str:
        """The whole header, with the unit that the user may have left off."""
        names, text = column_names(self.path), str(wanted).strip().lower()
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
                f"{basename(self.path)}: y is read as a linear {unit}, but has negative values. If "
                "it is in dB, pass --y-unit db."
            )
        return values

    def _levels(self, level_db: np.ndarray) -> np.ndarray:
        if np.any(np.abs(level_db) > _LOUDEST_DB):
            raise SounderError(
                f"{basename(self.path)}: y is read as dB, but reaches "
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


def _plain(unit: str) -> str:
    return unit.lower().replace("µ", "u").replace("μ", "u")
