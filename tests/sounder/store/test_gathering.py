import os

import pytest

from sounder.store.gathering import write_pieces

PIECES = [bytes([n % 251]) * 300 for n in range(2500)] + [bytes(range(256)) * 1100, b"", b"end"]


@pytest.mark.parametrize("system", ["whole writes", "short writes", "no writev"])
def test_the_file_holds_the_pieces_in_order(tmp_path, monkeypatch, system):
    if system == "short writes":
        monkeypatch.setattr(os, "writev", lambda fd, parts: os.write(fd, parts[0][:7]), False)
    elif system == "no writev":
        monkeypatch.delattr(os, "writev", False)
    write_pieces(str(tmp_path / "file"), PIECES)
    assert (tmp_path / "file").read_bytes() == b"".join(PIECES)


def test_reserved_space_does_not_pass_for_content(tmp_path, monkeypatch):
    def crash(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "writev", crash, False)
    with pytest.raises(KeyboardInterrupt):
        write_pieces(str(tmp_path / "file"), PIECES)
    assert (tmp_path / "file").stat().st_size == 0
