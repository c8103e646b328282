"""Channels with known parameters, one function a case, for the coverage study of the fits.

Each takes a seed and returns a fit with the true values of its parameters.
"""

from functools import partial

import numpy as np
import xarray as xr
from scipy import signal

import analysis
import synthetic
from analysis.doppler.options import DopplerOptions
from analysis.fits import options
from analysis.fits.beam.fit import fit_beam
from analysis.fits.decay.fit import fit_decay, fit_decay_table
from analysis.fits.doppler.fit import fit_doppler
from analysis.fits.fading.fit import fit_fading
from analysis.fits.inputs.levels import Level
from analysis.fits.inputs.spectra import spectra_of_runs
from analysis.fits.path_loss.fit import fit_path_loss
from analysis.fits.path_loss.routes import Route
from analysis.fits.train.fit import fit_train
from analysis.fits.train.passes import read_pass
from analysis.fits.two_ray.fit import fit_two_ray
from analysis.measures.moments import mean_and_spread
from analysis.models.beam import Beam
from analysis.models.bus_stop import BusStop
from analysis.models.doppler import doppler_bin_power, max_doppler
from analysis.models.path_loss import PathLoss
from analysis.models.train import Train, along_track, path_delay, path_doppler
from analysis.models.twdp import Fading, twdp_samples
from analysis.models.two_ray import TwoRay
from sounder.setup import Geometry
from sounder.snapshots import impulse_response
from sounder.tapers import band_taper
from sounder.units import KMH, from_db, to_db
from synthetic.scenes.train import draw_tracks

Outcome = tuple[xr.Dataset, dict[str, float | str]]

RECORD = 0.1058
# A quarter of the sounder's snapshots, in sections of the same 9.3 ms: the same Doppler bins.
INTERVAL, SECTION = 4 * 4.55e-6, 512


def _response(model: object, seed: int, duration: float = RECORD) -> xr.DataArray:
    simulation = synthetic.simulate(model, duration=duration, seed=seed)
    return simulation.impulse_response(snapshot_interval=INTERVAL).compute()


def _spectra(model: object, seed: int):
    h = _response(model, seed)
    sections = DopplerOptions(section=SECTION)
    return spectra_of_runs([analysis.doppler_spectra(h, analysis.delay_profile(h), sections)])


def decay_peaks(seed: int) -> Outcome:
    """Five cluster peaks with 2 dB of scatter; from the law."""
    delay = np.array(BusStop().cluster_delays)
    level = -0.0379e9 * delay + np.random.default_rng(seed).normal(0, 2, len(delay))
    result = fit_decay_table(delay, level, options.DecayOptions())
    return result, {"slope_db_per_ns": -0.0379, "sigma_db": 2.0}


def decay_dense(seed: int) -> Outcome:
    """Three sweeps of a dense profile with a 55 ns decay, Hann taper; from the law."""
    rng, delay = np.random.default_rng(seed), np.arange(2048) / 1e9
    taps = rng.normal(size=(3, 2048, 2)) @ [1, 1j] * np.exp(-delay / 110e-9)
    h = taps / 2 + (np.roll(taps, 1, axis=1) + np.roll(taps, -1, axis=1)) / 4
    level = to_db(np.mean(np.abs(h) ** 2, axis=0))
    result = fit_decay_table(delay, level, options.DecayOptions(min_delay=2e-8, max_delay=3e-7))
    return result, {"decay_constant": 55e-9}


def decay_bus_stop(seed: int) -> Outcome:
    """The van, with every ray's mean power left to chance; from h(t, tau)."""
    model = BusStop(exact_power=False, far_speed_kmh=15)
    result = fit_decay([analysis.delay_profile(_response(model, seed))], options.DecayOptions())
    truth = {"slope_db_per_ns": model.slope}
    return result, truth | {"cluster_slope_db_per_ns": model.cluster_slope_db_per_ns}


