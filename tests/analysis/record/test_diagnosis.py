"""What is wrong with a record is found, said, and kept out of the numbers."""

import numpy as np
import pytest
import textbook as book

import analysis
import sounder
from analysis.record.surveying import describe

TAP = 1 / book.BAND


def rng(seed=0):
    return np.random.default_rng(seed)


def kinds(h):
    return [finding.kind for finding in describe(h).survey.findings]


def packets(jitter=0.0, phase=0.0, doppler=0.0, count=256):
    """Two steady paths, seen through each packet's own timing and phase."""
    turns = doppler * np.arange(count) + phase * rng(1).random(count)
    gains = np.array([1, 0.5j]) * np.exp(2j * np.pi * turns)[:, None]
    delays = np.array([20.2, 24.2]) + jitter * rng(2).standard_normal((count, 1))
    return book.sweep(rng(), gains, delays, 64, 35)


def stored(tmp_path, transfer, **options):
    tones = 3.5e9 + np.arange(transfer.shape[1]) * book.BAND / transfer.shape[1]
    np.savez(tmp_path / "H.npz", H=transfer, time=np.arange(len(transfer)) * 1e-3, frequency=tones)
    options = sounder.ImportOptions(axes="time,frequency", **options)
    sounder.import_channel(tmp_path / "H.npz", tmp_path / "run.zarr", options)
    return tmp_path / "run.zarr"


@pytest.mark.parametrize(
    ("name", "spread", "doppler", "count"),
    [
        ("A", 0.3, 0.3, 256),
        ("A", 1, 0.005, 400),
        ("C", 2, 0.002, 2048),
        ("C", 5, 0.4, 512),
        ("D", 1, 0.02, 200),
    ],
)
@pytest.mark.parametrize("snr_db", [12, 50])
def test_fading_is_no_fault_and_no_motion(name, spread, doppler, count, snr_db):
    survey = describe(book.taps(book.tdl(rng(), name, spread, count, snr_db, doppler)[0])).survey
    assert (survey.findings, survey.drift) == ((), None)


@pytest.mark.parametrize(
    ("jitter", "phase", "expected"),
    [(0, 0, []), (0.2, 0, ["timing"]), (0, 1, ["phase"]), (5, 1, ["timing", "phase"])],
)
def test_timing_and_phase_are_told_apart(jitter, phase, expected):
    assert kinds(book.taps(packets(jitter, phase))) == expected


def test_doppler_survives_timing_that_does_not_hold(cli, tmp_path):
    metrics = cli.json("analyze", stored(tmp_path, packets(2, doppler=0.07)))["metrics"]
    assert metrics["mean_doppler"]["value"] == pytest.approx(70, abs=0.1)
    assert metrics["rms_delay_spread"]["value"] is None
    assert "timing" in metrics["rms_delay_spread"]["note"]


def test_every_later_command_repeats_the_diagnosis_and_prints_nothing_it_rules_out(cli, tmp_path):
    run = stored(tmp_path, packets(phase=1))
    said = "The phase does not hold"
    result = cli("analyze", run)
    assert said in result.stderr
    assert "peak Doppler" not in result.stdout
    summary = cli.json("analyze", run)
    assert summary["diagnosis"][0]["kind"] == "phase"
    assert summary["metrics"]["rms_doppler_spread"]["value"] is None
    assert summary["doppler"]["taps"][0]["rms_doppler_spread"] is None
    assert summary["stationarity"]["median_rms_doppler_spread"] is None
    assert summary["metrics"]["rms_delay_spread"]["value"] == pytest.approx(1.6 * TAP, rel=0.02)
    assert said in cli("report", run, "-o", tmp_path / "run.html").stderr
    assert said in (tmp_path / "run.html").read_text("utf-8")
    assert said in cli("export", run, "-o", tmp_path / "run.nc").stderr
    assert "phase does not hold" in cli.error("fit", "doppler", run)


def test_alignment_gives_the_delay_spread_back(cli, tmp_path):
    metrics = cli.json("analyze", stored(tmp_path, packets(3, 1), align=True))["metrics"]
    assert metrics["rms_delay_spread"]["value"] == pytest.approx(1.6 * TAP, rel=0.03)
    assert metrics["mean_doppler"]["value"] is None


