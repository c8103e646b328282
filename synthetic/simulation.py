"""One realisation of a model, measured by a sounder."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from analysis.models.model_file import Model
from sounder.capture import Capture
from sounder.correlation.band import choose_band
from sounder.errors import SounderError
from sounder.files import PathLike
from sounder.formats.access.sample_types import SampleType
from sounder.setup import Setup, choose_setup
from sounder.snapshots import impulse_response
from sounder.store.metadata import plain
from sounder.tapers import Taper
from sounder.units import from_db, to_db
from sounder.waveforms.reference import Reference, build_reference
from synthetic import sampling
from synthetic.channel import Channel
from synthetic.clocks import Clocks
from synthetic.front_end import FrontEnd
from synthetic.impairments import DEFAULT_SNR_DB, Impairments
from synthetic.noise import stream_generator
from synthetic.output import write_record
from synthetic.receiver import Receiver
from synthetic.responses import Pulses, Responses, noise_bandwidth
from synthetic.scenario import Grid, Scenario, Source, load_scenario, reconcile
from synthetic.scenes import SCENES

_FLOAT32_DB = 280
_READ_SAMPLES = 1 << 21


def simulate(
    model: Source,
    *,
    duration: float | None = None,
    seed: int | None = None,
    setup: Setup | PathLike | None = None,
    preset: str | None = None,
    impairments: Impairments | None = None,
    grid: Grid | None = None,
    iq: bool = False,
) -> "Simulation":
    """Realise a channel model. Nothing heavy is computed until samples are asked for.

    Parameters
    ----------
    model
        ``"paths"``, ``"bus-stop"`` (or ``-van``, ``-car``), ``"train"``, ``"beam"``, ``"two-ray"``,
        ``"fading"``, ``"path-loss"``; the path of a MODEL.toml; or a model such as
        ``Train(start_distance=40)``.
    duration, seed, impairments, grid
        In place of those in the MODEL.toml. The defaults are 0.02 s, 0 and the papers' sounder.
    setup, preset
        The sounder. The default is the papers' own, at the model's carrier frequency.
    iq
        Sample at baseband, as I and Q, whatever IF the setup has.

    Examples
    --------
    >>> simulate("train", duration=0.001).impulse_response(bandwidth=2e9, max_delay=2e-6).shape
    (219, 4001)
    """
    given = {"duration": duration, "seed": seed, "impairments": impairments, "grid": grid}
    scenario = load_scenario(model).changed({**given, "setup": choose_setup(setup, preset)})
    agreed, sounder = reconcile(scenario.model, scenario.setup)
    if iq:
        sounder = sounder.with_receiver(intermediate_frequency=0, dtype=None)
    if not scenario.impairments.locked:
        sounder = sounder.with_receiver(locked=False)
    return Simulation(scenario.changed({scenario.table: agreed, "setup": sounder}))


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns. Its capture and its impulse response show the same channel."""

    scenario: Scenario

    @property
    def model(self) -> Model:
        """The model, with the carrier and the pass that the setup gave it."""
        return self.scenario.model

    @property
    def setup(self) -> Setup:
        """The setup with which to correlate and analyse the capture."""
        assert self.scenario.setup is not None
        return self.scenario.setup

    @cached_property
    def truth(self) -> dict[str, Any]:
        """The right answer as JSON values. Its ``scenario`` is a MODEL.toml that repeats it."""
        scenario = self.scenario
        facts = {
            "model": scenario.table.replace("_", "-"),
            "seed": scenario.seed,
            "duration": scenario.duration,
            "start_delay": self._clocks.start_delay,
            "mean_power": self._channel.survey.mean_power,
        }
        return plain({**facts, **self._channel.truth(), "scenario": scenario.as_dict()})

    def rays(self, time: Any) -> tuple[np.ndarray, np.ndarray]:
        """The true complex gain and delay in s of each ray at `time` in s, both (time, ray).

        They include the clocks' effects and the start delay. A ray that is not there has gain 0.
        """
        return self._clocks.rays(np.atleast_1d(np.asarray(time, float)))

    def capture(self) -> xr.DataArray:
        """The raw samples, as a lazy array that correlation reads with no file between."""
        return self.source.to_xarray()

    def impulse_response(
        self,
        *,
        bandwidth: float | None = None,
        snapshot_interval: float | None = None,
        max_delay: float | None = None,
        taper: Taper | None = None,
    ) -> xr.DataArray:
        """h(time, delay) made directly, as a lazy array; the arguments are those of `Grid`.

        It follows the correlator's conventions and has the same noise level, but no folding, front
        end, converter or motion within a snapshot.
        """
        changes = {
            "bandwidth": bandwidth,
            "snapshot_interval": snapshot_interval,
            "max_delay": max_delay,
            "taper": taper,
        }
        given = {name: value for name, value in changes.items() if value is not None}
        grid = Grid.parse({**self.scenario.grid.as_dict(), **given}, "the options")
        interval = grid.snapshot_interval or self._reference.period
        band = grid.bandwidth or self._bandwidth
        duration = self.scenario.duration
        count = sampling.count_intervals(duration, interval, "snapshot", sampling.MAX_SNAPSHOTS)
        time = (np.arange(count) + 0.5) * interval
        shift = self._channel.max_doppler + abs(self.scenario.impairments.carrier_offset)
        sampling.refuse_aliased_doppler(shift, interval, "Lower --snapshot-interval, or the speed.")
        added = self._clocks.start_delay + max(self._clocks.drift, 0) * duration
        axis = sampling.delay_axis(grid, self._reference, self._channel, added)
        tap_gain = noise_bandwidth(grid.taper) / interval
        noise = self._noise_density(band, tap_gain) * tap_gain
        attrs = {
            "bandwidth": band,
            "taper": grid.taper,
            "delay_period": axis.period or None,
            "carrier_frequency": self.setup.receiver.carrier_frequency,
            "time_known": True,
        }
        responses = Responses(self._clocks, time, Pulses.of(axis, band, grid.taper), noise)
        return impulse_response(responses, time, np.arange(axis.taps) * axis.spacing, attrs)

    def write(
        self, path: PathLike, *, overwrite: bool = False, resume: bool = False
    ) -> dict[str, Any]:
        """Save the record, with the truth beside it as ``<path>.truth.json``, and describe it.

        The name chooses the form: ``.sigmf-meta``, Keysight ``.bin``, headerless ``.raw``, ``.dat``
        or ``.iq``, or ``.zarr`` for a run that holds `impulse_response`.
        """
        return write_record(self, path, overwrite=overwrite, resume=resume)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What a run records as its source; it changes when the record does."""
        text = json.dumps(self.scenario.as_dict(), sort_keys=True)
        return {
            "synthetic": self.scenario.table.replace("_", "-"),
            "seed": self.scenario.seed,
            "fingerprint": hashlib.sha256(text.encode()).hexdigest(),
        }

    @cached_property
    def _channel(self) -> Channel:
        scenario = self.scenario
        channel = SCENES[scenario.table](scenario.model, scenario.duration, scenario.seed)
        if not abs(level := to_db(channel.survey.mean_power)) < _FLOAT32_DB:
            raise SounderError(
                f"The model's mean power is {level:.0f} dB, beyond the +-{_FLOAT32_DB} dB that "
                "single precision can process. Check its gains, and where its antennas point."
            )
        return channel

    @cached_property
    def _reference(self) -> Reference:
        waveform = self.setup.waveform
        if waveform and waveform.polynomial == "auto":
            raise SounderError(
                'polynomial = "auto" can be found in a capture but not transmitted. List its lags '
                "under [waveform], or leave it out for the default."
            )
        if waveform and waveform.burst_periods:
            raise SounderError(
                "The generator transmits without gaps. Remove burst_periods and burst_interval "
                "from [waveform]."
            )
        return build_reference(self.setup)

    @cached_property
    def _clocks(self) -> Clocks:
        impairments, seed = self.scenario.impairments, self.scenario.seed
        delay = impairments.start_delay
        if delay == "random":
            delay = stream_generator(seed, "start delay").random() * self._reference.period
        return Clocks(self._channel, impairments, seed, delay)

    @property
    def _is_complex(self) -> bool:
        receiver = self.setup.receiver
        if receiver.dtype is None:
            return not receiver.intermediate_frequency
        return SampleType.parse(receiver.dtype).is_complex

    @property
    def _bandwidth(self) -> float:
        one_sided = not (self._is_complex or self.setup.receiver.intermediate_frequency)
        return len(choose_band(self._reference, one_sided).harmonics) / self._reference.period

    @cached_property
    def source(self) -> Capture:
        """The reader behind `capture`, with its scale and clipping limits."""
        reference, settings = self._reference, self.setup.receiver
        rate, period = settings.sample_rate, reference.period
        assert rate is not None
        sampling.count_intervals(self.scenario.duration, period, "period", np.inf)
        remedy = "Use a shorter sequence, or lower the speed."
        sampling.refuse_aliased_doppler(self._channel.max_doppler, period, remedy)
        sampling.refuse_aliased_delay(self._channel, period)
        frequency = float(settings.intermediate_frequency or 0)
        front_end = FrontEnd(
            reference,
            rate,
            frequency,
            settings.inverted_spectrum,
            self._is_complex,
            self.scenario.impairments,
        )
        noise = self._noise_density(self._bandwidth, noise_bandwidth(Grid().taper) / period)
        receiver = Receiver.build(self._clocks, front_end, noise)
        converter = receiver.converter
        return Capture(
            reader=receiver,
            size=round(self.scenario.duration * rate),
            stored_dtype=receiver.dtype,
            name=f"synthetic {self.identity['synthetic']}",
            format="synthetic",
            sample_rate=rate,
            scale=converter.step,
            limits=(converter.low, converter.high) if np.isfinite(converter.high) else None,
            carrier_frequency=settings.carrier_frequency,
            setup=self.setup,
            identity=self.identity,
            read_size=_READ_SAMPLES,
        )

    def _noise_density(self, bandwidth: float, tap_gain: float) -> float:
        """Per Hz of complex baseband; `tap_gain` times it is the noise in one tap."""
        impairments = self.scenario.impairments
        if not impairments.noise:
            return 0.0
        if impairments.link_budget is not None:
            return impairments.link_budget.noise_density
        if impairments.tap_noise_db is not None:
            return float(from_db(impairments.tap_noise_db)) / tap_gain
        snr_db = DEFAULT_SNR_DB if impairments.snr_db is None else impairments.snr_db
        return self._channel.survey.mean_power / float(from_db(snr_db)) / bandwidth
