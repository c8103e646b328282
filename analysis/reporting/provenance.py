"""How a run was recorded and made, as tables of text."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from analysis.reporting.findings import Finding, Row
from sounder.wording import quantity

_PREFIXED = {
    "bandwidth": "Hz",
    "carrier_frequency": "Hz",
    "chip_rate": "chip/s",
    "delay_period": "s",
    "intermediate_frequency": "Hz",
    "sample_rate": "S/s",
}
_PLAIN = {"los_offset": " m", "speed": " m/s", "start_distance": " m"}
_DIGITS = 9
_RECORD = ("bandwidth", "taper", "delay_period", "spur_level_db", "health")


def setup_and_source(attrs: Mapping[str, Any], cir: xr.Dataset) -> Iterator[Finding]:
    """From the root's `attrs`: the setup, the input file and the software."""
    software = {key: attrs.get(key) for key in ("software", "software_version", "schema_version")}
    record = {key: cir.attrs.get(key) for key in _RECORD}
    tables = {**attrs.get("setup", {}), "source": attrs.get("source"), "record": record}
    for name, table in (tables | {"made by": software}).items():
        if rows := list(_rows(table or {})):
            yield Finding(name.capitalize(), rows)


def options(groups: Mapping[str, xr.Dataset]) -> Iterator[Finding]:
    """What each group was made with."""
    for name, group in groups.items():
        keys = ("inputs", "conditions", "model_parameters")
        known = {**group.attrs.get("parameters", {}), **{key: group.attrs.get(key) for key in keys}}
        if rows := list(_rows(known)):
            yield Finding(name, rows)


def _rows(table: Mapping[str, Any], prefix: str = "") -> Iterator[Row]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, _text(key, value)


def _text(key: str, value: Any) -> str:
    if isinstance(value, float) and key in _PREFIXED:
        return quantity(value, _PREFIXED[key], _DIGITS)
    if isinstance(value, float):
        return f"{value:.{_DIGITS}g}{_PLAIN.get(key, '')}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
