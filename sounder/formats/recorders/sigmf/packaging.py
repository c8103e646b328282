"""Where a recording's two files are: side by side, listed in a collection, or in an archive."""

import posixpath
from functools import partial

from sounder.files import exists
from sounder.formats.access.archives import Member
from sounder.formats.access.capture_file import CaptureFile, Channels
from sounder.formats.access.names import listing
from sounder.formats.recorders.sigmf.metadata import Entry, parse_json, refuse_unknown_extensions
from sounder.formats.recorders.sigmf.recording import Dataset, recording
from sounder.text import decode_text

META, DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def named_file(path: str) -> str:
    """The metadata file if `path` names a recording by its data file or its stem, else `path`."""
    meta = path.removesuffix(DATA) + META
    return meta if (path.endswith(DATA) or not exists(path)) and exists(meta) else path


def recognises(file: CaptureFile) -> bool:
    text = decode_text(file.head).lstrip()
    return file.path.endswith((META, _COLLECTION)) or (text.startswith("{") and '"core:' in text)


def channels(file: CaptureFile) -> Channels:
    raw = Member.whole(file).description(file)
    meta = parse_json(file, raw)
    if "global" not in meta and isinstance(meta.get("collection"), dict):
        return _collection(file, meta["collection"])
    return recording(file, raw, meta, partial(_beside, file))


def _beside(file: CaptureFile, stated: str | None) -> Dataset:
    data = file.beside(stated or posixpath.splitext(file.name)[0] + DATA, "its samples")
    return Dataset(data, Member.whole(data))


def _collection(file: CaptureFile, top: Entry) -> Channels:
    refuse_unknown_extensions(file, top)
    streams = top.get("core:streams")
    # Version 1.0 lists each recording as a pair of its name and its hash.
    entries = [
        entry.get("name") if isinstance(entry, dict) else entry[0]
        for entry in (streams if isinstance(streams, list) else [])
        if entry and isinstance(entry, dict | list)
    ]
    names = [name.removesuffix(META) for name in entries if isinstance(name, str)]
    if not names:
        raise file.error("this SigMF collection lists no recording. Name a .sigmf-meta file.")
    if missing := [name + META for name in names if not file.has_beside(name + META)]:
        raise file.error(
            f"this is a SigMF collection of the recordings {listing(names)}, but its folder lacks "
            f"{listing(missing)}. Keep the files together."
        )
    found: Channels = {}
    for name in names:
        part = file.beside(name + META, "its recordings")
        raw = Member.whole(part).description(part)
        own = recording(part, raw, parse_json(part, raw), partial(_beside, part))
        found |= {f"{name}/{index}": opener for index, opener in own.items()}
    return found


def archive_channels(file: CaptureFile, members: dict[str, Member]) -> Channels:
    def dataset(meta: str, stated: str | None) -> Dataset:
        name = meta.removesuffix(META) + DATA
        member = members.get(posixpath.join(posixpath.dirname(meta), stated) if stated else name)
        if member is None:
            raise file.error(f"the archive lacks the samples of {meta}. Copy or pack it again.")
        return Dataset(file, member)

    # macOS adds a "._" twin of each file to the archives it packs.
    metas = [n for n in members if n.endswith(META) and not posixpath.basename(n).startswith("._")]
    if not metas:
        raise file.error(
            "this archive holds no SigMF metadata. Copy it again if it was cut short, or "
            "unpack it and name a file in it."
        )
    found: Channels = {}
    for meta in metas:
        raw = members[meta].description(file)
        prefix = f"{meta.removesuffix(META)}/" if len(metas) > 1 else ""
        own = recording(file, raw, parse_json(file, raw), partial(dataset, meta))
        found |= {prefix + index: opener for index, opener in own.items()}
    return found
