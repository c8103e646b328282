import numpy as np
import pytest

from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import load_capture, open_capture


@pytest.mark.parametrize(("mark", "length"), [(b"AG10", 140), (b"RG01", 144), (b"RG03", 140)])
def test_channels_by_name_and_index(saved, make, codes, mark, length):
    waveforms = [
        make.waveform(codes * gain, f"Channel {gain}", length=length, wide=mark == b"RG03")
        for gain in (1, 3)
    ]
    path = saved(make.bin(*waveforms, mark=mark))
    for channel, gain in [(None, 1), (1, 3), ("1", 3), ("Channel 1", 1), ("channel_3", 3)]:
        np.testing.assert_array_equal(open_capture(path, channel), codes * gain)
    assert open_capture(path).sample_rate == 5e9
    with pytest.raises(SounderError, match="'Channel 1', 'Channel 3'"):
        open_capture(path, 2)


def test_segments_keep_their_times(saved, make, codes):
    waveforms = [
        make.waveform(codes + at + shift, label, tag=0.25 * at, segment=at + 1)
        for label, shift in (("1", 0), ("2", 10))
        for at in range(3)
    ]
    capture = load_capture(saved(make.bin(*waveforms)), "2")
    np.testing.assert_allclose(capture.segments, [(0, 240, 0), (240, 240, 0.25), (480, 240, 0.5)])
    wanted = np.concatenate([codes + 10, codes + 11, codes + 12])
    np.testing.assert_array_equal(capture[100:600], wanted[100:600])


def test_segments_without_time_tags_have_unknown_times(saved, make, codes):
    waveforms = [make.waveform(codes, segment=at) for at in (1, 2)]
    assert [s.time for s in load_capture(saved(make.bin(*waveforms))).segments] == [None, None]


@pytest.mark.parametrize(("kinds", "word"), [((3, 2), "peak-detect"), ((6,), "logic")])
def test_other_data_is_refused_by_name_and_passed_over(saved, make, codes, kinds, word):
    path = saved(make.bin(make.waveform(abs(codes), "A", kinds=kinds), make.waveform(codes, "B")))
    with pytest.raises(SounderError, match=f"'A' holds {word}"):
        load_capture(path, "A")
    np.testing.assert_array_equal(open_capture(path, "B"), codes)


def test_a_header_that_promises_too_much(saved, make, codes):
    path = saved(make.bin(make.waveform(codes, points=529_000_000)))
    with pytest.raises(SounderError, match=r"promises 529,000,000 samples .* ends after 240"):
        load_capture(path)
    with pytest.warns(SounderWarning, match="truncated"):
        np.testing.assert_array_equal(open_capture(path, allow_truncated=True), codes)


def test_a_channel_beyond_4_gib_is_found_although_the_byte_counts_wrap(saved, make, codes):
    points = 2**30 + 7
    path = saved(make.bin(make.waveform([], "A", points=points), b""))
    with path.open("r+b") as file:
        file.seek(164 + 4 * (points - 240))
        file.write(codes.astype("<f4").tobytes() + make.waveform(-codes, "B"))
    np.testing.assert_array_equal(open_capture(path, "A")[-240:], codes)
    np.testing.assert_array_equal(open_capture(path, "B"), -codes)
    path.unlink()


@pytest.mark.parametrize(
    ("interval", "rate"), [(float(np.float32(2e-10)), 5e9), (3.33333e-10, 3e9), (1 / 3e9, 3e9)]
)
def test_the_tolerance_just_covers_the_rounding_of_the_interval(saved, make, interval, rate):
    capture = load_capture(saved(make.bin(make.waveform([0.0], interval=interval))))
    error = abs(capture.sample_rate / rate - 1)
    assert error <= capture.rate_tolerance <= max(20 * error, 1e-12)
