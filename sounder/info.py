"""What a capture file holds, and whether its samples are sound."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sounder.capture import Capture
from sounder.clipping import clipping_limits, count_clipped
from sounder.errors import SounderError, warn
from sounder.execution import map_tasks
from sounder.files import PathLike
from sounder.formats.opening import Contents

_TASK_SAMPLES = 1 << 23
_PIECE_SAMPLES = 1 << 18


def capture_info(
    path: PathLike,
    channel: str | int | None = None,
    *,
    dtype: str | None = None,
    allow_truncated: bool = False,
    iq: bool | None = None,
) -> dict[str, Any]:
    """Describe a capture file and measure its levels, in one pass over the samples.

    The arguments are those of `open_capture`, but every channel is described unless one is named.

    Returns
    -------
    dict
        ``format``, ``bytes``, the ``setup`` that the file carries, and ``channels``. Each channel
        has its ``samples``, ``sample_rate`` (Hz), ``duration`` (s) and ``segments``; the ``min``,
        ``max``, ``mean`` and ``rms`` of its finite samples in ``units``; and the counts ``clipped``
        and ``not_finite``. Of complex samples, the extremes are magnitudes and the mean is
        [real, imaginary]. A channel that is not a stream of samples has the reason as ``refused``.
        One that is made of two real channels has their names as ``iq``.
    """
    contents = Contents.of(path, dtype, allow_truncated, iq=iq)
    indices = {name: index for index, name in enumerate(contents.stored)}
    described, opened, refusals = [], [], []
    for name in contents.channels if channel is None else [contents.choose(channel)]:
        parts = contents.parts(name)
        label = {"index": indices[parts[0]], "name": name, "iq": list(parts) if parts[1:] else None}
        try:
            capture = contents.open(name)
        except SounderError as error:
            refusals.append(error)
            described.append({**label, "refused": str(error)})
        else:
            opened.append(capture)
            described.append({**label, **_layout(capture), **_levels(capture)})
    if not opened:
        raise refusals[0]
    return {
        "path": str(path),
        "format": opened[0].format,
        "bytes": opened[0].identity["bytes"],
        "channels": described,
        "setup": opened[0].setup.as_dict() if opened[0].setup else None,
    }


def _layout(capture: Capture) -> dict[str, Any]:
    rate = capture.sample_rate
    return {
        "samples": capture.size,
        "dtype": capture.stored_dtype.name,
        "complex": capture.is_complex,
        "sample_rate": rate,
        "rate_tolerance": capture.rate_tolerance if rate else None,
        "duration": capture.size / rate if rate else None,
        "start_time": capture.start_time,
        "carrier_frequency": capture.carrier_frequency,
        "segments": [segment._asdict() for segment in capture.spans],
        "units": capture.units,
    }


class _Sums(NamedTuple):
    finite: int
    clipped: int
    total: complex
    energy: float
    low: float
    high: float


def _add(parts: list[_Sums]) -> _Sums:
    finite, clipped, total, energy, low, high = zip(*parts, strict=True)
    return _Sums(sum(finite), sum(clipped), sum(total), sum(energy), min(low), max(high))


@dataclass(frozen=True)
class _Meter:
    capture: Capture
    limits: tuple[float, float] | None

    def __call__(self, start: int) -> _Sums:
        stop = min(start + _TASK_SAMPLES, self.capture.size)
        step = max(_PIECE_SAMPLES, self.capture.read_size)
        sums: list[_Sums] = []
        for offset in range(start, stop, step):
            stored = self.capture.reader.read(offset, min(step, stop - offset))
            pieces = np.split(stored, range(_PIECE_SAMPLES, stored.size, _PIECE_SAMPLES))
            with np.errstate(all="ignore"):
                sums += map(self._measure, pieces)
        return _add(sums)

    def _measure(self, stored: np.ndarray) -> _Sums:
        if stored.dtype.kind in "fc" and not (sound := np.isfinite(stored)).all():
            stored = stored[sound]
        values = stored * np.float64(self.capture.scale)
        values += self.capture.offset
        extent = np.abs(values) if self.capture.is_complex else values
        return _Sums(
            finite=stored.size,
            clipped=count_clipped(stored, self.limits),
            total=complex(values.sum()),
            energy=float(np.einsum("i,i", extent, extent)),
            low=float(extent.min(initial=np.inf)),
            high=float(extent.max(initial=-np.inf)),
        )


def _levels(capture: Capture) -> dict[str, Any]:
    meter = _Meter(capture, clipping_limits(capture))
    sums = _add(map_tasks(meter, range(0, capture.size, _TASK_SAMPLES), "Levels"))
    where, missing = f"{capture.name}, channel '{capture.channel}'", capture.size - sums.finite
    if missing:
        warn(
            f"{where}: {missing:,} samples are NaN or infinite, so it cannot be correlated. Check "
            "the dtype, or record it again."
        )
    if sums.clipped:
        warn(
            f"{where}: {sums.clipped:,} samples ({100 * sums.clipped / capture.size:.2g} %) are "
            "clipped, which adds false taps. Lower the gain or widen the vertical range."
        )
    counts = {"clipped": sums.clipped, "not_finite": missing}
    if not sums.finite:
        return {**dict.fromkeys(("min", "max", "mean", "rms")), **counts}
    mean = sums.total / sums.finite
    return {
        "min": sums.low,
        "max": sums.high,
        "mean": [mean.real, mean.imag] if capture.is_complex else mean.real,
        "rms": (sums.energy / sums.finite) ** 0.5,
        **counts,
    }
