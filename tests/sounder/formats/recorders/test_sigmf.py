import bz2
import gzip
import io
import json
import lzma
import pickle
import zipfile

import numpy as np
import pytest

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture
from sounder.setup import load_preset

WIDE = [t + e for t in ("f32", "f64", "i32", "i16", "u32", "u16") for e in ("_le", "_be")]


@pytest.fixture
def recording(saved, make):
    def save(data, datatype="ri16_le", **meta):
        saved(data, "r.sigmf-data")
        return saved(make.sigmf_meta(datatype, **meta), "r.sigmf-meta")

    return save


@pytest.mark.parametrize("form", "rc")
@pytest.mark.parametrize("name", [*WIDE, "i8", "u8"])
def test_every_datatype_in_two_channels(recording, codes, form, name):
    bits = int(name[1:].partition("_")[0])
    full = 1 if name[0] == "f" else 2.0 ** (bits - 1)
    stored = (codes / 128 + (name[0] == "u")) * full
    data = stored.astype(f"{'>' if name.endswith('be') else '<'}{name[0]}{bits // 8}").tobytes()
    wanted = codes / 128 if form == "r" else (codes / 128).view(complex)
    array = open_capture(recording(data, form + name, num_channels=2), 1)
    np.testing.assert_array_equal(array, wanted[1::2])


def test_it_agrees_with_the_sigmf_library(recording, codes):
    sigmf = pytest.importorskip("sigmf")
    path = recording(codes.tobytes(), "ci16_le")
    np.testing.assert_array_equal(open_capture(path), sigmf.fromfile(str(path)).read_samples())


def test_either_file_or_the_stem_names_the_recording(recording, codes):
    path = recording(codes.tobytes())
    for name in (path, path.with_suffix(".sigmf-data"), path.with_suffix("")):
        assert open_capture(name).sample_rate == 1e6


def test_header_and_trailing_bytes_are_skipped_and_captures_keep_their_times(recording, codes):
    data = b"abc" + codes[:100].tobytes() + b"defgh" + codes[100:].tobytes() + b"z"
    captures = [
        {"sample_start": 0, "header_bytes": 3, "datetime": "2024-01-01T23:59:59.999999999Z"},
        {"sample_start": 100, "header_bytes": 5, "datetime": "2024-01-02T00:00:01Z"},
    ]
    capture = load_capture(recording(data, captures=captures, trailing_bytes=1))
    np.testing.assert_array_equal(capture[:] * 32768, codes)
    assert capture.segments == ((0, 100, 0.0), (100, 140, 1.000000001))


def test_archives_hold_one_or_several_recordings(saved, make, codes):
    def members(name, values):
        meta = make.sigmf_meta("ri16_le")
        return {f"{name}/{name}.sigmf-meta": meta, f"{name}/{name}.sigmf-data": values.tobytes()}

    np.testing.assert_array_equal(open_capture(saved(make.tar(members("a", codes)))) * 32768, codes)
    path = saved(make.tar({**members("near", codes), **members("far", -codes)}))
    np.testing.assert_array_equal(open_capture(path, "far") * 32768, -codes)


def test_our_own_keys_carry_the_setup_and_the_levels(recording, codes):
    setup = load_preset("train")
    keys = {"sounder:setup": setup.as_dict(), "sounder:scale": 0.5, "sounder:limits": [-128, 127]}
    capture = load_capture(recording(codes.tobytes(), **keys))
    assert (capture.setup, capture.limits, capture.carrier_frequency) == (
        setup,
        (-128, 127),
        93.2e9,
    )
    np.testing.assert_array_equal(capture[:], codes / 2)


def test_the_identity_follows_the_metadata_too(recording, codes):
    first = load_capture(recording(codes.tobytes())).identity
    second = load_capture(recording(codes.tobytes(), "ri16_be")).identity
    assert first["fingerprint"] == second["fingerprint"]
    assert first["metadata"] != second["metadata"]


def test_retuning_is_warned_of(recording, codes):
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 9, "frequency": 2e9}]
    with pytest.warns(SounderWarning, match="2 different frequencies"):
        assert load_capture(recording(codes.tobytes(), captures=captures)).carrier_frequency is None


@pytest.mark.parametrize(
    ("meta", "words"),
    [
        ({"datatype": "ri24_le"}, "core:datatype"),
        ({"sample_rate": "fast"}, "sample rate"),
        ({"extensions": [{"name": "packed", "optional": False}]}, "requires .* 'packed'"),
        ({"extensions": {"packed": "v1"}}, "requires .* 'packed'"),
        ({"num_channels": 0}, "num_channels"),
        ({"num_channels": 7}, "--allow-truncated"),
        ({"dataset": "other.bin"}, "other.bin, are missing"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 2}]}, "do not rise"),
        ({"captures": [{"sample_start": 0}, {"sample_start": 900}]}, "ends after 240"),
        ({"annotations": [{"sample_start": 0, "sample_count": 300}]}, "at least 300"),
    ],
)
def test_bad_metadata(recording, codes, meta, words):
    with pytest.raises(SounderError, match=words):
        load_capture(recording(codes.tobytes(), **meta))


def test_optional_and_descriptive_extensions_are_passed_over(recording, codes):
    listed = [{"name": "odd", "optional": True}, {"name": "antenna", "optional": False}]
    assert load_capture(recording(codes.tobytes(), extensions=listed)).size == 240


def zipped(members):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return raw.getvalue()


@pytest.mark.parametrize("packer", [gzip, lzma, bz2, None])
def test_a_compressed_archive_opens_and_a_cut_one_does_not(saved, make, codes, packer):
    members = {"a/a.sigmf-data": codes.tobytes(), "a/a.sigmf-meta": make.sigmf_meta("ri16_le")}
    content = packer.compress(make.tar(members)) if packer else zipped(members)
    capture = pickle.loads(pickle.dumps(load_capture(saved(content))))
    np.testing.assert_array_equal(capture[:] * 32768, codes)
    with pytest.raises(SounderError, match=r"damaged|Unpack it"):
        load_capture(saved(content[:-30]))


@pytest.mark.parametrize("entry", [lambda name: {"name": name}, lambda name: [name, "hash"]])
def test_a_collection_has_its_recordings_as_channels(saved, make, codes, entry):
    listed = {"collection": {"core:streams": [entry("near"), entry("far")]}}
    path = saved(json.dumps(listed), "both.sigmf-collection")
    with pytest.raises(SounderError, match="collection of the recordings 'near', 'far'"):
        load_capture(path)
    for name, values in (("near", codes), ("far", -codes)):
        saved(make.sigmf_meta("ri16_le"), f"{name}.sigmf-meta")
        saved(values.tobytes(), f"{name}.sigmf-data")
    np.testing.assert_array_equal(open_capture(path, "far") * 32768, -codes)
