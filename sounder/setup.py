"""The setup file: what was transmitted, how it was received, and the geometry."""

import posixpath
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from sounder.errors import SounderError
from sounder.files import PathLike, absolute, is_url
from sounder.settings import Settings, nearest, read_toml
from sounder.tapers import Taper

_PRESETS = Path(__file__).parent / "presets"

# For each kind of waveform: the keys it needs, and the further keys it takes.
_KEYS = {
    "prbs": ({"chip_rate"}, {"degree", "polynomial", "first_bits", "rolloff"}),
    "zadoff-chu": ({"chip_rate", "length"}, {"root", "rolloff"}),
    "chips": ({"chip_rate", "path"}, {"rolloff"}),
    "file": ({"path"}, {"dtype"}),
    "chirp": ({"start_frequency", "stop_frequency", "duration"}, {"window"}),
}
_BURST_KEYS = {"burst_periods", "burst_interval"}


class Waveform(Settings):
    """The transmitted signal."""

    kind: Literal["prbs", "zadoff-chu", "chips", "file", "chirp"] = "prbs"
    """A maximal-length sequence, a Zadoff-Chu sequence, a text file of chips, one period of
    samples at the receiver's rate, or a linear sweep."""
    degree: int | None = Field(default=None, ge=2, le=24)
    """Length of the PRBS register; the period is 2^degree - 1 chips."""
    polynomial: tuple[int, ...] | Literal["auto"] | None = None
    """Feedback lags: [12, 8, 2, 1] is b[n] = b[n-12] ^ b[n-8] ^ b[n-2] ^ b[n-1]. "auto" finds
    them from the capture."""
    first_bits: str | None = Field(default=None, pattern="^[01]*1[01]*$")
    """The first `degree` bits of the PRBS, such as "100000000"; all ones if left out."""
    chip_rate: PositiveFloat | None = None
    """Chips per second."""
    path: str | None = None
    """The file of chips or samples, relative to the setup file."""
    dtype: str | None = None
    """Sample type of a headerless waveform file; complex64 if left out."""
    length: int | None = Field(default=None, ge=3)
    """Chips in a Zadoff-Chu sequence."""
    root: int | None = Field(default=None, ge=1)
    """Root of a Zadoff-Chu sequence; 1 if left out."""
    rolloff: float | None = Field(default=None, ge=0, le=1)
    """Roll-off of root-raised-cosine chips. Left out, chips are rectangular."""
    start_frequency: float | None = None
    """Where a chirp starts, in Hz from the intermediate frequency."""
    stop_frequency: float | None = None
    """Where a chirp ends."""
    duration: PositiveFloat | None = None
    """Seconds that a chirp lasts; the next follows at once."""
    window: Taper | None = None
    """A chirp's envelope; constant if left out."""
    burst_periods: int | None = Field(default=None, ge=1)
    """Periods sent in a row before a gap. Left out, the signal has no gaps."""
    burst_interval: PositiveFloat | None = None
    """Seconds from the start of one burst to the start of the next."""

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        needed, allowed = _KEYS[self.kind]
        given = set(self.as_dict()) - {"kind"}
        if len(given & _BURST_KEYS) == 1:
            raise ValueError(
                "bursts need both 'burst_periods' and 'burst_interval'. Add the other."
            )
        if missing := sorted(needed - given):
            raise ValueError(f"kind = \"{self.kind}\" needs '{missing[0]}'. Add it.")
        if stray := sorted(given - needed - allowed - _BURST_KEYS):
            raise ValueError(f"'{stray[0]}' does not apply to kind = \"{self.kind}\". Remove it.")
        if isinstance(self.polynomial, tuple):
            lags = self.polynomial
            if not lags or min(lags) < 1 or len(set(lags)) < len(lags) or max(lags) > 24:
                raise ValueError(
                    "the polynomial lists distinct lags from 1 to 24, as in [12, 8, 2, 1]."
                )
            if self.degree not in (None, max(lags)):
                raise ValueError(
                    f"degree = {self.degree} conflicts with the polynomial, whose degree is "
                    f"{max(lags)}. Correct one of them."
                )
        elif self.kind == "prbs" and self.degree is None:
            raise ValueError("a PRBS needs its 'degree' or a list as 'polynomial'. Add one.")
        return self


