"""Cut and corrupted files give a clear error or a right result, in every format that we parse."""

import io
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture


def written(save, *arguments, **options):
    raw = io.BytesIO()
    save(raw, *arguments, **options)
    return raw.getvalue()


def vsa(codes):
    return {"XDelta": 1e-6, "Y": codes * (1 + 2j)}


def sigmf_archive(make, codes):
    captures = [{"sample_start": 0}, {"sample_start": 50, "global_index": 90}]
    meta = make.sigmf_meta("ci16_le", captures)
    return make.tar({"a.sigmf-meta": meta, "a.sigmf-data": codes.tobytes()}).rstrip(b"\0") + b"\0"


FILES = {
    "bin": lambda make, codes: make.bin(*(make.waveform(codes[:40], segment=n) for n in (1, 2))),
    "wav": lambda make, codes: make.wav(codes.tobytes(), channels=2),
    "isf": lambda make, codes: make.isf(codes),
    "trc": lambda make, codes: make.trc(codes, [(0, 0), (1, 0)]),
    "wfm": lambda make, codes: make.wfm(codes.reshape(2, -1)),
    "iq.tar": lambda make, codes: make.iq_tar(codes)[:2100],
    "sigmf": sigmf_archive,
    "npy": lambda make, codes: written(np.save, codes.reshape(2, -1)),
    "npz": lambda make, codes: written(np.savez_compressed, x=codes),
    "mat": lambda make, codes: written(scipy.io.savemat, vsa(codes[:20])),
    "packed mat": lambda make, codes: written(scipy.io.savemat, vsa(codes), do_compression=True),
    "csv": lambda make, codes: (
        b"Points: 30\nXInc: 1.00000E-09\nData:\n"
        + "".join(f"{n * 1e-9:.6E},{code:.6E}\n" for n, code in enumerate(codes[:30])).encode()
    ),
}


@pytest.fixture(scope="module", params=FILES)
def whole(request, make, codes, tmp_path_factory):
    """A path to write to, a sound file's bytes, and its samples."""
    path, content = tmp_path_factory.mktemp("damage") / "file", FILES[request.param](make, codes)
    path.write_bytes(content)
    return path, content, load_capture(path)[:]


def read(path, content, allow_truncated):
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore", category=SounderWarning):
        try:
            capture = load_capture(path, allow_truncated=allow_truncated)
            with np.errstate(all="ignore"):
                return capture, capture[:]
        except SounderError as error:
            assert path.name in str(error)  # noqa: PT017
            return None, None


@settings(max_examples=40)
@given(st.data(), st.booleans())
def test_a_cut_file_is_refused_or_gives_its_first_samples(whole, data, allow_truncated):
    path, content, values = whole
    _, found = read(path, content[: data.draw(st.integers(0, len(content)))], allow_truncated)
    if found is not None:
        np.testing.assert_array_equal(found, values[: found.size] if allow_truncated else values)


@settings(max_examples=60)
@given(st.data(), st.booleans())
def test_a_corrupted_file_is_refused_or_gives_a_consistent_capture(whole, data, allow_truncated):
    path, content, _ = whole
    at = data.draw(st.integers(0, len(content) - 1))
    patch = data.draw(st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff" * 4, bytes(4)]))
    capture, found = read(path, content[:at] + patch + content[at + len(patch) :], allow_truncated)
    if found is not None:
        assert found.size == capture.size == sum(span.size for span in capture.spans)
        assert 0 < capture.size <= len(content)
        assert capture.sample_rate is None or 0 < capture.sample_rate < np.inf
