"""Text files as editors and spreadsheets save them."""

import codecs

from sounder.files import PathLike, open_binary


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
    with open_binary(path) as file:
        return decode_text(file.read())
