"""Text files as editors and spreadsheets save them."""

import codecs

from sounder.errors import SounderError
from sounder.files import PathLike, basename, file_size, open_binary
from sounder.formats.access.limits import MAX_TEXT_BYTES


def text_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`, from its byte-order mark or zero bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 4 and head[1] == head[3] == 0:
        return "utf-16-le"
    if len(head) >= 4 and head[0] == head[2] == 0:
        return "utf-16-be"
    return "utf-8-sig"


def decode_text(raw: bytes) -> str:
    """A file's bytes, or its first ones, as text with the line ends made ``\\n``."""
    try:
        # The incremental decoder lets the bytes end in the middle of a character.
        text = codecs.getincrementaldecoder(text_encoding(raw))().decode(raw)
    except UnicodeError:
        # Digits and keys are ASCII in every legacy code page; only labels can come out wrong.
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike) -> str:
    """The whole of a small text file, with its line ends made ``\\n``."""
    if (size := file_size(path)) > MAX_TEXT_BYTES:
        raise SounderError(
            f"{basename(path)}: at {size:,} bytes it is past the limit of {MAX_TEXT_BYTES:,} for a "
            "table or a file of settings. Check that it is the right file."
        )
    with open_binary(path) as file:
        return decode_text(file.read())