class Receiver(Settings):
    """How the signal was sampled."""

    sample_rate: PositiveFloat | None = None
    """Samples per second. May be left out when the capture states it."""
    intermediate_frequency: float | None = None
    """Where the carrier lies in the capture, in Hz. 0, or left out, for baseband IQ."""
    carrier_frequency: PositiveFloat | None = None
    """The radio frequency in Hz; it turns Doppler shifts into speeds."""
    dtype: str | None = None
    """Sample type of a headerless file: int8, int16, float32, complex64 and so on."""
    channel: str | int | None = None
    """Name or 0-based index of the channel, in a file with several."""
    iq: bool | None = None
    """Whether two real channels are I and Q. May be left out when the capture states it."""
    inverted_spectrum: bool = False
    """True when the mixer mirrors the spectrum, as a local oscillator above the carrier does."""
    locked: bool = True
    """False when the two ends do not share a clock: their offsets are estimated and removed."""
    propagation_speed: PositiveFloat | None = None
    """In m/s, such as 343 for sound in air. The speed of light if left out."""


class Geometry(Settings):
    """A straight pass by a trackside radio head."""

    speed: PositiveFloat
    """Speed along the track in m/s."""
    start_distance: float
    """Along-track distance to the radio head at time 0, in m; it shrinks, and is negative once
    past."""
    los_offset: PositiveFloat
    """Geometry factor of the direct path: the radio head's distance from the track, in m."""


class Setup(Settings):
    """A measurement setup. An imported channel needs no waveform."""

    waveform: Waveform | None = None
    """The transmitted signal."""
    receiver: Receiver = Field(default_factory=Receiver)
    """How it was sampled."""
    geometry: Geometry | None = None
    """A straight pass by a radio head; turns on tracking by geometry factor."""

    def with_waveform(self, **changes: object) -> Self:
        """A copy with some waveform settings replaced."""
        known = self.waveform.as_dict() if self.waveform else {}
        waveform = Waveform.parse({**known, **changes}, "[waveform]")
        return self.model_copy(update={"waveform": waveform})

    def with_receiver(self, **changes: object) -> Self:
        """A copy with some receiver settings replaced."""
        receiver = Receiver.parse({**self.receiver.as_dict(), **changes}, "[receiver]")
        return self.model_copy(update={"receiver": receiver})


def load_setup(source: Setup | PathLike) -> Setup:
    """Read and validate a setup file; a `Setup` is returned as it is."""
    if isinstance(source, Setup):
        return source
    return anchored(Setup.parse(read_toml(source), str(source)), source)


def anchored(setup: Setup, file: PathLike) -> Setup:
    """`setup` with its waveform's path taken as relative to the `file` that it came from."""
    path = setup.waveform.path if setup.waveform else None
    if path is None or is_url(path):
        return setup
    if is_url(file):
        return setup.with_waveform(path=posixpath.join(posixpath.dirname(str(file)), path))
    return setup.with_waveform(path=absolute(Path(file).parent / Path(path).expanduser()))


def load_preset(name: str) -> Setup:
    """The papers' sounder: ``"bus-stop"`` at 28.65 GHz, or ``"train"`` at 93.2 GHz on a pass."""
    known = sorted(file.stem for file in _PRESETS.glob("*.toml"))
    if name not in known:
        raise SounderError(f"There is no preset '{name}'. {nearest(name, known)}")
    return load_setup(_PRESETS / f"{name}.toml")


def choose_setup(setup: Setup | PathLike | None, preset: str | None) -> Setup | None:
    """The setup that a ``--setup`` or ``--preset`` argument names, if either was given."""
    if setup is not None and preset is not None:
        raise SounderError("--setup and --preset conflict. Pass only one of them.")
    if preset is not None:
        return load_preset(preset)
    return None if setup is None else load_setup(setup)


def sidecar_path(capture: PathLike) -> str:
    """Where the setup lies for a capture whose format has no room for it."""
    return f"{capture}.setup.toml"
