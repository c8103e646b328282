"""What a user should be told about a capture. Each check returns its warning, or None."""

from dataclasses import replace

import numpy as np

from sounder.correlation.correlator import Correlator
from sounder.correlation.image import ImageCanceller
from sounder.noise import noise_floor
from sounder.snapshots import power_sum
from sounder.units import from_db, to_db

_PROBES = 4
_PROBE_PERIODS = 256
_LOSSY_DB = 1.0
_RELEVANT_DB = 25.0
_CANCELLED_DB = -70.0


def no_peak(power: np.ndarray, truncated: bool) -> str | None:
    """`power` is the mean over the record; `truncated` says that it lacks some delays."""
    if power.max() > noise_floor(power).threshold:
        return None
    beyond = " The paths may also lie beyond --max-delay." if truncated else ""
    return (
        "No correlation peak rises above the noise. Likely causes: a wrong sample rate or chip "
        'rate, the wrong polynomial (try polynomial = "auto"), a wrong intermediate frequency '
        "(IF) or free-running clocks (try locked = false), or the wrong dtype. If the signal is "
        f"merely weak, try --average.{beyond}"
    )


def clipping(clipped: int, used: int) -> str | None:
    if not clipped:
        return None
    return (
        f"{clipped:,} samples ({100 * clipped / used:.2g} %) are clipped, which raises the floor "
        "and lowers the peaks. Record with a wider vertical range."
    )


def slow_engine(failure: str | None) -> str | None:
    """`failure` is why the vector kernel cannot run."""
    return failure and (
        f"The vector kernel cannot be compiled here ({failure}), so FFTW does its work. The result "
        "is the same, but takes longer. Reinstall llvmlite, or pass --engine fftw."
    )


def lossy_averaging(single: Correlator, average: int) -> str | None:
    """Compare the power of a few averaged snapshots with that of the periods in them."""
    averaged = replace(single.schedule, average=average)
    stretch, starts = averaged.locate(_spread(averaged.count))
    count = min(average, _PROBE_PERIODS)
    apart, together = np.zeros(single.taps), np.zeros(single.taps)
    for segment, start in zip(averaged.stretches.segment[stretch], starts, strict=True):
        first = single.schedule.snapshot_at(segment, start)
        # A long average is judged by evenly spaced runs of periods from all of its length.
        runs = np.linspace(first, first + average - min(count, 16), -(-count // 16)).astype(int)
        h = single.pick(np.add.outer(runs, np.arange(min(count, 16))).ravel())
        apart += power_sum(h) / len(h)
        together += np.abs(h.mean(axis=0)) ** 2
    noise = noise_floor(apart).mean
    paths = apart > max(10 * noise, apart.max() * from_db(-_RELEVANT_DB))
    loss_db = to_db((apart[paths] - noise) / together[paths]).max(initial=0)
    if loss_db < _LOSSY_DB:
        return None
    return (
        f"Averaging {average} periods loses up to {loss_db:.1f} dB of a path, because the "
        "channel's Doppler shift or spread turns its phase in that time. Lower --average."
    )


def energy_beyond_gate(plain: Correlator, canceller: ImageCanceller) -> str | None:
    """`plain` keeps all taps and does not cancel."""
    count = plain.shape[0]
    snapshots = np.unique(np.add.outer(_spread(count), np.arange(8)).clip(max=count - 1))
    h, shifts = plain.pick(snapshots), plain.shifts(snapshots)
    parts = [canceller.unexplained(h[shifts == shift], shift) for shift in np.unique(shifts)]
    rest = power_sum(np.concatenate(parts))
    peak = power_sum(h).max()
    if rest.max() <= max(noise_floor(rest[rest > 0]).threshold, peak * from_db(_CANCELLED_DB)):
        return None
    delay = rest.argmax() / plain.band.taps * plain.schedule.period / plain.schedule.sample_rate
    return (
        f"--cancel-image assumes that all paths lie within --max-delay, but there is energy "
        f"beyond it, at {delay:.4g} s and {to_db(rest.max() / peak):.0f} dB. It leaves false taps. "
        "Raise --max-delay, or remove the start delay with --calibration."
    )


def _spread(count: int) -> np.ndarray:
    return np.unique((np.arange(_PROBES) + 0.5) * count // _PROBES).astype(int)
