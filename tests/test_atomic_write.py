import os
import stat
import threading

import pytest

from lungwatch.atomic_write import replacing


def test_a_failed_write_leaves_the_earlier_file_and_no_draft(tmp_path):
    (path := tmp_path / "file").write_text("earlier")
    with pytest.raises(OSError, match=f"'{path}'"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_a_draft_that_is_a_link_is_not_followed(tmp_path):
    (other := tmp_path / "other").write_text("mine")
    (tmp_path / "file.part").symlink_to(other)
    with replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert (other.read_text(), (tmp_path / "file").read_text()) == ("mine", "new")


@pytest.mark.parametrize(("private", "mode"), [(True, 0o640), (False, 0o644)])
def test_a_private_file_is_closed_to_others_and_any_other_follows_the_umask(tmp_path, private, mode):
    tmp_path.chmod(0o755)
    before = os.umask(0o022)
    try:
        with replacing(tmp_path / "new/file", private=private):
            pass
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "new/file").stat().st_mode) == mode


def test_writers_of_one_path_never_mix(tmp_path):
    path, seen = tmp_path / "file", []

    def write(letter):
        for _ in range(10):
            with replacing(path) as file:
                file.write(letter * 50_000)
            seen.append(path.read_bytes())

    threads = [threading.Thread(target=write, args=[bytes([letter])]) for letter in b"abc"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [(len(data), len(set(data))) for data in seen] == [(50_000, 1)] * 30
