"""Other people's captures and tables, against values from a separate parse."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

from sounder import capture_info, open_capture
from sounder.errors import SounderWarning


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "reported"


@pytest.fixture(scope="module")
def right(folder):
    expected = json.loads((folder / "expected.json").read_text())
    return {name: entry["right"] for name, entry in expected.items()}


def described(path):
    """What `info` finds in the first channel, under the names that expected.json uses."""
    with warnings.catch_warnings(action="ignore", category=SounderWarning):
        channels, values = capture_info(path)["channels"], open_capture(path).values
    first = channels[0]
    parts = 2 if first["complex"] else 1
    return first | {
        "channels": len(channels),
        "channel": first["name"],
        "complex_samples": first["samples"] if first["complex"] else None,
        "carrier_hz": first["carrier_frequency"],
        "max_abs": first["max"],
        "first": [values[0].real, values[0].imag][:parts],
        "last": [values[-1].real, values[-1].imag][:parts],
        "segment_times": [segment["time"] for segment in first["segments"]],
        "segments": [list(segment.values()) for segment in first["segments"]],
    }


# What describes the file's history, or is checked by a test of its own.
NOT_OF_INFO = {
    "note", "blank_rows", "whole_file_samples", "wrapped_samples", "whole_periods", "paths",
    "mean_doppler_hz", "tracks", "delays_s", "second_path_db", "sample_rate_about",
}  # fmt: skip


@pytest.mark.parametrize(
    "name",
    [
        "iq_stereo.wav", "kiwisdr_iq_1.wav", "wav_short_length.wav",
        "infiniivision_blank_last.csv", "infiniivision_sounding.csv", "tek_side_header_tds.csv",
        "tek_side_header_2ch.csv", "tek_iq_am.wfm", "tek_iq_am.csv", "rs_1ch.Wfm.bin",
        "pico_v4.mat", "lecroy_sequence.csv", "rigol_tinc.csv", "qrigol_float32_times.csv",
        "excel_rounded_times.csv", "archive.sigmf.gz", "digital_rf_gap.h5",
        "first_row_overrange.csv", "pico_overrange.csv",
    ],
)  # fmt: skip
def test_a_capture_gives_its_right_values(folder, right, name):
    found = described(folder / name)
    for key in right[name].keys() - NOT_OF_INFO:
        wanted, value = right[name][key], found[key]
        if key == "channel":
            assert value == wanted
        elif key == "segments" and isinstance(wanted, int):
            assert len(value) == wanted
        else:
            np.testing.assert_allclose(value, wanted, 1e-9 if "rate" in key else 2e-6, err_msg=key)


def test_rounded_times_and_samples_out_of_range(folder):
    rounded = described(folder / "excel_rounded_times.csv")
    assert abs(rounded["sample_rate"] / 1000 - 1) <= rounded["rate_tolerance"] < 2e-3
    marks = (folder / "pico_overrange.csv").read_text("utf-8").count("\u221e")
    assert described(folder / "pico_overrange.csv")["clipped"] == marks > 0


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rigol_mso5074_bad_sizes.bin", "4.8 times as long as its header"),
        ("rs_rtb_peak_detect.csv", "peak-detect"),
        ("two.sigmf-collection", "collection of the recordings 'ca', 'cb'"),
        ("first_row_na.csv", "line 2 "),
        ("vna_fieldfox_db.s2p", "sounder import"),
        ("vna_rebuilt.s2p", "sounder import"),
        ("vna_pna.csv", "sounder import"),
    ],
)
def test_a_refusal_gives_the_true_cause(cli, folder, name, words):
    assert words in " ".join(cli.error("info", folder / name).split())


def test_the_stereo_recording_has_two_paths_that_approach(cli, folder, right, tmp_path):
    wanted, run = right["iq_stereo.wav"], tmp_path / "a.zarr"
    cli.json("correlate", folder / "iq_stereo.wav", "--setup", folder / "iq_stereo.toml", "-o", run)
    h = xr.open_zarr(run, group="cir").h.load()
    paths = h.sel(delay=wanted["delays_s"], method="nearest").values
    turn = np.angle((paths[1:] * paths[:-1].conj()).sum(axis=0))
    doppler = turn / (2 * np.pi * float(h.time[1] - h.time[0]))
    assert doppler == pytest.approx([wanted["mean_doppler_hz"]] * 2, abs=1)
    levels = 20 * np.log10(np.abs(paths).mean(axis=0))
    assert levels[1] - levels[0] == pytest.approx(wanted["second_path_db"], abs=0.15)


def test_a_sounding_with_a_blank_first_row_correlates(cli, folder, right, tmp_path):
    path, run = folder / "infiniivision_sounding.csv", tmp_path / "a.zarr"
    result = cli("correlate", path, "--setup", path.with_suffix(".toml"), "-o", run)
    assert (result.exit_code, "clipped" in result.stderr) == (0, False)
    h = np.abs(xr.open_zarr(run, group="cir").h.values)
    assert len(h) == right[path.name]["whole_periods"]
    assert np.roll(h[0], 4 - h[0].argmax())[9:].max() < 0.05 * h.max()


def test_a_table_with_a_row_of_units_is_fitted(cli, folder, right):
    words = ("--x", "distance_m", "--y", "path_loss_db", "--carrier-frequency", 2.4e9)
    fitted = cli.json("fit", "path-loss", folder / "loss_units_row.csv", *words)
    wanted = right["loss_units_row.csv"]["exponent"]
    assert fitted["parameters"]["exponent"]["value"] == pytest.approx(wanted, abs=1e-3)
