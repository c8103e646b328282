"""From h(t, tau) to the ``doppler`` group."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import fft

from analysis.doppler.options import MIN_SECTION, DopplerOptions
from analysis.doppler.spectra import lag_count, section_spectra
from analysis.measures.spectra import section_window
from analysis.record.record import Record
from analysis.record.surveying import describe
from sounder import schema
from sounder.errors import InsufficientDataError
from sounder.timing import Span

_TAP_DISTANCE_CELLS = 2
_SECTIONS_AT_ONCE = 16
_MOMENTS = ("peak_doppler", "mean_doppler", "rms_doppler_spread", "coherence_time")


def doppler_spectra(
    h: xr.DataArray, pdp: xr.Dataset, options: DopplerOptions | None = None
) -> xr.Dataset:
    """Windowed Doppler spectra and time correlation of the strongest taps, section by section.

    On a moving link the taps follow the paths. Jittered or missing snapshots are put on an even
    grid from their true times.

    Parameters
    ----------
    h
        Impulse responses (time, delay).
    pdp
        Their `delay_profile`, which says where the paths are.
    options
        Section length, overlap, window and number of taps.

    Returns
    -------
    xarray.Dataset
        The ``doppler`` group. ``spectrum`` (section, tap, frequency) is the power per bin, and a
        path that approaches lies at a positive frequency. If the phase does not hold or Doppler
        aliases, the moments are NaN and a warning says why.
    """
    record = describe(h, pdp)
    result = record_spectra(record, pdp, options or DopplerOptions())
    record.warn_of("doppler")
    return result


def record_spectra(record: Record, pdp: xr.Dataset, options: DopplerOptions) -> xr.Dataset:
    """`doppler_spectra` of a record that is described already."""
    even = record.evenly
    length = min(options.section, even.longest)
    if length < MIN_SECTION:
        raise InsufficientDataError(
            f"a Doppler spectrum needs {MIN_SECTION} snapshots in a row, and there are {length}"
        )
    if not record.timed:
        raise InsufficientDataError("the time between snapshots is not known")
    chosen = _strongest_taps(record, pdp, options.taps)
    step = max(round(length * (1 - options.overlap)), 1)
    sections = even.windows(length, step)
    kernel = partial(_section, record.axis.given[chosen], options.window, float(pdp["noise_floor"]))
    values: dict[str, np.ndarray] = {}
    # Filled in rounds, so that a long record's spectra are in memory only once.
    for first in range(0, len(sections), _SECTIONS_AT_ONCE):
        batch = sections[first : first + _SECTIONS_AT_ONCE]
        for row, result in enumerate(even.map(kernel, batch, "Doppler spectra"), first):
            for name, value in result.items():
                if name not in values:
                    values[name] = np.empty((len(sections), *value.shape), value.dtype)
                values[name][row] = value
    for name in _MOMENTS if record.why_not("doppler") else ():
        values[name][:] = np.nan
    time, excess = np.array([even.middle(span) for span in sections]), pdp["excess_delay"].values
    axes = {
        "frequency": fft.fftshift(fft.fftfreq(length, even.interval)),
        "delay": pdp["delay"].values[chosen],
        "delay_shift": record.drift(time) * record.axis.step,
        "cluster": np.searchsorted(pdp["cluster_start"].values, excess[chosen], side="right") - 1,
        "time": time,
        "lag": np.arange(lag_count(length)) * even.interval,
    }
    attrs = {
        "window": options.window,
        "section_length": length,
        "section_step": step,
        "snapshot_interval": even.interval,
        "parameters": options.as_dict(),
        **record.description(),
    }
    return schema.dataset("doppler", values | axes, attrs, signal_units=record.units)


def _section(
    taps: np.ndarray, window: str, noise: float, even: Record, span: Span
) -> dict[str, np.ndarray]:
    # Counted from the strongest, so that taps on both sides of a circle's end lie together.
    near = (taps - taps[0] + even.taps // 2) % even.taps - even.taps // 2 + taps[0]
    rising, back = np.unique(near if even.circular else taps, return_inverse=True)
    gain = fft.fftshift(even.noise_gain(span, section_window(window, span[1] - span[0])))
    block = even.followed(span, rising)[:, back]
    return section_spectra(block, window, even.interval, noise * gain, even.spurs)


def _strongest_taps(record: Record, pdp: xr.Dataset, most: int) -> np.ndarray:
    """Cluster peaks, then further taps with a path that the band taper leaves independent."""
    power, excess = pdp.get("channel_power", pdp["power"]).values, pdp["excess_delay"].values
    groups = (pdp["cluster_tap"].values, np.flatnonzero(power > float(pdp["threshold"])))
    distance = _TAP_DISTANCE_CELLS / record.bandwidth - record.axis.step / 2
    chosen: list[int] = []
    for tap in np.concatenate(
        [group[np.argsort(-power[group], kind="stable")] for group in groups]
    ):
        if len(chosen) < most and np.all(np.abs(excess[chosen] - excess[tap]) > distance):
            chosen.append(tap)
    if not chosen:
        raise InsufficientDataError("no tap rises above the noise")
    return np.array(sorted(chosen, key=lambda tap: -power[tap]))