@pytest.mark.parametrize(
    ("doppler", "expected"), [(0.42, []), (0.55, ["aliasing"]), (2, ["aliasing"])]
)
def test_a_spectrum_that_fills_the_band_is_aliased(doppler, expected):
    time = np.arange(2048.0)
    gains = book.jakes(rng(), time.size, doppler, 3, time)
    assert kinds(book.taps(book.sweep(rng(), gains, [5, 9.5, 14], 32, 40))) == expected


@pytest.mark.parametrize(("cycles", "expected"), [(0.4, []), (0.8, ["aliasing"])])
def test_a_shift_past_the_bands_edge_shows_in_the_delay(cycles, expected):
    carrier, count = 3.5e9, 600
    delay = 30 - cycles * np.arange(count)[:, None] * book.BAND / carrier
    gains = np.exp(-2j * np.pi * delay * carrier / book.BAND)
    h = book.taps(book.sweep(rng(), gains, delay, 64, 30), carrier_frequency=carrier)
    assert kinds(h) == expected


@pytest.mark.parametrize("taper", ["hann", None])
@pytest.mark.parametrize("tones", [[70], [150, 151, 152]])
def test_an_interferer_is_left_out_and_said(tones, taper):
    transfer = book.tdl(rng(), "C", 3, 1024, 40, 0.3, 256)[0]
    clean = analysis.delay_profile(book.taps(transfer, taper=taper))
    transfer[:, tones] += 40 * book.normal(rng(3), 1024, len(tones))
    offset = (tones[0] - 128) / 256 * 100
    with pytest.warns(sounder.SounderWarning, match=rf"interferer at {int(offset)}\.\d+ MHz"):
        pdp = analysis.delay_profile(book.taps(transfer, taper=taper))
    assert pdp.rms_delay_spread == pytest.approx(clean.rms_delay_spread.item(), rel=0.05)
    assert pdp.dynamic_range_db == pytest.approx(clean.dynamic_range_db.item(), abs=3)


def test_a_late_echo_needs_absolute_delay_and_is_warned_of_without():
    h = book.taps(book.sweep(rng(), np.array([[0.3, 1, 0.2]] * 8), [0.3, 30, 110], 128, 50))
    with pytest.warns(sounder.SounderWarning, match="--absolute-delay"):
        assert analysis.delay_profile(h).first_arrival == pytest.approx(110 * TAP, abs=0.1 * TAP)
    pdp = analysis.delay_profile(h, analysis.DelayOptions(absolute_delay=True))
    assert pdp.cluster_delay.values / TAP == pytest.approx([0, 30, 110])
    truth = book.moments(np.array([0.09, 1, 0.04]), np.array([0.3, 30, 110]))[1]
    assert pdp.rms_delay_spread / TAP == pytest.approx(truth, rel=0.01)


def test_a_taper_that_the_data_contradict_is_not_believed():
    h = book.taps(book.tdl(rng(), "D", 1)[0], taper=None).assign_attrs(taper="hann")
    with pytest.warns(sounder.SounderWarning, match="spectrum is flat"):
        assert analysis.delay_profile(h).rms_delay_spread / TAP == pytest.approx(1, rel=0.1)


def test_a_taper_that_is_not_stated_is_found():
    h = book.taps(book.tdl(rng(), "A", 0.5)[0]).drop_attrs()
    assert describe(h).taper == "hann"
    assert analysis.delay_profile(h).rms_delay_spread / TAP == pytest.approx(0.5, abs=0.1)


def test_a_jump_in_delay_between_stretches_is_no_spread():
    delays = np.array([20.2, 24.2]) + 17.4 * (np.arange(256) >= 200)[:, None]
    h = book.taps(book.sweep(rng(), np.tile([1, 0.5], (256, 1)), delays, 64, 35))
    pdp = analysis.delay_profile(h.assign_coords(segment=("time", np.arange(256) // 200)))
    assert pdp.rms_delay_spread / TAP == pytest.approx(1.6, rel=0.02)


def test_two_lines_in_a_short_record_are_not_aliased():
    gains = np.exp(2j * np.pi * np.outer(np.arange(32), [0, 0.45]))
    assert kinds(book.taps(book.sweep(rng(), gains, [5, 14], 32, 40))) == []
