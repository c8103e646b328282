"""Writers of small files in each format, made from the formats' descriptions, not our parsers."""

import io
import json
import struct
import tarfile

import h5py
import numpy as np


class Make:
    @staticmethod
    def waveform(
        values,
        label="Channel 1",
        *,
        interval=2e-10,
        kinds=(1,),
        tag=0.0,
        segment=0,
        length=140,
        wide=False,
        points=None,
    ):
        """One waveform of a Keysight .bin file."""
        payload = np.asarray(values, "u1" if kinds == (6,) else "<f4")
        points = payload.size if points is None else points
        header = bytearray(length)
        struct.pack_into("<iiiI", header, 0, length, len(kinds), len(kinds), points)
        struct.pack_into("<ddii", header, 32, interval, -1e-6, 2, 1)
        struct.pack_into("<16sdI", header, 112, label.encode(), tag, segment)
        size = points * payload.itemsize
        for kind in kinds:
            if wide:
                header += struct.pack("<ihhQ", 16, kind, payload.itemsize, size)
            else:
                header += struct.pack("<ihhI", 12, kind, payload.itemsize, size % 2**32)
            header += payload.tobytes()
        return bytes(header)

    @staticmethod
    def bin(*waveforms, mark=b"AG10"):
        body = b"".join(waveforms)
        layout = "<Qi" if mark.endswith(b"03") else "<ii"
        return mark + struct.pack(layout, len(body) + 12, len(waveforms)) + body

    @staticmethod
    def infiniium(path, datasets, attrs=None, **storage):
        """`datasets` maps "source/dataset" to its values, or to values and attributes."""
        with h5py.File(path, "w") as file:
            file["FileType/KeysightH5FileType"] = np.bytes_("Keysight Waveform")
            for name, entry in datasets.items():
                values, own = entry if isinstance(entry, tuple) else (entry, {})
                dataset = file.create_dataset(
                    f"Waveforms/{name}", values.shape, values.dtype, **storage
                )
                dataset.attrs.update(own)
                stated = {"XInc": 2e-10, "XOrg": -1e-6, "YInc": 0.5, "YOrg": 3.0, "YReference": 1}
                dataset.parent.attrs.update({**stated, "NumPoints": len(values), **(attrs or {})})
                dataset[:] = values
        return path

    @staticmethod
    def sigmf_meta(datatype, captures=({"sample_start": 0},), annotations=(), **top):
        def core(entry):
            return {key if ":" in key else f"core:{key}": value for key, value in entry.items()}

        meta = {
            "global": core({"datatype": datatype, "version": "1.2.0", "sample_rate": 1e6, **top}),
            "captures": [core(capture) for capture in captures],
            "annotations": [core(note) for note in annotations],
        }
        return json.dumps(meta).encode()

    @staticmethod
    def tar(members):
        raw = io.BytesIO()
        with tarfile.open(fileobj=raw, mode="w") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        return raw.getvalue()

    @classmethod
    def iq_tar(cls, values, datatype="int16", channels=1):
        description = f"""<?xml version="1.0"?><RS_IQ_TAR_FileFormat>
            <Samples>{values.size // (2 * channels)}</Samples><Clock unit="Hz">3.2e+007</Clock>
            <Format>complex</Format><DataType>{datatype}</DataType>
            <ScalingFactor unit="V">0.25</ScalingFactor>
            <NumberOfChannels>{channels}</NumberOfChannels><DataFilename>a.iq</DataFilename>
            </RS_IQ_TAR_FileFormat>"""
        return cls.tar({"a.xml": description.encode(), "a.iq": values.astype(datatype).tobytes()})

    @staticmethod
    def wav(payload, channels=1, bits=16, code=1):
        frame = channels * bits // 8
        layout = struct.pack("<HHIIHH", code, channels, 48000, 12345, frame, bits)
        body = b"WAVELIST\3\0\0\0abc\0fmt \x10\0\0\0" + layout
        body += b"data" + struct.pack("<I", len(payload)) + payload
        return b"RIFF" + struct.pack("<I", len(body)) + body

    @staticmethod
    def isf(codes, form="Y"):
        kind = "RP" if codes.dtype.kind == "u" else "RI"
        preamble = (
            f':WFMP:BYT_N {codes.itemsize};BN_F {kind};BYT_O MSB;NR_P {codes.size};WFI "Ch1; 5 V";'
            f'PT_F {form};XIN 2.0E-10;PT_O 0;XZE -1.0E-6;YMU 0.5;YZE 1.0;YOF 4;YUN "V";'
            f":CURV #6{codes.nbytes:06}"
        )
        return preamble.encode() + codes.astype(codes.dtype.newbyteorder(">")).tobytes()

    @staticmethod
    def trc(codes, triggers=(), record_type=0):
        head = bytearray(346)
        struct.pack_into("<16s16shhi", head, 0, b"WAVEDESC", b"LECROY_2_3", 1, 1, 346)
        struct.pack_into("<i", head, 48, 16 * len(triggers))
        struct.pack_into("<i", head, 60, 2 * codes.size)
        struct.pack_into("<i", head, 116, codes.size)
        struct.pack_into("<i", head, 144, max(len(triggers), 1))
        struct.pack_into("<ff", head, 156, 0.5, 2.0)
        struct.pack_into("<fd", head, 176, 2e-10, -1e-6)
        struct.pack_into("<1s", head, 196, b"V")
        struct.pack_into("<h", head, 316, record_type)
        table = np.array(triggers, "<f8").tobytes()
        return b"#9000000000" + head + table + codes.astype("<i2").tobytes()

    @staticmethod
    def wfm(frames, data_type=2, storage=0, trailer=b""):
        """Version 3, with two samples of padding on either side of each frame."""
        count, length = len(frames), 2 * frames.shape[1]
        head = bytearray(838)
        struct.pack_into("<H8s", head, 0, 0x0F0F, b":WFM#003")
        struct.pack_into("<Bi", head, 15, 2, 838 + 54 * (count - 1))
        struct.pack_into("<I", head, 72, count - 1)
        struct.pack_into("<i", head, 122, data_type)
        struct.pack_into("<ddI1s", head, 168, 0.5, 1.0, 0, b"V")
        struct.pack_into("<i", head, 244, storage)
        struct.pack_into("<dd", head, 488, 2e-10, -1e-6)
        times = [struct.pack("<Iddi", 0, 0, 0.25 * at, 1_700_000_000) for at in range(count)]
        curve = struct.pack("<Iih5I", 0, 0, 0, 0, 4, 4 + length, 8 + length, 8 + length)
        head[784:] = times[0] + curve + b"".join(times[1:]) + curve * (count - 1)
        padded = np.pad(frames, ((0, 0), (2, 2)), constant_values=99).astype("<i2")
        return bytes(head) + padded.tobytes() + trailer

    @staticmethod
    def chunk(name, payload):
        return name + struct.pack("<I", len(payload)) + payload + bytes(len(payload) % 2)

    @classmethod
    def riff(cls, *chunks):
        """A WAV file of two 16-bit channels."""
        layout = cls.chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 48000, 192000, 4, 16))
        return cls.chunk(b"RIFF", b"WAVE" + layout + b"".join(chunks))

    @staticmethod
    def rohde_schwarz(rows, form="FLOAT", **stated):
        """The XML and the samples. `rows` is (acquisition, sample, channel); 3 + 2 more settle."""
        count, points, channels = rows.shape
        values = {
            "SignalFormat": f"eRS_SIGNAL_FORMAT_{form}",
            "TraceType": "eRS_TRACE_TYPE_NORMAL",
            "BaseUnit": "eRS_UNIT_LEVEL_V",
            "Resolution": 2e-10,
            "XStart": -1e-6,
            "RecordLength": points,
            "SignalHardwareRecordLength": points + 5,
            "LeadingSettlingSamples": 3,
            "NumberOfAcquisitions": count,
            "NofQuantisationLevels": 250,
            "MultiChannelExport": "eRS_ONOFF_ON",
            **stated,
        }
        each = {
            "ExportState": ["eRS_ONOFF_OFF"] + ["eRS_ONOFF_ON"] * channels,
            "Source": [f"eRS_SIGNAL_SOURCE_CH{number}_TR1" for number in (1, 2, 3)],
            "VerticalScale": [9, 0.5, 2.5],
            "VerticalPosition": [9, 2, 0],
            "VerticalOffset": [9, 0.25, 0],
        }
        xml = "".join(f'<Prop Name="{key}" Value="{value}"/>' for key, value in values.items())
        for key, slots in each.items():
            cells = " ".join(f'I_{at}="{value}"' for at, value in enumerate(slots))
            xml += f'<Prop Name="MultiChannel{key}" {cells}/>'
        code, dtype = {"INT8BIT": (0, "i1"), "INT16BIT": (1, "<i2")}.get(form, (4, "<f4"))
        stored = np.pad(rows, ((0, 0), (3, 2), (0, 0)), constant_values=99).astype(dtype)
        if form == "XYDOUBLEFLOAT":
            code, stored = 6, np.pad(stored, ((0, 0), (0, 0), (2, 0)))
        samples = struct.pack("<II", code, points + 5) + stored.tobytes()
        return f'<?xml version="1.0"?><Database>{xml}</Database>'.encode(), samples
