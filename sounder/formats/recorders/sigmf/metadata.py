"""The JSON of a recording, checked for what a reader relies on."""

import json
from typing import Any

from sounder.formats.access.capture_file import CaptureFile
from sounder.text import decode_text

Entry = dict[str, Any]

# Ours, and those of the standard that only describe the samples and leave their layout alone.
_EXTENSIONS = ("core", "sounder", "antenna", "capture_details", "signal", "spatial", "traceability")


def parse_json(file: CaptureFile, raw: bytes) -> Entry:
    try:
        meta = json.loads(decode_text(raw))
    except RecursionError as error:
        raise file.error("the metadata is nested too deeply to be SigMF. Correct it.") from error
    except ValueError as error:
        raise file.error(f"the metadata is not valid JSON ({error}). Correct it.") from error
    return meta if isinstance(meta, dict) else {}


def sections(file: CaptureFile, meta: Entry) -> tuple[Entry, list[Entry], list[Entry]]:
    """The global object, the captures and the annotations."""
    if not isinstance(meta.get("global"), dict):
        raise file.error("the metadata has no 'global' object, so it is not SigMF. Correct it.")
    lists = {key: meta.get(key) or [] for key in ("captures", "annotations")}
    for key, entries in lists.items():
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            raise file.error(f"'{key}' is not a list of objects. Correct the metadata.")
    refuse_unknown_extensions(file, meta["global"])
    return meta["global"], lists["captures"] or [{}], lists["annotations"]


def refuse_unknown_extensions(file: CaptureFile, top: Entry) -> None:
    """An extension that is not optional may change what the samples mean."""
    listed = top.get("core:extensions") or []
    if isinstance(listed, dict):
        # Before version 1, each name had either a version or the word "optional".
        listed = [{"name": name, "optional": use == "optional"} for name, use in listed.items()]
    for entry in listed if isinstance(listed, list) else []:
        required = isinstance(entry, dict) and entry.get("optional") in (False, "false")
        if required and entry.get("name") not in _EXTENSIONS:
            raise file.error(
                f"it requires the SigMF extension {entry.get('name')!r}, which is not supported "
                "and may change what the samples mean. Convert it to plain SigMF with the "
                "software that wrote it."
            )


def whole(file: CaptureFile, entry: Entry, key: str, default: int = 0) -> int:
    """A count or an index."""
    value = entry.get(key, default)
    if not isinstance(value, int | float) or not 0 <= value < 2**64 or value % 1:
        raise file.error(f"{key} is {value!r}, not a whole number. Correct the metadata.")
    return int(value)