def _measured(response: np.ndarray, interval: float, bandwidth: float, noise: float, seed: int):
    """h under a Hann taper from H(t, f) in FFT order, with that power of noise in each tap."""
    count, tones = response.shape
    taper = 2 * band_taper("hann", np.fft.fftfreq(tones))
    white = np.random.default_rng([seed, 1]).normal(size=(count, tones, 2)) @ [1, 1j]
    h = np.fft.ifft((response + white * np.sqrt(noise * tones / 3)) * taper)
    attrs = {"taper": "hann", "bandwidth": bandwidth, "delay_period": tones / bandwidth}
    axes = interval * np.arange(count), np.arange(tones) / bandwidth
    return impulse_response(h, *axes, attrs | {"carrier_frequency": 28e9})


def _rice_path(count: int, k_factor: float, edge: float, seed: int) -> np.ndarray:
    """H(t, f) of one unit path whose diffuse part has Jakes' spectrum to `edge` of the rate."""
    power = doppler_bin_power("jakes", (np.arange(2 * count + 1) - count - 0.5) / (2 * count), edge)
    tones = np.random.default_rng(seed).normal(size=(2 * count, 2)) @ [1, 1j] * np.sqrt(power / 2)
    gain = (np.sqrt(k_factor) + np.fft.fft(np.fft.ifftshift(tones))[:count]) / np.sqrt(k_factor + 1)
    return gain[:, None] * np.exp(-2j * np.pi * 10 * np.fft.fftfreq(32))


def decay_overlapping(gap: float, scatter_db: float, seed: int) -> Outcome:
    """Saleh and Valenzuela's model at 500 MHz: clusters `gap` ns apart, rays 2.5 ns apart."""
    rng = np.random.default_rng(seed)
    starts = np.r_[0, rng.uniform(0, 450, rng.poisson(450 / gap))][:, None]
    rays = np.cumsum(rng.exponential(2.5, (len(starts), 32)), axis=1)
    rays -= rays[:, :1]
    power = np.exp(-starts / 60 - rays / 8) * from_db(rng.normal(0, scatter_db, starts.shape))
    gains = rng.normal(size=(128, power.size, 2)) @ [1, 1j] * np.sqrt(power.ravel() / 2)
    turns = np.outer(starts + rays + 41, np.fft.fftfreq(512, 2))
    h = _measured(gains @ np.exp(-2j * np.pi * turns), 1e-3, 5e8, 1.5e-4, seed)
    return analysis.fit("decay", h), {"decay_constant": 60e-9, "cluster_decay_constant": 8e-9}


def doppler_faint(seed: int) -> Outcome:
    """A static line and Jakes' spectrum to 100 Hz with a tenth of its power, at 10 dB SNR."""
    h = _measured(_rice_path(8192, 10, 0.1, seed), 1e-3, 1e8, 0.1, seed)
    return analysis.fit("doppler", h), {"model": "jakes", "f_m": 100.0}


def fading_noisy(k_factor: float, seed: int) -> Outcome:
    """Rice fading under 4 dB of shadowing, at 20 dB SNR; from h(t, tau)."""
    shadowing = from_db(2 * np.sqrt(2) * np.sin(np.arange(8192) / 650 + seed))[:, None]
    h = _measured(_rice_path(8192, k_factor, 0.1, seed) * shadowing, 1e-3, 1e8, 0.01, seed)
    return analysis.fit("fading", h), {"model": "rice", "K": k_factor, "rice_K": k_factor}


def path_loss_noisy(snr_db: float, seed: int) -> Outcome:
    """70 to 10 m at 28 GHz, 4 dB of shadowing correlated over 1 m, K = 4; SNR at the far end."""
    model = PathLoss(carrier_frequency=28e9, exponent=2.8)
    geometry, keep = Geometry(speed=10, start_distance=70, los_offset=5), np.exp(-0.004)
    loss = model.loss_db(np.hypot(70 - 0.004 * np.arange(15_000), 5))
    steps = np.random.default_rng([seed, 2]).normal(0, 4 * np.sqrt(1 - keep**2), 17_000)
    gain = from_db(-(loss + signal.lfilter([1], [1, -keep], steps)[2000:]) / 2)[:, None]
    response = gain * _rice_path(15_000, 4, 0.374, seed)
    h = _measured(response, 4e-4, 2e7, from_db(-loss[0] - snr_db), seed)
    result = analysis.fit("path-loss", h, {"lossless_level_db": 0}, geometry=geometry)
    return result, {"exponent": 2.8, "sigma_db": 4.0, "K": 4.0}


