import os

import numpy as np

from lungwatch.audio.folders import Found, find_recordings, natural_key
from support.file_forms import write


def paths(listing):
    return [file.path for file in listing.files]


def test_folders_give_their_audio_by_name_and_spelled_as_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ["z.WAV", "a.flac", "b.wav/c.Mp3", "notes.txt", "._a.flac", ".trash/d.wav"]:
        path = tmp_path / "ward" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    (tmp_path / "ward/b.wav/up").symlink_to("..")
    (tmp_path / "ward/loop").symlink_to("loop")
    listing = find_recordings(["./ward/", "ward/notes.txt", ""])
    assert paths(listing) == ["./ward/a.flac", "./ward/b.wav/c.Mp3", "./ward/z.WAV", "ward/notes.txt", ""]
    assert listing.remark() == (
        "Passed over 4 files that are hidden or not sound: 2 hidden, 1 without a suffix, 1 .txt."
    )


def test_a_folder_without_audio_is_an_error(tmp_path):
    listing = find_recordings([str(tmp_path)])
    assert listing.files == [Found(str(tmp_path), "the folder holds no audio files")]
    assert listing.remark() is None


def test_sound_under_any_name_is_found_and_photographs_and_pipes_are_not(tmp_path):
    write(tmp_path / "Recording 10.32", np.zeros(8))
    (tmp_path / "chest.heic").write_bytes(b"\0\0\0\x18ftypheic")
    (tmp_path / "notes.txt").write_text("wheeze", encoding="utf-16")
    os.mkfifo(tmp_path / "pipe")
    listing = find_recordings([str(tmp_path)])
    assert paths(listing) == [str(tmp_path / "Recording 10.32")]
    assert len(listing.passed_over) == 3


def test_natural_order_goes_by_the_value_of_numbers(tmp_path):
    names = ["9.wav", "a2/z.wav", "a10/a.wav", "REC1.wav", "rec2.wav", "REC2_1.wav", "REC10.wav", "REC².wav"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert paths(find_recordings([str(tmp_path)], order=natural_key)) == [str(tmp_path / n) for n in names]
