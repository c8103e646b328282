"""Making the description of a record, from its attributes and a few probes of its data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.measures.circle import is_circular, unwrap_order
from analysis.measures.spectra import wrapped
from analysis.measures.support import measure_noise
from analysis.record import diagnosis
from analysis.record.drift import find_drift
from analysis.record.interference import find_interference
from analysis.record.pulse import find_pulse
from analysis.record.reader import Reader
from analysis.record.record import Record, survey_of
from analysis.record.steadiness import fills_the_band, find_steadiness
from analysis.record.survey import Finding, Survey
from analysis.record.views import Excised, Retimed
from sounder.errors import SounderError
from sounder.noise import noise_floor
from sounder.units import from_db, to_db

_SAMPLE_CELLS = 1 << 17
_PROBES = 16
_GATE_CELLS = 8
_FAINTEST_INTERFERER_DB = -60.0
"""Against the strongest tap. Rounding and a code's weak middle bin leave tones below this."""


def describe(h: xr.DataArray, pdp: xr.Dataset | None = None) -> Record:
    """The record of h (time, delay). Its `delay_profile` holds the survey, if it is of this `h`."""
    reader = Reader.plain(h)
    if pdp is None:
        return survey_record(reader, h.attrs)
    if "delay" in pdp.coords and not np.array_equal(pdp["delay"].values, h["delay"].values):
        raise SounderError(
            "The delay profile has other taps than h. Make it from this h with delay_profile."
        )
    survey = survey_of(pdp)
    if survey is None or survey.extent != _extent(reader):
        floor_db = pdp.attrs.get("parameters", {}).get("noise_floor_db")
        return survey_record(reader, h.attrs, noise_db=floor_db)
    power = reader.axis.spread(pdp["power"].values[None])[0]
    return replace(Record.of(reader, h.attrs, survey), power=power)


def survey_record(
    reader: Reader,
    attrs: dict[str, Any],
    power: np.ndarray | None = None,
    noise_db: float | None = None,
) -> Record:
    """Find out what a record is and what it can be trusted for.

    `power` is the mean of |h|^2 by the user's taps, and `noise_db` the floor, if they are known.
    """
    record = Record.of(reader, attrs, _survey_band(reader, attrs))
    if power is None or record.survey.tones:
        power = _finite(record.mean_power())
    else:
        power = reader.axis.spread(power[None])[0]
    record = replace(record, power=power)
    view = record.tapered
    shown = view.mean_power() if view.power is None else view.power
    measured = shown[reader.axis.measured]
    noise = measure_noise(measured, reader.snapshots, view.spacing).mean
    if noise_db is not None:
        noise = float(from_db(noise_db)) * record.taper_noise_gain
    survey = record.survey.model_copy(update={"noise": noise / record.taper_noise_gain})
    strong = shown > (noise_floor(measured, 1.0).threshold if noise_db is None else 1.25 * noise)
    if strong.any():
        view = replace(record, survey=survey).tapered
        changes = _survey_time(
            view, strong & (shown > 2 * view.spurs * shown.max()) | (shown == shown.max())
        )
        names = ("drift", "retimed_to", "findings")
        survey = survey.model_copy(update={name: getattr(changes, name) for name in names})
    if survey.retimed_to is None:
        return replace(record, survey=survey, tapered_power=shown)
    record = Record.of(reader, attrs, survey)
    return replace(record, power=record.mean_power(), tapered_power=record.tapered.mean_power())


def _extent(reader: Reader) -> tuple[float, ...]:
    ends = reader.time[0], reader.time[-1], reader.axis.first, reader.axis.step
    return tuple(map(float, (reader.snapshots, reader.taps, *ends)))