def doppler(changes: dict, seed: int) -> Outcome:
    model = BusStop(exact_power=False, **changes)
    spectra = _spectra(model, seed)
    result = fit_doppler(spectra, options.DopplerFitOptions())
    speeds = model.speed_at(spectra.time, RECORD)
    edges = np.linspace(-2e4, 2e4, 8001)
    f_m = max_doppler(speeds * KMH, model.carrier_frequency)
    power = doppler_bin_power(model.doppler_shape, edges, f_m, direction=np.pi / 3).mean(axis=0)
    truth = {
        "model": model.doppler_shape,
        "v_m_kmh": np.exp(np.log(speeds).mean()),
        "rms_doppler_spread": mean_and_spread(power, (edges[1:] + edges[:-1]) / 2)[1],
    }
    if np.ptp(speeds):
        truth["peak_v_m_kmh"] = speeds.max()
    if model.doppler_shape == "eq7":
        truth |= {"band_limit": model.band_limit, "direct_share": model.direct_share}
    if model.doppler_shape == "eq4":
        truth["direction_deg"] = model.direction_deg
    return result, truth


def beam(changes: dict, seed: int) -> Outcome:
    model = Beam(**changes)
    result = fit_beam(_spectra(model, seed), model, options.BeamOptions(pattern=model.pattern))
    return result, {"width_deg": model.width_deg, "heading_deg": model.heading_deg}


def fading(k_factor: float, delta: float, count: int, trend_db: float, seed: int) -> Outcome:
    x = np.linspace(0, 1, count)
    trend = from_db(trend_db * (np.sin(9 * x) / 4 - x / 2) / 2)
    amplitude = np.abs(twdp_samples(count, k_factor, delta, rng=seed)) * trend
    law = "twdp" if delta else "rice" if k_factor else "rayleigh"
    truth = {"model": law, "K": k_factor, "delta": delta}
    return fit_fading([Level.of(x, amplitude**2)], options.FadingOptions()), truth


def fading_correlated(seed: int) -> Outcome:
    """TWDP with K = 10 and delta = 0.9, 11 samples to a cycle of 5 kHz; from h(t, tau)."""
    h = _response(Fading(), seed)
    tap = np.abs(h.values[:, np.argmax(np.abs(h.values).sum(axis=0))])
    result = fit_fading([Level.of(h["time"].values, tap**2)], options.FadingOptions())
    return result, {"model": "twdp", "K": 10.0, "delta": 0.9}


def path_loss_points(floating: bool, seed: int) -> Outcome:
    rng, model = np.random.default_rng(seed), PathLoss()
    distance = rng.uniform(20, 350, 100)
    loss = model.loss_db(distance) + rng.normal(0, model.sigma_db, 100)
    chosen = options.PathLossOptions(floating_intercept=floating, carrier_frequency=93.2e9)
    truth = {"exponent": model.exponent, "sigma_db": model.sigma_db}
    return fit_path_loss([Route.of_rows(distance, loss)], chosen), truth


def path_loss_route(seed: int) -> Outcome:
    """20 to 350 m at 28 GHz, 6 dB of shadowing correlated over 5 m, K = 10; from the rays."""
    model = PathLoss(carrier_frequency=28e9, sigma_db=6, decorrelation_distance=5, k_factor=10)
    time = np.arange(0, 330, 0.008) / model.speed
    gain = synthetic.simulate(model, duration=time[-1], seed=seed).rays(time)[0].sum(axis=1)
    distance = np.hypot(along_track(time, 350, model.speed), model.los_offset)
    route = Route(distance, -2 * to_db(np.abs(gain)), time * model.speed)
    result = fit_path_loss([route], options.PathLossOptions(carrier_frequency=28e9))
    return result, {"exponent": model.exponent, "sigma_db": model.sigma_db, "K": 10.0}


