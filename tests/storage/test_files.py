import errno
import os
import stat

import pytest

import stochtqd
from stochtqd import InputError
from stochtqd.core.sizes import MAX_FILE_BYTES
from stochtqd.storage.files import read_text, replacing
from tests.random_problems import random_problem


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "problem.json"
    path.write_text("earlier")
    return path


def test_an_interrupted_write_leaves_the_earlier_file_whole(earlier):
    with pytest.raises(KeyboardInterrupt), replacing(earlier) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_full_disk_is_named_and_leaves_the_earlier_file_whole(earlier, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=r"problem\.json: cannot be written \(No space"):
        stochtqd.write(random_problem(0), earlier)
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_a_write_keeps_links_and_permissions(earlier):
    earlier.chmod(0o600)
    link = earlier.with_name("link.json")
    link.symlink_to(earlier)
    stochtqd.write(random_problem(0), link)
    assert link.is_symlink()
    assert stochtqd.read(earlier) == random_problem(0)
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/a.json", "writable folder"), ("folder.json", "Name a file"), ("a.docx", "extension")],
)
def test_a_bad_target_is_refused(tmp_path, name, message):
    (tmp_path / "folder.json").mkdir()
    with pytest.raises(InputError, match=message):
        stochtqd.write(random_problem(0), tmp_path / name)


@pytest.mark.parametrize(("name", "message"), [("absent.json", "no such file"), (".", "cannot be read")])
def test_a_bad_source_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)


def test_a_file_above_the_limit_is_refused(earlier):
    os.truncate(earlier, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 512 MiB"):
        stochtqd.read(earlier)
