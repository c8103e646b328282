"""Files that are known by name and not read, so that none is taken for bare samples."""

import re
import struct
import zlib

from sounder.formats.access.capture_file import CaptureFile

_UNPACK = "Unpack it first"
_TO_WAV = "Convert it to a PCM WAV file"
_TO_CSV = "Export the waveform as CSV or MATLAB"
_TO_SIGMF = "Convert it to SigMF"
_TO_TABLE = "Save it as CSV"
_NO_CAPTURE = "Name the file of samples instead"
# How each starts, what it is, and the remedy.
_BY_CONTENT = (
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"PK\x03\x04.{26}(\[Content_Types|_rels/|xl/|docProps/|mimetype)", "a workbook", _TO_TABLE),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (
        rb"(?=.{0,200}rx_rate).{0,200}\x02\x00\x04strt",
        "a file of GNU Radio's File Meta Sink, with headers between the samples",
        "Pass it through a File Meta Source into a File Sink or a SigMF Sink",
    ),
    (rb"BLUE(EEEI|IEEE)", "a Midas BLUE file", _TO_SIGMF),
    (rb"ZIQ[_2]", "a SatDump ZIQ file", _TO_SIGMF),
    (rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}M<\+", "a packet capture", _TO_SIGMF),
    (rb"\{TYPE: ?SM[UI]", "an R&S .wv generator waveform", "Convert it to .iq.tar"),
    (rb"RSASIQHT", "a Tektronix .siq file", _TO_CSV),
    (rb"(<\?xml[^>]{0,99}>\s{0,9})?<DataFile", "a Tektronix .tiq file", _TO_CSV),
    (rb"Tektronix RSA\d+ Data", "a Tektronix .r3f file", _TO_CSV),
    (rb".{0,3}LLWFM", "an old Tektronix .wfm file", _TO_CSV),
    (rb"%WDF", "a Yokogawa .wdf file", _TO_CSV),
    (rb"TDSh", "the index of a TDMS file", _NO_CAPTURE),
    (rb"MDF {5}\d", "an ASAM MDF file", _TO_CSV),
    (rb"fLaC", "a FLAC sound file", _TO_WAV),
    (rb"OggS\x00", "an Ogg sound file", _TO_WAV),
    (rb"ID3[\x02-\x04]\x00", "an MP3 sound file", _TO_WAV),
    (rb"FORM.{4}AIF", "an AIFF sound file", _TO_WAV),
    (rb"caff\x00\x01", "a CAF sound file", _TO_WAV),
    (rb"\.snd\x00", "an AU sound file", _TO_WAV),
    (rb"riff\x2e\x91\xcf\x11", "a Wave64 sound file", _TO_WAV),
    (rb"RIFX.{4}WAVE", "a big-endian WAV file", _TO_WAV),
    (rb".{4}ftyp", "an MP4 sound or video file", _TO_WAV),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an old Excel workbook", _TO_TABLE),
    (rb"PAR1\x15|ARROW1", "a Parquet or Arrow table", _TO_TABLE),
    (rb"\x89PNG|%PDF-|\xff\xd8\xff.{3}(JFIF|Exif)", "a picture or a document", _NO_CAPTURE),
)
# These have no mark, or one that samples could spell.
_BY_EXTENSION = {
    "wfm": ("a .wfm file of Rigol, Yokogawa or another maker", "Export it as .bin or CSV"),
    "psdata": ("a PicoScope .psdata file", _TO_CSV),
    "sdf": ("an 89600 VSA .sdf file", _TO_CSV),
    "sigmf-data": (
        "the samples of a SigMF recording without its .sigmf-meta",
        "Keep both together",
    ),
}


def refuse_if_known(file: CaptureFile) -> None:
    """Raise the error that names the file's format, if it is one of these."""
    if found := _known(file):
        raise file.error(f"this is {found[0]}, which is not read. {found[1]}.")


def _known(file: CaptureFile) -> tuple[str, str] | None:
    for mark, kind, remedy in _BY_CONTENT:
        if re.match(mark, file.head, re.DOTALL):
            return kind, remedy
    if file.size >= 32 and zlib.crc32(file.head[:28]) == struct.unpack_from("<I", file.head, 28)[0]:
        return "an SDRangel .sdriq file", "Convert it to WAV or SigMF"
    if file.sample_type is not None:
        return None
    if (
        len(re.findall(rb"[-+\d.,;\t\r\n ]", file.head)) > 0.8 * len(file.head)
        and b"\n" in file.head
    ):
        return "text with control characters in it", "Remove them, or save it as plain CSV"
    extension = file.name.rpartition(".")[2].lower()
    if extension == "bin" and _is_siglent(file):
        return "a Siglent .bin file", _TO_CSV
    return _BY_EXTENSION.get(extension)


def _is_siglent(file: CaptureFile) -> bool:
    try:
        from RigolWFM.siglent import detect_revision_from_bytes

        return bool(detect_revision_from_bytes(file.head, file.size))
    except (ImportError, ValueError, struct.error, IndexError):
        return False
