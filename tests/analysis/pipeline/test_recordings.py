"""Other people's measurements, from the command line with only a setup file."""

import csv
import re
import warnings

import h5py
import numpy as np
import pytest

import sounder


@pytest.fixture
def process(cli, samples, tmp_path):
    def run(capture, setup, *options, command="process"):
        (tmp_path / "setup.toml").write_text(setup.format(samples / "recordings"))
        files = (samples / "recordings" / capture, "--setup", tmp_path / "setup.toml")
        return cli.json(command, *files, "-o", tmp_path / "run.zarr", *options)

    return run


def magnitudes(result):
    return np.abs(sounder.read_group(result["run"], "cir").h.values)


def test_gps(process):
    setup = """
        waveform = {{kind = "chips", path = '{}/gps-if/prn05.txt', chip_rate = 1.023e6}}
        receiver = {{sample_rate = 12e6, intermediate_frequency = 3e6, dtype = "int8"}}
    """
    result = process("gps-if/L1_20211125_004000_12MHz_I.bin", setup, "--no-report")
    assert result["snapshots"] == 100
    assert result["peak_delay"] == pytest.approx(0.46758e-3, abs=1 / 1.023e6)
    assert result["doppler"]["taps"][0]["mean_doppler"] == pytest.approx(146, abs=10)
    # A plain correlation of each millisecond peaks at sample 5611, and from the 88th at 4646.
    (jump,) = result["delay_jumps"]
    assert (jump["time"], jump["samples_lost"]) == pytest.approx((0.087, 965), rel=0.005)


def test_powder_bursts(process):
    setup = """
        receiver.channel = "honors/hospital/rxsamples"
        [waveform]
        degree = 9
        polynomial = "auto"
        first_bits = "100000000"
        chip_rate = 625e3
        rolloff = 0.25
        burst_periods = 3
        burst_interval = 2.8816e-3
    """
    result = process("powder-pn/measurements.hdf5", setup, command="correlate")
    h, time = magnitudes(result), sounder.read_group(result["run"], "cir").time.values
    assert result["polynomial"] == [9, 5]
    assert 4 * h[:3].argmax(axis=1) == pytest.approx([2006] * 3, abs=4)
    assert time[:3] * 2.5e6 - 1022 == pytest.approx([2006, 4050, 6094], abs=12)
    assert 20 * np.log10(h.max(axis=1) / np.median(h, axis=1)) == pytest.approx(42, abs=2)


def test_acoustic(process):
    setup = """
        receiver.channel = 0
        [waveform]
        kind = "chirp"
        start_frequency = 17e3
        stop_frequency = 20e3
        duration = 0.04
        window = "hann"
    """
    result = process("acoustic/zong1.wav", setup, command="correlate")
    track = magnitudes(result).argmax(axis=1)
    assert (result["snapshots"], result["warnings"]) == (223, [])
    assert np.ptp(track[5:75]) <= 3  # of 16 samples that the band resolves
    assert np.ptp(track[75:]) > 15
    assert np.abs(np.diff(track[5:])).max() <= 8  # half of what the band resolves


def test_powder_links(process, cli, samples, tmp_path):
    setup = """
        waveform = {{kind = "file", path = '{}/powder-links/QPSK_signal_6-8-23_3.iq'}}
    """
    file = "powder-links/measurements.hdf5"
    options = ("--all-channels", "--channel", "bes/r1-h/rxsamples", "--no-report")
    assert process(file, setup, *options)["processed"] == 2
    with h5py.File(samples / "recordings" / file) as tree:
        tree.visit((names := []).append)
    links = [name for name in names if name.endswith("rxsamples") and "wo_tx" not in name]
    assert len(links) == 42
    with open(samples / "recordings/powder-links/distances_m.csv") as table:
        metres = {frozenset([r["a"], r["b"]]): r["distance_m"] for r in csv.DictReader(table)}
    lines, clear = ["distance,power"], []
    options = sounder.CorrelationOptions(align_segments=True)
    for link in links:
        capture = sounder.open_capture(samples / "recordings" / file, link)
        with warnings.catch_warnings(action="ignore", category=sounder.SounderWarning):
            h = np.abs(sounder.correlate_capture(capture, tmp_path / "setup.toml", options).values)
        clear.append(20 * np.log10(np.median(h.max(axis=1) / np.median(h, axis=1))))
        if (ends := frozenset(re.findall(r"cbrssdr1-(\w+)-", link))) in metres:
            lines.append(f"{metres[ends]},{20 * np.log10(h.max(axis=1).mean())}")
    assert len(lines) == 31
    assert sum(level >= 30 for level in clear) >= 40
    (tmp_path / "links.csv").write_text("\n".join(lines))
    columns = ("--x", "distance", "--y", "power", "--received-power", "--floating-intercept")
    fitted = cli.json("fit", "path-loss", tmp_path / "links.csv", *columns)["parameters"]
    assert fitted["exponent"]["value"] == pytest.approx(3.0, abs=0.1)
    assert fitted["sigma_db"]["value"] == pytest.approx(8.5, abs=0.4)
