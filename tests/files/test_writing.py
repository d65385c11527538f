import os

import pytest

from counterplay import InputError
from counterplay.files.writing import check_writable, csv_bytes, write_atomically


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"a\.txt: cannot be written: No space left"):
        write_atomically(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_checking_a_folder_leaves_nothing(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", ["file", "file/below", ".", "a/" + "x" * 300], ids=range(4))
def test_a_folder_that_cannot_be_written(tmp_path, folder):
    (tmp_path / "file").touch()
    (tmp_path / "result.json").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(tmp_path / folder, ["result.json"])
    assert len(list(tmp_path.iterdir())) == 2


def test_text_never_becomes_a_formula():
    cells = ["=1+1", " @A1", "\t-2", "a;=1", "P-1", -2.5]
    assert csv_bytes(["=a"], [cells]) == b"'=a\r\n'=1+1,' @A1,' -2,a;'=1,P-1,-2.5\r\n"