def two_ray(seed: int) -> Outcome:
    """100 to 500 m with 0.5 dB of scatter and a height misstated by 3 %; from the law."""
    truth = {"reflection_magnitude": 0.7, "reflection_phase_deg": 160.0, "receiver_height": 3.1}
    distance = np.linspace(100, 500, 1500)
    power = TwoRay(**truth).power(distance) * np.random.default_rng(seed).gamma(75, 1 / 75, 1500)
    result = fit_two_ray(distance, to_db(power) + 7, TwoRay(), options.TwoRayOptions(regions=0))
    return result, truth | {"gain_db": 7.0}


def true_pass(model: Train, duration: float, seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """The tracks and paths that a perfect tracker would give, with 0.5 dB of error in power."""
    rng, drawn = np.random.default_rng(seed), draw_tracks(model, duration, seed)
    birth = np.array([0, *(track.birth for track in drawn)])
    death = np.array([np.inf, *(track.death for track in drawn)])
    factor = np.array([model.los_offset, *(track.geometry_factor for track in drawn)])
    columns = {
        "birth": birth,
        "death": np.minimum(death, duration),
        "geometry_factor": factor,
        "cut_start": birth == 0,
        "cut_end": death >= duration,
        "direct": np.isinf(death),
        "merged": np.zeros(len(birth), bool),
    }
    attrs = {"geometry": model.geometry.as_dict(), "record_start": 0.0, "record_end": duration}
    middles = np.arange(model.window / 2, duration, 2 * model.window)
    track, index = np.nonzero((birth[:, None] < middles) & (middles < death[:, None]))
    dx = along_track(middles[index], model.start_distance, model.speed)
    error = rng.normal(0, 0.4, len(track)) + rng.normal(0, 0.3, len(birth))[track] * (track > 0)
    rows = {
        "track": track,
        "time": middles[index],
        "doppler": path_doppler(dx, factor[track], model.f_max),
        "propagation_delay": path_delay(dx, factor[track]),
        "power": model.amplitude(dx, factor[track], track > 0) ** 2 * from_db(error),
        "filled": np.zeros(len(track), bool),
        "merged": np.zeros(len(track), bool),
    }
    tracks = xr.Dataset({name: ("row", values) for name, values in columns.items()}, attrs=attrs)
    paths = xr.Dataset({name: ("row", values) for name, values in rows.items()})
    return tracks, paths.assign_attrs(window=model.window)


def train_truth(model: Train) -> dict[str, float | str]:
    """The true value of each parameter of the ``train`` fit."""
    laws = {
        "lifetime_mean": model.lifetimes.mean,
        "lifetime_std": model.lifetimes.std,
        "geometry_factor_location": model.geometry_factors.location,
        "geometry_factor_scale": model.geometry_factors.scale,
    }
    average = {"average_lifetime": model.lifetimes.average()}
    births = {f"birth_probability_{n}": model.birth_probability(n) for n in (1, 2)}
    reflection = {name: getattr(model.reflection, name) for name in ("p2", "p3", "p4")}
    return (
        laws | {f"{name}_ls": value for name, value in laws.items()} | births | reflection | average
    )


def train(seed: int) -> Outcome:
    """80 passes from 300 m before the radio head to 60 m past it; from the laws."""
    model, chosen = Train(start_distance=300), options.TrainOptions()
    passes = [true_pass(model, 360 / model.speed, 1000 * seed + n) for n in range(80)]
    return fit_train([read_pass(*one, chosen) for one in passes], chosen, {}), train_truth(model)


def train_limited(seed: int) -> Outcome:
    """10 whole passes, less tracks under 10 windows or born within 0.15 ns of another path."""
    model, passes = Train(), []
    limits = {"shortest_track": 10 * model.window, "least_separation": 1.5e-10}
    for number in range(10):
        tracks, _ = true_pass(model, 580 / model.speed, 1000 * seed + number)
        birth, death, factor = (tracks[n].values for n in ("birth", "death", "geometry_factor"))
        delay = path_delay(along_track(birth, 580, model.speed)[:, None], factor)
        near = np.abs(delay - delay.diagonal()[:, None]) < limits["least_separation"]
        earlier = np.tri(len(birth), k=-1, dtype=bool) & (death >= birth[:, None])
        found = ~(near & earlier).any(axis=1) & (death - birth >= limits["shortest_track"])
        passes.append(tracks.isel(row=found).assign_attrs(limits))
    names = ("average_lifetime", "lifetime_mean", "geometry_factor_location", "birth_probability_1")
    truth = train_truth(model)
    return analysis.fit("train", passes), {n: truth[n] for n in (*names, "birth_probability_2")}


def _steady(shape: str, speed_kmh: float) -> partial:
    return partial(
        doppler, {"doppler_shape": shape, "speed_kmh": speed_kmh, "far_speed_kmh": speed_kmh}
    )


# Name: the case, and its seeds.
CASES = {
    "decay: 5 peaks, 2 dB of scatter (law)": (decay_peaks, 1000),
    "decay: dense profile (law)": (decay_dense, 1000),
    "decay: bus stop (h)": (decay_bus_stop, 30),
    "decay: clusters 50 ns apart (h)": (partial(decay_overlapping, 50, 0), 100),
    "decay: clusters 25 ns apart, 4 dB of scatter (h)": (partial(decay_overlapping, 25, 4), 100),
    "doppler: a line and faint Jakes (h)": (doppler_faint, 30),
    "doppler: eq. 7, 15 km/h (h)": (_steady("eq7", 15), 100),
    "doppler: eq. 7, a pass (h)": (partial(doppler, {}), 100),
    "doppler: eq. 2, 30 km/h (h)": (_steady("eq2", 30), 30),
    "doppler: eq. 3, 15 km/h (h)": (_steady("eq3", 15), 50),
    "doppler: eq. 4, 50 km/h (h)": (_steady("eq4", 50), 30),
    "doppler: eq. 6, 15 km/h (h)": (_steady("eq6", 15), 50),
    "doppler: Jakes, 50 km/h (h)": (_steady("jakes", 50), 30),
    "train: 80 passes (law)": (train, 30),
    "train: 10 passes with unseen tracks (law)": (train_limited, 100),
    "fading: Rayleigh, 2000 (law)": (partial(fading, 0, 0, 2000, 0), 100),
    "fading: Rice, 2000 (law)": (partial(fading, 10, 0, 2000, 0), 100),
    "fading: TWDP, 2000 (law)": (partial(fading, 10, 0.9, 2000, 0), 100),
    "fading: weak TWDP, 2000 (law)": (partial(fading, 5, 0.5, 2000, 0), 100),
    "fading: TWDP under a 20 dB trend, 2000 (law)": (partial(fading, 10, 0.9, 2000, 20), 100),
    "fading: TWDP, correlated (h)": (fading_correlated, 30),
    "fading: K = 3 in noise and shadowing (h)": (partial(fading_noisy, 3), 30),
    "fading: K = 100 in noise and shadowing (h)": (partial(fading_noisy, 100), 30),
    "path-loss: close-in, 100 points (law)": (partial(path_loss_points, False), 300),
    "path-loss: floating, 100 points (law)": (partial(path_loss_points, True), 300),
    "path-loss: a route (rays)": (path_loss_route, 30),
    "path-loss: a route that ends at 0 dB SNR (h)": (partial(path_loss_noisy, 0), 30),
    "two-ray: 1500 points (law)": (two_ray, 100),
    "beam: 10 deg at 60 deg (h)": (partial(beam, {}), 100),
    "beam: 40 deg at 10 deg (h)": (partial(beam, {"width_deg": 40, "heading_deg": 10}), 100),
}
