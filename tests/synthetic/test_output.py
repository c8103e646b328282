import gc
import json
import shutil
import tracemalloc
from collections import namedtuple

import numpy as np
import pytest
import sigmf

from sounder import (
    SounderError,
    SounderWarning,
    computing,
    correlate_capture,
    load_preset,
    open_capture,
    read_group,
)
from synthetic import Impairments, output, simulate

DURATION = 3e-5


@pytest.mark.parametrize("bits", [10, 0])
@pytest.mark.parametrize(
    ("name", "iq"),
    [
        ("a.sigmf-meta", False),
        ("a.sigmf-data", True),
        ("a.bin", False),
        ("a.raw", False),
        ("a.iq", True),
    ],
)
def test_a_file_reads_back_with_its_setup_and_truth(tmp_path, name, iq, bits):
    made = simulate("train", duration=DURATION, iq=iq, impairments=Impairments(adc_bits=bits))
    summary = made.write(tmp_path / name)
    samples = open_capture(tmp_path / name)
    assert np.array_equal(samples.values, made.capture().values)
    h, expected = correlate_capture(samples), correlate_capture(made.capture())
    assert np.abs(h - expected).max() < 1e-5 * np.abs(expected).max()
    truth = json.loads((tmp_path / f"{name}.truth.json").read_text())
    assert truth["tracks"] == made.truth["tracks"]
    assert summary["bytes"] == max(file.stat().st_size for file in tmp_path.iterdir())


@pytest.mark.parametrize("iq", [False, True])
def test_the_sigmf_package_validates_and_reads_it(tmp_path, iq):
    made = simulate("bus-stop", duration=DURATION, iq=iq)
    made.write(tmp_path / "a.sigmf-meta")
    recording = sigmf.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    codes = recording.read_samples(0, 100) * 2**15
    assert np.array_equal(codes, made.source.reader.read(0, 100))


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # That reader leaves its file open.
def test_another_reader_reads_the_keysight_file(tmp_path):
    wfm = pytest.importorskip("RigolWFM.wfm")
    made = simulate("paths", duration=DURATION)
    made.write(tmp_path / "a.bin")
    channel = wfm.Wfm.from_file(str(tmp_path / "a.bin"), "Keysight").channels[0]
    assert np.array_equal(channel.volts, made.capture().values)
    assert channel.times[1] - channel.times[0] == pytest.approx(0.2e-9, abs=1e-15)
    del channel
    gc.collect()


@pytest.mark.parametrize("dtype", ["int16", "uint8", ">i2", "ci8", "cu16_le"])
def test_a_headerless_file_takes_the_setups_type(tmp_path, dtype):
    setup = load_preset("bus-stop").with_receiver(dtype=dtype)
    made = simulate("paths", duration=DURATION, setup=setup, impairments=Impairments(adc_bits=8))
    summary = made.write(tmp_path / "a.dat")
    read = open_capture(tmp_path / "a.dat").values * summary["read_scale"]
    assert np.abs(read - made.capture().values).max() < 1e-6


def test_codes_too_wide_for_the_type_are_refused(tmp_path):
    made = simulate("paths", setup=load_preset("bus-stop").with_receiver(dtype="int8"))
    with pytest.raises(SounderError, match="Set adc_bits from 1 to 8"):
        made.write(tmp_path / "a.dat")


def test_a_run_holds_the_channel(tmp_path):
    made = simulate("train", duration=DURATION)
    made.write(tmp_path / "a.zarr")
    stored = read_group(tmp_path / "a.zarr", "cir")["h"]
    assert np.array_equal(stored.values, made.impulse_response().values)
    assert json.loads((tmp_path / "a.zarr.truth.json").read_text())["record"]["snapshots"] == 6
    with pytest.raises(SounderError, match="the input changed"):
        simulate("train", duration=DURATION, seed=1).write(tmp_path / "a.zarr", resume=True)


def test_settings_that_do_not_apply_are_warned_of(tmp_path):
    made = simulate("paths", duration=DURATION, impairments=Impairments(adc_bits=4))
    with pytest.warns(SounderWarning, match="adc_bits"):
        made.write(tmp_path / "a.zarr")
    with pytest.warns(SounderWarning, match="grid applies only"):
        simulate(made.scenario.changed({"grid.bandwidth": 1e9})).write(tmp_path / "a.raw")


def test_the_bytes_do_not_depend_on_blocks_workers_or_the_file_system(tmp_path, monkeypatch):
    made = simulate("bus-stop", duration=DURATION)
    with computing(workers=1):
        made.write(tmp_path / "one.bin")
    monkeypatch.setattr(output, "_BLOCK_SAMPLES", 7001)
    with computing(workers=3):
        made.write(tmp_path / "three.bin")
    made.write(f"file://{tmp_path}/url.bin")
    assert len({file.read_bytes() for file in tmp_path.glob("*.bin")}) == 1


def test_memory_does_not_grow_with_duration(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_BLOCK_SAMPLES", 1 << 18)
    peaks = []
    for duration in (1e-4, 1e-4, 2e-3):
        made = simulate("train", duration=duration)
        made.capture()
        tracemalloc.start()
        with computing(workers=1):
            made.write(tmp_path / "a.raw", overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("taken", ["a.sigmf-meta", "a.sigmf-data", "a.sigmf-meta.truth.json"])
def test_no_file_of_the_set_is_overwritten_unasked(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(SounderError, match="already exists"):
        simulate("paths", duration=DURATION).write(tmp_path / "a.sigmf-meta")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_overwrite_leaves_the_old_set(tmp_path):
    simulate("paths", duration=DURATION).write(tmp_path / "a.bin")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def interrupt(label, done, total):
        if done:
            raise KeyboardInterrupt

    with computing(progress=interrupt), pytest.raises(KeyboardInterrupt):
        simulate("train", duration=DURATION).write(tmp_path / "a.bin", overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["new/a.sigmf-meta", "new/a.zarr"])
def test_a_full_disk_is_refused_before_writing(tmp_path, monkeypatch, name):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(10**7))
    with pytest.raises(SounderError, match=r"the disk has 0\.01 GB free"):
        simulate("paths").write(tmp_path / name)
    assert not list(tmp_path.iterdir())
