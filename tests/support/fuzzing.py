"""Sound files of every kind that we parse, spoilt at random; benchmarks/fuzz.py runs it longer."""

import gzip
import io
import json
import random
import re
import warnings

import numpy as np
import scipy.io
from capture_writers import Make

import sounder
from sounder.errors import SounderError, SounderWarning
from sounder.formats.opening import Contents
from sounder.tables import column_names, read_columns

_NUMBERS = [b"0", b"-1", b"1e308", b"1e-320", b"1e999", b"9" * 25, b"nan", b"0.5", b"null", b"[]"]
_WORDS = [b"\xff" * 4, bytes(4), b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\xf8\x7f", b"\1"]
_MARKS = [*(bytes([c]) for c in b',;\t\n\r" #=:([{<.'), "\u221e".encode()]


def _written(save, *arguments, **options):
    raw = io.BytesIO()
    save(raw, *arguments, **options)
    return raw.getvalue()


def seeds():
    """By name: what reads it, and its files. The first file is the one that is opened."""
    codes = np.random.default_rng(1).integers(-120, 120, 48).astype("<i2")
    raw = codes.tobytes()

    def rows(form):
        lines = (
            form.format(n=n, t=n * 1e-9, v=code / 8, f=1e9 + n * 1e6)
            for n, code in enumerate(codes)
        )
        return "\n".join(lines) + "\n"

    captures = [
        {"sample_start": 0, "datetime": "2024-01-01T00:00:00.5Z", "frequency": 1e9},
        {"sample_start": 9, "global_index": 90, "datetime": "2024-01-01T00:00:01Z"},
    ]
    notes = [{"sample_start": 1, "sample_count": 2}]
    listed = [{"name": "a", "optional": True}]
    meta = Make.sigmf_meta("ci16_le", captures, notes, num_channels=1, offset=0, extensions=listed)
    pair = {"a.sigmf-meta": meta, "a.sigmf-data": raw}
    collection = json.dumps({"collection": {"core:streams": [{"name": "a"}]}}).encode()
    xml, samples = Make.rohde_schwarz(codes.reshape(2, 12, 2), "INT8BIT")
    blocks = [Make.chunk(b"auxi", bytes(36)), *[Make.chunk(b"data", raw)] * 2]
    vsa, pico = (
        {"XDelta": 1e-6, "Y": codes * 1j},
        {"Tstart": 0.0, "Tinterval": 1e-6, "A": codes / 2},
    )
    side = "Record Length,48,,-1e-9,0\nSample Interval,1e-9,s," + rows("{t:g},{v}").replace(
        "\n", "\n,,,"
    )
    capture_files = {
        "Keysight": Make.bin(*(Make.waveform(codes, segment=n) for n in (1, 2))),
        "WAV": Make.wav(raw, channels=2, bits=24),
        "WAV in chunks": Make.riff(*blocks),
        "isf": Make.isf(codes),
        "trc": Make.trc(codes, [(0, 0), (1, 0)]),
        "wfm": Make.wfm(codes.reshape(2, -1)),
        "iq.tar": Make.iq_tar(codes)[:2100],
        "SigMF archive": Make.tar(pair)[:2600],
        "SigMF in gzip": gzip.compress(Make.tar(pair), mtime=0),
        "npy": _written(np.save, codes.reshape(2, -1)),
        "npz": _written(np.savez_compressed, i=codes, q=codes),
        "MAT 5": _written(scipy.io.savemat, vsa),
        "MAT 5 packed": _written(scipy.io.savemat, vsa, do_compression=True),
        "MAT 4": _written(scipy.io.savemat, pico, format="4"),
        "Infiniium CSV": "Points: 48\nXInc: 1.00000E-09\nData:\n" + rows("{t:.6E},{v:.6E}"),
        "InfiniiVision CSV": "x-axis,1,2\nsecond,Volt,Volt\n-1e-9,,\n" + rows("{t:g},{v},{v}"),
        "Rigol CSV": "X,CH1,Start,Increment,\nSequence,Volt,0,1e-9\n" + rows("{n},{v},"),
        "Tektronix I/Q CSV": "IQ_centerFrequency,1e9\nTIME,CH1\n" + rows("{t:.3e},{v}"),
        "side header CSV": side,
        "LeCroy CSV": "Segments,2,SegmentSize,24\n#1,a,0\n#2,a,1\nTime,A\n" + rows("{t:g},{v}"),
        "row vector": rows("{v}").replace("\n", ";").replace(".", ","),
    }
    sweeps = np.outer([1, 2, 3], codes * 1j)
    cells, structs = np.empty(3, object), np.empty(3, [("H", object)])
    cells[:] = structs["H"] = list(sweeps)
    axis = 1e9 + 1e6 * np.arange(48)
    channel_files = {
        "MAT cells": ("a.mat", _written(scipy.io.savemat, {"H": cells, "freq": axis})),
        "MAT structs": ("a.mat", _written(scipy.io.savemat, {"s": structs, "freq": axis})),
        "Touchstone": ("a.s1p", "! sweep\n# Hz S RI R 50\n" + rows("{f} {v} {v}")),
        "PNA CSV": (
            "a.csv",
            "BEGIN CH1\nFreq(Hz),S21(DB),S21(DEG)\n" + rows("{f},{v},{n}") + "END\n",
        ),
    }
    table = "Drive 3\nsite;d;loss\n;m;dB\n" + rows('"a b";{n};{v}').replace(".", ",")
    found = {
        **{name: (_capture, {"a.dat": content}) for name, content in capture_files.items()},
        **{name: (_channel, dict([file])) for name, file in channel_files.items()},
        "SigMF": (_capture, pair),
        "SigMF collection": (_capture, {"a.sigmf-collection": collection, **pair}),
        "R&S": (_capture, {"a.Wfm.bin": samples, "a.bin": xml}),
        "table": (_table, {"a.csv": table}),
    }
    return {
        name: (read, {key: v.encode() if isinstance(v, str) else v for key, v in files.items()})
        for name, (read, files) in found.items()
    }


def _capture(path, rng):
    contents = Contents.of(path, None, rng.random() < 0.5, iq=rng.choice([None, None, True]))
    for name in contents.channels[:3]:
        capture = contents.open(name)
        with np.errstate(all="ignore"):
            assert capture[:].size == capture.size == sum(span.size for span in capture.spans) > 0
        assert capture.sample_rate is None or 0 < capture.sample_rate < np.inf
        assert 0 < capture.rate_tolerance < np.inf


def _channel(path, rng):
    with np.errstate(all="ignore"):
        assert sounder.open_channel(path).values.ndim >= 2


def _table(path, rng):
    columns, _ = read_columns(path, [len(column_names(path)) - 1])
    assert np.isfinite(columns).all()


def spoilt(content, rng):
    """One to three changes, more of them near the start, where the headers are."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = int(rng.random() ** 2 * len(content))
        before, after = content[:at], content[at:]
        patch, length = (
            rng.choice([*_WORDS, rng.randbytes(1), rng.randbytes(2)]),
            rng.randint(1, 40),
        )
        content = before + rng.choice(
            [
                b"",
                after[length:],
                patch + after[len(patch) :],
                patch + after[len(patch) :],
                rng.choice(_MARKS) + after[rng.randint(0, 1) :],
                re.sub(rb"\d[\d.]*", rng.choice(_NUMBERS), after, count=1),
                after[: rng.choice([1, 2, length])] * rng.choice([2, 30, 2000]) + after,
            ]
        )
    return content


def attempt(name, seed, number, folder):
    """Read spoilt copy `number` of a seed. Only a clear error or a sound result may follow."""
    read, files = seed
    rng = random.Random(f"{name} {number}")
    target = rng.choice(list(files))
    for file, content in files.items():
        (folder / file).write_bytes(spoilt(content, rng) if file == target else content)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", SounderWarning)
        try:
            read(folder / next(iter(files)), rng)
        except SounderError:
            return False
    return True
