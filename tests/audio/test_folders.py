from lungwatch.audio.folders import Found, find_recordings


def test_folders_give_their_audio_by_name_and_spelled_as_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ["z.WAV", "a.flac", "b.wav/c.Mp3", "notes.txt", "._a.flac", ".trash/d.wav"]:
        path = tmp_path / "ward" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    (tmp_path / "ward/b.wav/up").symlink_to("..")
    (tmp_path / "ward/loop").symlink_to("loop")
    found = [file.path for file in find_recordings(["./ward/", "ward/notes.txt", ""])]
    assert found == ["./ward/a.flac", "./ward/b.wav/c.Mp3", "./ward/z.WAV", "ward/notes.txt", ""]


def test_a_folder_without_audio_is_an_error(tmp_path):
    assert list(find_recordings([str(tmp_path)])) == [Found(str(tmp_path), "the folder holds no audio files")]
