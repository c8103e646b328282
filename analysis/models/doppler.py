"""Doppler spectra among moving scatterers (Sánchez et al., eq. 2 to 7), and that of Jakes."""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sounder.errors import SounderError
from sounder.settings import nearest
from sounder.units import SPEED_OF_LIGHT

DopplerShape = Literal["eq2", "eq3", "eq3-printed", "eq4", "eq5", "eq6", "eq7", "jakes"]

DOPPLER_SHAPES: tuple[DopplerShape, ...] = get_args(DopplerShape)

BAND_LIMIT = 4000.0
"""Where eq. 6 and 7 are cut off, in Hz. Without a limit eq. 7 has infinite power."""

_EXPONENTIAL_REACH = 25.0
"""Beyond this many f_m, either form of eq. 3 holds under 1e-6 of its power."""

_TAIL_PIECES = 4096


def max_doppler(
    speed: ArrayLike, carrier_frequency: float, propagation_speed: float = SPEED_OF_LIGHT
) -> Any:
    """The Doppler shift v / wavelength in Hz, for a `speed` in m/s."""
    return np.asarray(speed) * carrier_frequency / propagation_speed


def knee_frequency(f_m: ArrayLike) -> Any:
    """1 / sqrt(s) of eq. 6 and 7 in Hz, where s = 1 / (sqrt(2) f_m) as printed, with f_m in Hz."""
    return np.sqrt(np.sqrt(2) * np.asarray(f_m))


def doppler_density(
    shape: str, frequency: ArrayLike, f_m: ArrayLike, direction: float = 0.0
) -> np.ndarray:
    """A Doppler spectrum with the scale that its equation gives it, for sigma^2 = 1.

    ===========  ===========================================  ==============================
    eq2          K(sqrt(1 - (f / 2 f_m)^2)) / (pi^2 f_m)      scatterers at one speed
    eq3          K0(|f| / 4 f_m)^2 / (2 pi^2 f_m)             exponential speeds
    eq3-printed  K0(|f| / 2 f_m) / (pi^2 f_m)                 holds 2 / pi of the power
    eq4          2 / sqrt(1 - (cos(direction) + f / f_m)^2)   one scatterer, one direction
    eq5          K(sqrt(1 - (f / 2 f_m)^2)) / pi^2            one scatterer, many directions
    eq6          1 / (1 + s f^2)                              empirical
    eq7          1 / sqrt(1 + s f^2)                          the bus stop
    jakes        1 / (pi f_m sqrt(1 - (f / f_m)^2))           a moving receiver
    ===========  ===========================================  ==============================

    Parameters
    ----------
    frequency, f_m
        Doppler shift, and the (mean) speed over the wavelength, in Hz. They broadcast.
    direction
        The angle beta of eq. 4, in radians.

    Returns
    -------
    numpy.ndarray
        Zero outside the support and infinite at a singularity; see `doppler_bin_power`.
    """
    _check(shape)
    f, f_m = np.asarray(frequency, float), np.asarray(f_m, float)
    x = f / f_m
    if shape in ("eq2", "eq5"):
        # ellipkm1(p) is K for a squared modulus of 1 - p.
        printed = np.where(np.abs(x) <= 2, special.ellipkm1((x / 2) ** 2), 0) / np.pi**2
        return printed / f_m if shape == "eq2" else printed
    if shape == "eq3":
        return special.k0(np.abs(x) / 4) ** 2 / (2 * np.pi**2 * f_m)
    if shape == "eq3-printed":
        return special.k0(np.abs(x) / 2) / (np.pi**2 * f_m)
    if shape in ("eq6", "eq7"):
        lorentzian = 1 / (1 + (f / knee_frequency(f_m)) ** 2)
        return lorentzian if shape == "eq6" else np.sqrt(lorentzian)
    cosine = x + np.cos(direction) if shape == "eq4" else x
    with np.errstate(divide="ignore", invalid="ignore"):
        bathtub = np.where(np.abs(cosine) <= 1, 1 / np.sqrt(1 - cosine**2), 0)
    return 2 * bathtub if shape == "eq4" else bathtub / (np.pi * f_m)


