"""A run's findings as a row of a campaign's table."""

from collections.abc import Mapping
from typing import Any

from analysis.metrics.titles import TITLES

ENDS = {"value": "", "low": "_low", "high": "_high"}
"""What a metric's name ends in, in the columns of its value and of its 95 % interval."""

_FACTS = ("snapshots", "peak_delay", "peak_power_db", "dynamic_range_db", "samples_clipped")

COLUMNS = (
    *("capture", "channel", "run", "status"),
    *(name + end for name in TITLES for end in ENDS.values()),
    *("threshold_db", "windows", *_FACTS),
    *("clusters", "stationarity_window", "tracks", "slope_db_per_ns", "notes", "message"),
)


def findings(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that come from what ``process --json`` prints."""
    metrics = {name: one for name, one in summary.get("metrics", {}).items() if name in TITLES}
    reasons: dict[str, list[str]] = {}
    for name, one in metrics.items():
        if one["note"]:
            reasons.setdefault(one["note"], []).append(name)
    slope = summary["fits"].get("decay", {}).get("parameters", {}).get("slope_db_per_ns", {})
    notes = [f"{', '.join(names)}: {reason}." for reason, names in reasons.items()]
    return {
        **{name + end: one[key] for name, one in metrics.items() for key, end in ENDS.items()},
        **{
            name: summary.get("metrics_basis", {}).get(name) for name in ("threshold_db", "windows")
        },
        **{name: summary.get(name) for name in _FACTS},
        "clusters": len(summary.get("pdp", {}).get("clusters", ())),
        "stationarity_window": summary.get("stationarity", {}).get("window"),
        "tracks": summary.get("tracks", {}).get("count"),
        "slope_db_per_ns": slope.get("value"),
        "notes": " ".join(notes) or summary["skipped"].get("metrics"),
        "message": " ".join(summary["warnings"]),
    }
