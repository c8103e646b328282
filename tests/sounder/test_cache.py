import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from sounder.cache import cache_folder, keep, recall


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SOUNDER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_damaged_entry_is_not_recalled_and_can_be_replaced(folder):
    keep("key", b"code" * 100)
    assert (recall("key"), recall("other")) == (b"code" * 100, None)
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert recall("key") is None
    keep("key", b"new")
    assert recall("key") == b"new"


def test_readers_see_whole_entries_while_others_write(folder):
    contents = [bytes([n]) * 200_000 for n in range(8)]

    def write_and_read(content):
        keep("key", content)
        return recall("key")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, contents * 4)) <= set(contents)
    assert len(list(folder.iterdir())) == 1


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.write_text("a file")
    keep("key", b"code")
    assert recall("key") is None


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_code_is_not_taken_from_a_folder_that_anyone_can_write(folder):
    keep("key", b"code")
    folder.chmod(0o777)
    assert (cache_folder(), recall("key")) == (None, None)