def _survey_band(reader: Reader, attrs: dict[str, Any]) -> Survey:
    """What the spectra of a few snapshots show: interference, and the pulse."""
    axis = reader.axis
    stated = None if attrs.get("taper", "unknown") == "unknown" else attrs["taper"]
    bandwidth = min(attrs.get("bandwidth", np.inf), 1 / axis.step)
    survey = Survey(
        extent=_extent(reader),
        pulse=find_pulse(block := _sample(reader), axis.step, stated, bandwidth),
        circular=is_circular(axis.values, attrs.get("delay_period")),
    )
    # The tails of an untapered pulse look like a tone at the band's edge.
    view = Record.of(reader, attrs, survey).tapered
    least = max(view.spurs, float(from_db(_FAINTEST_INTERFERER_DB)))
    block = block if view.source is reader.source else _sample(view)
    found = find_interference(block, survey.circular, least) if axis.measured.all() else None
    if found is not None:
        tones = tuple(tone + survey.pulse.centre for tone in found.tones)
        cleaned = Excised(reader.source, tones, found.empty)
        pulse = find_pulse(_sample(replace(reader, source=cleaned)), axis.step, stated, bandwidth)
        survey = survey.model_copy(update={"pulse": pulse, "tones": tones, "empty": found.empty})
        survey = survey.with_findings(
            diagnosis.interferer(
                float(wrapped(np.array((tones[0] - pulse.centre) / axis.step), axis.step)),
                to_db(found.rise),
            )
        )
    return survey.with_findings(
        diagnosis.not_tapered(stated) if stated and not survey.pulse.stated else None
    )


def _sample(reader: Reader) -> np.ndarray:
    """Some snapshots from all over the record."""
    length = int(np.clip(_SAMPLE_CELLS // reader.taps // _PROBES, 1, 16))
    block = np.concatenate([reader.read(span) for span in reader.probes(length, _PROBES)])
    return _finite(block)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise SounderError("h has NaN or infinite values. Drop those snapshots, as with dropna.")
    return values


def _survey_time(view: Record, strong: np.ndarray) -> Survey:
    """What changes from snapshot to snapshot: the radios' timing and phase, and the motion."""
    survey, cell = view.survey, 1 / view.spacing
    steadiness = find_steadiness(view, view.noise, cell)
    if steadiness.jitter:
        found = diagnosis.timing_jitters(steadiness.jitter * view.axis.step)
        if not steadiness.phase_holds:
            return survey.with_findings(found, diagnosis.phase_jumps())
        # With each snapshot moved back to one delay, its phase still shows the Doppler shift.
        tap = int(view.followed_power((0, view.snapshots)).argmax())
        survey = survey.model_copy(update={"retimed_to": tap}).with_findings(found)
        view = replace(view, source=Retimed(view.source, tap), survey=survey)
        return survey.with_findings(_doppler_fault(view, True) if view.timed else None)
    if view.attrs.get("aligned"):
        return survey.with_findings(diagnosis.aligned())
    drift = find_drift(view, _gate(strong, cell), view.noise, cell)
    view = replace(view, survey=survey.model_copy(update={"drift": drift}))
    fault = _doppler_fault(view, steadiness.phase_holds) if view.timed else None
    return view.survey.with_findings(
        fault, diagnosis.unlocked() if view.attrs.get("clocks") else None
    )


def _doppler_fault(view: Record, phase_holds: bool) -> Finding | None:
    if view.survey.drift is not None and view.carrier_frequency:
        start, stop = max(view.stretches, key=lambda span: span[1] - span[0])
        time = np.linspace(view.time[start], view.time[stop - 1], 65)
        cycles = np.abs(np.diff(view.drift(time))) * view.axis.step * view.carrier_frequency
        shift = cycles / (time[1] - time[0] or np.inf)
        if np.quantile(shift, 0.95) * view.interval > 0.5:
            return diagnosis.aliased_shift(shift.max(), view.interval)
    if not phase_holds:
        return diagnosis.phase_jumps()
    if fills_the_band(view.evenly, view.noise):
        return diagnosis.aliased_spectrum(view.interval)
    return None


def _gate(strong: np.ndarray, cell: float) -> np.ndarray:
    """Consecutive taps round the circle that hold all the `strong` ones, with a margin."""
    order = unwrap_order(strong)
    first, last = np.flatnonzero(strong[order])[[0, -1]]
    margin = round(_GATE_CELLS * cell)
    count = min(last - first + 1 + 2 * margin, strong.size)
    return order[first] - margin + np.arange(count)