def doppler_bin_power(
    shape: str,
    edges: ArrayLike,
    f_m: ArrayLike,
    *,
    band_limit: float = BAND_LIMIT,
    direction: float = 0.0,
) -> np.ndarray:
    """The share of a spectrum's power in each bin. Integration takes care of the singularities.

    Parameters
    ----------
    edges
        Rising bin edges in Hz, shape (bins + 1,).
    f_m
        In Hz, any shape.
    band_limit
        Eq. 6 and 7 are zero beyond it, in Hz. The other shapes ignore it.

    Returns
    -------
    numpy.ndarray
        Shape ``f_m.shape + (bins,)``. It sums to 1 over bins that cover the support.
    """
    _check(shape)
    f, f_m = np.asarray(edges, float), np.asarray(f_m, float)[..., None]
    if shape in ("eq6", "eq7"):
        integral = np.arctan if shape == "eq6" else np.arcsinh
        knee = knee_frequency(f_m)
        below = integral(np.clip(f, -band_limit, band_limit) / knee)
        return np.diff(below) / (2 * integral(band_limit / knee))
    if shape in ("eq4", "jakes"):
        cosine = f / f_m + (np.cos(direction) if shape == "eq4" else 0)
        return np.diff(np.arcsin(np.clip(cosine, -1, 1))) / np.pi
    # Differences of the small mass beyond each edge stay accurate far out in the tails.
    beyond = _tail(shape)(np.abs(f) / f_m)
    side = np.where(f < 0, -1.0, 1.0)
    return np.maximum(np.diff(side) / 2 - np.diff(side * beyond), 0)


def doppler_support(
    shape: str, f_m: float, *, band_limit: float = BAND_LIMIT, direction: float = 0.0
) -> tuple[float, float]:
    """The lowest and highest shift in Hz at which a spectrum has power worth counting."""
    _check(shape)
    if shape == "eq4":
        return f_m * (-1 - float(np.cos(direction))), f_m * (1 - float(np.cos(direction)))
    if shape in ("eq6", "eq7"):
        return -band_limit, band_limit
    reach = f_m * {"jakes": 1.0, "eq2": 2.0, "eq5": 2.0}.get(shape, _EXPONENTIAL_REACH)
    return -reach, reach


@cache
def _tail(shape: str) -> Callable[[np.ndarray], np.ndarray]:
    """The power beyond f / f_m for the even shapes that have no closed integral."""
    # By hand, because importing SciPy's splines would take longer than a whole fit.
    first, last = 1e-12, 2.0 if shape in ("eq2", "eq5") else 200.0
    # In -log(x) the singularity at 0 is a smooth decay, and the integral starts in the tail.
    x = np.geomspace(last, first, 2 * _TAIL_PIECES + 1)
    density = x * doppler_density(shape, x, 1.0)
    start, middle, end = density[:-1:2], density[1::2], density[2::2]
    # The integral of the parabola through each piece, as a cubic in the share of it passed.
    cubic = np.array([(start - 2 * middle + end) / 1.5, 2 * middle - 1.5 * start - end / 2, start])
    mass = np.r_[0, np.cumsum(cubic.sum(axis=0))]
    table = np.vstack([cubic, mass[:-1]]) / (2 * mass[-1])

    def beyond(at: np.ndarray) -> np.ndarray:
        place = np.log(last / np.clip(at, first, last)) * (_TAIL_PIECES / np.log(last / first))
        piece = np.minimum(place.astype(int), _TAIL_PIECES - 1)
        share, (a, b, c, d) = place - piece, table.take(piece, axis=1)
        return ((a * share + b) * share + c) * share + d

    return beyond


def _check(shape: str) -> None:
    if shape not in DOPPLER_SHAPES:
        raise SounderError(
            f"There is no Doppler shape '{shape}'. {nearest(shape, list(DOPPLER_SHAPES))}"
        )
