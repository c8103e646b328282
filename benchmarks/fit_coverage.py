"""Bias and interval coverage of every fit, over many seeds.

python -m benchmarks.fit_coverage [--only WORD] [--seeds N]
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np

from analysis.fits.result import estimate_of, statistic_of
from benchmarks.fit_cases import CASES, Outcome
from sounder.errors import SounderWarning

_TESTS = (
    "ks_p_value",
    "shared_spectrum_p_value",
    "lifetime_ks_p_value",
    "geometry_factor_ks_p_value",
)


def rows(outcomes: list[Outcome]) -> Iterator[list[str]]:
    """A row for each parameter. An end that is not determined leaves the interval open."""
    for name, truth in outcomes[0][1].items():
        if name == "model":
            chosen = np.mean([result.attrs["model"] == truth for result, _ in outcomes])
            yield ["law chosen", str(truth), "", "", f"{100 * chosen:.0f}"]
            continue
        found = [estimate_of(result, name) for result, _ in outcomes]
        value, low, high = np.array([(one.value, one.low, one.high) for one in found]).T
        covered = ~(low > truth) & ~(high < truth) & ~(np.isnan(low) & np.isnan(high))
        ends = [np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)]
        typical = "{:.4g} to {:.4g}".format(*np.quantile(ends, 0.5, axis=1, method="nearest"))
        median = f"{np.nanmedian(value):.4g}" if np.isfinite(value).any() else "none"
        yield [f"`{name}`", f"{truth:.4g}", median, typical, f"{100 * covered.mean():.0f}"]
    for name in _TESTS:
        chances = np.array([statistic_of(result, name) for result, _ in outcomes])
        if np.isfinite(chances).all():
            yield [f"`{name}` above 0.05", "", "", "", f"{100 * np.mean(chances > 0.05):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    parser.add_argument("--seeds", type=int, help="in place of each case's own number")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SounderWarning)
    print("| Case | Parameter | Truth | Median | Median interval | % |\n|---|---|---|---|---|---|")
    for name, (case, seeds) in CASES.items():
        if arguments.only in name:
            start, seeds = time.process_time(), arguments.seeds or seeds
            outcomes = [case(seed) for seed in range(seeds)]
            label = f"{name}; {seeds} seeds, {time.process_time() - start:.0f} s"
            for row in rows(outcomes):
                print("| " + " | ".join([label, *row]) + " |", flush=True)
                label = ""


if __name__ == "__main__":
    main()
