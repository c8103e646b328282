"""Whether a record's snapshots are close enough for its paths to be followed in Doppler."""

import numpy as np
import xarray as xr

from analysis.blocks import Span, map_spans, windows
from analysis.paths.detections import doppler_plane, exceeded, hann

DOPPLER_SNAPSHOTS = 16
"""The shortest window that is given a Doppler axis."""

_PROBES = 32
_PROBED_TAPS = 64

_INCOHERENT = 0.25
"""Share of a tap's signal that may be spread evenly over Doppler."""

_ALIKE = 0.5
"""Normalised inner product of two Doppler spectra below which the shift has jumped."""


def is_coherent(h: xr.DataArray, pdp: xr.Dataset) -> bool:
    """Whether the strong taps turn smoothly from snapshot to snapshot, all through the record.

    If they do not, their power lies evenly over Doppler, as noise does. A record so short that it
    is probed whole has no shorter window to fall back on, so there the spectrum must not jump from
    probe to probe either.
    """
    spans = windows(h, DOPPLER_SNAPSHOTS)
    probes = [spans[i] for i in np.unique(np.linspace(0, len(spans) - 1, _PROBES).astype(int))]
    noise = float(pdp["noise_floor"]) * float(np.sum(hann(DOPPLER_SNAPSHOTS) ** 2))
    shares, spectra = [], []
    for plane in map_spans(_strongest_taps, h, probes, "Coherence"):
        mean = plane.mean(axis=0)
        strong = mean > max(5 * noise, 0.01 * mean.max())
        if strong.any():
            even = np.median(plane[:, strong], axis=0) / exceeded(0.5) - noise
            shares.append(np.median(even / (mean[strong] - noise)))
            spectrum = plane[:, strong].sum(axis=1, dtype=float)
            spectra.append(spectrum / np.linalg.norm(spectrum))
    if not shares:
        return True
    # One jump may be a birth.
    jumps = np.sum(np.sum(np.multiply(spectra[:-1], spectra[1:]), axis=-1) < _ALIKE)
    return bool(np.percentile(shares, 75) < _INCOHERENT and (len(spans) > _PROBES or jumps < 2))


def _strongest_taps(block: np.ndarray, span: Span) -> np.ndarray:
    plane = doppler_plane(block, len(block))
    return plane[:, np.argsort(-plane.sum(axis=0))[:_PROBED_TAPS]]
