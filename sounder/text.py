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


def read_text(path: PathLike) -> str:
    """The whole of a small text file, with its line ends made ``\\n``."""
    with open_binary(path) as file:
        raw = file.read()
    try:
        text = raw.decode(text_encoding(raw))
    except UnicodeDecodeError:
        # Digits and keys are ASCII in every legacy code page; only labels can come out wrong.
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
