"""What every fit returns: a Dataset of parameters, goodness of fit and the curves of its plot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from sounder import schema
from sounder.settings import Settings
from sounder.store.metadata import plain

TAIL = 0.025
"""Probability beyond each end of an interval."""

NORMAL_QUANTILE = 1.959963984540054
"""Half-width of that interval, in standard deviations of a normal law."""

RISE = NORMAL_QUANTILE**2 / 2
"""The rise of the negative log-likelihood at the ends of that interval."""

BOUNDS = ("value", "low", "high")
"""The coordinate ``bound``, along which a curve carries its interval."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval. NaN stands for what the data do not determine."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    unit: str = "1"

    @classmethod
    def normal(cls, value: float, error: float, unit: str) -> Self:
        """A value whose error is normal with a known standard deviation."""
        margin = NORMAL_QUANTILE * error
        return cls(float(value), float(value - margin), float(value + margin), unit)

    def through(self, function: Callable[[float], float], unit: str) -> Self:
        """The estimate of a monotonic function of this parameter."""
        value, low, high = (float(function(end)) for end in (self.value, self.low, self.high))
        if low > high:
            low, high = high, low
        return replace(self, value=value, low=low, high=high, unit=unit)


def fit_dataset(
    fit: str,
    model: str,
    estimates: Mapping[str, Estimate],
    goodness: Mapping[str, float],
    curves: Mapping[str, Any],
    notes: Sequence[str],
    options: Settings,
    conditions: Mapping[str, Any],
) -> xr.Dataset:
    """Lay out a result as the group ``fits/<fit>`` declares it.

    `conditions` are what the fit took as known, such as the carrier frequency.
    """
    values = {
        "parameter": np.array(list(estimates), str),
        "unit": np.array([estimate.unit for estimate in estimates.values()], str),
        **{
            column: np.array([getattr(estimate, column) for estimate in estimates.values()], float)
            for column in BOUNDS
        },
        "statistic": np.array(list(goodness), str),
        "goodness": np.array(list(goodness.values()), float),
        **{name: _column(curve) for name, curve in curves.items()},
    }
    declared = schema.layout(f"fits/{fit}")["variables"]
    if any("bound" in declared[name]["dims"] for name in curves):
        values["bound"] = np.array(BOUNDS)
    attrs = {
        "fit": fit,
        "model": model,
        "notes": list(notes),
        "parameters": options.as_dict(),
        "conditions": {key: value for key, value in plain(conditions).items() if value is not None},
    }
    return schema.dataset(f"fits/{fit}", values, attrs)


def _column(curve: Any) -> Any:
    if isinstance(curve, list) and curve and isinstance(curve[0], Estimate):
        return np.array([(one.value, one.low, one.high) for one in curve], float)
    return curve


def estimate_of(result: xr.Dataset, name: str) -> Estimate:
    """One parameter of a result; all NaN if the fit has none of that name."""
    if name not in result["parameter"].values:
        return Estimate()
    row = result.sel(parameter=name)
    return Estimate(float(row["value"]), float(row["low"]), float(row["high"]), row["unit"].item())


def statistic_of(result: xr.Dataset, name: str) -> float:
    """One goodness-of-fit figure of a result; NaN if the fit has none of that name."""
    known = name in result["statistic"].values
    return float(result["goodness"].sel(statistic=name)) if known else np.nan


def summarize_fit(result: xr.Dataset) -> dict[str, Any]:
    """A fit as ``sounder fit --json`` prints it.

    Returns
    -------
    dict
        ``fit``, the chosen ``model``, ``parameters`` (each with ``value``, ``low``, ``high`` and
        ``unit``), ``goodness``, ``notes``, ``conditions``, ``options``, and ``tables``: lists of
        rows, such as the candidate laws or the sections. A number that is not determined is None.
    """
    columns = (*BOUNDS, "unit")
    names = result["parameter"].values.tolist()
    statistics = zip(result["statistic"].values, result["goodness"].values, strict=True)
    return {
        "fit": result.attrs["fit"],
        "model": result.attrs["model"],
        "parameters": dict(zip(names, _rows(result, columns), strict=True)),
        "goodness": {str(name): _cell(value) for name, value in statistics},
        "tables": {
            dimension: _rows(result, _columns(result, dimension))
            for dimension in schema.layout(f"fits/{result.attrs['fit']}").get("tables", ())
            if dimension in result.dims
        },
        "notes": list(result.attrs["notes"]),
        "conditions": dict(result.attrs["conditions"]),
        "options": dict(result.attrs["parameters"]),
        **{key: result.attrs[key] for key in ("rows_dropped", "stored") if key in result.attrs},
    }


def _columns(result: xr.Dataset, dimension: str) -> list[str]:
    declared = schema.layout(f"fits/{result.attrs['fit']}")["variables"]
    present = (name for name in declared if name in result.variables)
    return [name for name in present if result[name].dims in ((dimension,), (dimension, "bound"))]


def _rows(result: xr.Dataset, columns: Sequence[str]) -> list[dict[str, Any]]:
    cells = zip(*(result[column].values.tolist() for column in columns), strict=True)
    return [dict(zip(columns, map(_cell, row), strict=True)) for row in cells]


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return dict(zip(BOUNDS, map(_cell, value), strict=True))
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value
