"""The fits at the end of the whole chain, and their speed.

python -m benchmarks.fit_end_to_end [--parts speed raw]
"""

import argparse
import time

import numpy as np

import analysis
import sounder
import synthetic
from analysis.fits import options
from analysis.fits.decay.fit import fit_decay
from analysis.fits.doppler.fit import fit_doppler
from analysis.fits.fading.fit import fit_fading
from analysis.fits.inputs.levels import Level
from analysis.fits.inputs.spectra import spectra_of_runs
from analysis.fits.result import estimate_of
from analysis.models.bus_stop import BusStop
from analysis.models.twdp import twdp_samples
from benchmarks.fit_cases import RECORD, decay_bus_stop


def speed() -> None:
    """The whole fading fit of 10 000 samples: trend, three laws, intervals and tests."""
    print("| K | delta | Law chosen | CPU time (s), median of 3 |\n|---|---|---|---|")
    for k_factor, delta in ((10, 0.9), (100, 1.0), (1000, 0.5)):
        times = []
        for seed in range(3):
            amplitude = np.abs(twdp_samples(10_000, k_factor, delta, rng=seed))
            start = time.process_time()
            result = fit_fading(
                [Level.of(np.arange(10_000.0), amplitude**2)], options.FadingOptions()
            )
            times.append(time.process_time() - start)
        print(f"| {k_factor} | {delta} | {result.attrs['model']} | {np.median(times):.2f} |")


def raw() -> None:
    """Whole records of 529 M IF samples, with folding, noise and 10 bits."""
    print("| Vehicle | exact_power | Slope (dB/ns) | Error | Law | AIC lead |\n" + "|---" * 6 + "|")
    scenes = [(vehicle, exact) for exact in (True, False) for vehicle in ("van", "car")]
    for seed, (vehicle, exact) in enumerate(scenes):
        model = BusStop(vehicle=vehicle, exact_power=exact)
        simulation = synthetic.simulate(model, duration=RECORD, seed=seed)
        kept = sounder.CorrelationOptions(max_delay=7e-7)
        h = sounder.correlate_capture(simulation.capture(), simulation.setup, kept).load()
        pdp = analysis.delay_profile(h)
        slope = estimate_of(fit_decay([pdp], options.DecayOptions()), "slope_db_per_ns").value
        spectra = spectra_of_runs([analysis.doppler_spectra(h, pdp)])
        laws = fit_doppler(spectra, options.DopplerFitOptions())
        print(
            f"| {vehicle} | {exact} | {slope:.4f} | {slope / model.slope - 1:+.1%} "
            f"| {laws.attrs['model']} | {float(laws['delta_aic'][1]):.0f} |",
            flush=True,
        )
    slopes = [estimate_of(decay_bus_stop(seed)[0], "slope_db_per_ns").value for seed in range(100)]
    errors = np.array(slopes) / BusStop().slope - 1
    within = np.sum(np.abs(errors) < 0.05)
    print(
        f"\nFrom h(t, tau), slopes scatter by {errors.std():.1%}; {within} of 100 are within 5 %."
    )


def main() -> None:
    parts = {"speed": speed, "raw": raw}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
