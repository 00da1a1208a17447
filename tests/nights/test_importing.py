import os
import re

import numpy as np
import pytest
import soundfile

from lungwatch.audio.files import AudioFile
from lungwatch.audio.simulator import simulate
from lungwatch.cli.main import main
from lungwatch.nights.importing import import_night
from lungwatch.store.files.lock import upkeep_lock
from lungwatch.store.files.paths import AUDIO, REPORTS
from lungwatch.store.reader import Reader
from lungwatch.store.records import Night
from lungwatch.store.writer import Store
from lungwatch.training.data.labels import read_labels
from support.pages import report_text
from support.stored import EVENING, events_in, recording, sql, wheeze
from support.time_zone import BERLIN, time_zone


@pytest.fixture(scope="module")
def chest():
    return simulate(20, sound="wheeze", seed=1)


@pytest.fixture
def sound(chest, tmp_path):
    soundfile.write(tmp_path / "night.wav", chest.samples, chest.rate_hz, "PCM_16")
    return tmp_path / "night.wav"


def run_import(sound, *flags):
    return main(["import-night", str(sound), "--data-dir", str(sound.parent / "data"), *flags])


def test_a_recording_becomes_a_night_with_clips_gaps_a_report_and_labels(chest, sound, tmp_path):
    soundfile.write(sound, np.concatenate([chest.samples, np.zeros(15 * chest.rate_hz)]), chest.rate_hz)
    folder, labels = tmp_path / "data", tmp_path / "night.txt"
    with Store(folder) as daemon, time_zone(BERLIN):
        daemon.probe()
        assert run_import(sound, "--patient", "Zoë", "--start", "2026-03-01 23:00") == 0
        assert re.search(r"Night report 1 Mar 2026, 23:00:00 .* Zoë Wheezes flagged", report_text(folder))
    with Reader(folder) as reader:
        (stored,) = reader.recordings()
        (minute,), gaps = reader.minutes(stored.recording), reader.gaps(stored.recording)
    assert (stored.recording.started, stored.recording.operating_point) == (EVENING, "specific")
    assert (stored.state, stored.duration_s, 10 < minute.heard_s < 28) == ("ended", 35, True)
    assert minute.wheeze_rate > 0.05
    assert (gaps[-1].reason, gaps[-1].end_s) == ("silent", pytest.approx(35, abs=0.6))
    events = events_in(folder)
    for one in events[1:-1]:
        assert soundfile.info(one.clip).duration == pytest.approx(
            one.event.end_s - one.event.start_s + 1.5, abs=0.5
        )
    assert (len(list((folder / REPORTS).iterdir())), (folder / AUDIO).exists()) == (1, False)
    assert main(["export", "--format", "audacity", "--data-dir", str(folder), "--out", str(labels)]) == 0
    spans = [span for span in read_labels(labels).spans if "wheeze" in span.families]
    assert len(spans) >= 3
    assert all(any(s.start_s < true.end_s and true.start_s < s.end_s for true in chest.events) for s in spans)


def test_it_is_imported_once_even_renamed_and_converted(sound, capsys):
    os.utime(sound, (EVENING.utc.timestamp() + 20,) * 2)
    assert run_import(sound) == 0
    assert "a guess" in capsys.readouterr().out
    assert sql(sound.parent / "data", "SELECT started_ms, time_trusted FROM nights") == [
        (EVENING.epoch_ms, 0)
    ]
    before = events_in(sound.parent / "data")
    soundfile.write(sound.with_name("copy.flac"), *soundfile.read(sound, dtype="int16"))
    assert run_import(sound.with_name("copy.flac"), "--patient", "Bo") == 1
    assert "already imported" in capsys.readouterr().err
    assert events_in(sound.parent / "data") == before


def test_an_interrupted_import_leaves_nothing(sound, tmp_path):
    class Interrupted:
        def __init__(self, on_sound):
            self._on_sound = on_sound

        def feed(self, samples):
            self._on_sound(samples[:, 0])
            return [wheeze(1)]

        def finish(self):
            assert events_in(store.folder)[0].clip.exists()
            raise KeyboardInterrupt

    one = recording(night=Night("Ada", EVENING, "digest"))
    with Store(tmp_path / "data") as store, AudioFile(sound) as audio, pytest.raises(KeyboardInterrupt):
        import_night(store, one, audio, Interrupted, lambda _: None)
    assert (events_in(store.folder), sql(store.folder, "SELECT * FROM nights")) == ([], [])
    assert list(store.folder.rglob("*.wav")) == []


def test_what_a_power_cut_left_of_an_import_is_cleared_by_the_next(sound, tmp_path):
    with Store(tmp_path / "data") as store:
        store.add_event(recording("Left", night=Night("Left", EVENING, "digest")), wheeze(1), None)
        assert store.unfinished_night() is None  # the daemon must not go on with it
    assert run_import(sound, "--patient", "Ada") == 0
    assert sql(store.folder, "SELECT patient FROM nights UNION SELECT patient FROM events") == [("Ada",)]


def test_two_imports_do_not_run_at_once(sound, tmp_path, capsys):
    (tmp_path / "data").mkdir()
    with upkeep_lock(tmp_path / "data", "the first"):
        assert run_import(sound) == 1
    assert "in use by the first" in capsys.readouterr().err


@pytest.mark.parametrize(
    "samples", [None, np.zeros(0), np.append(np.zeros(200_000), np.nan)], ids=["text", "empty", "NaN"]
)
def test_a_bad_file_is_named_and_stores_nothing(sound, tmp_path, capsys, samples):
    if samples is None:
        sound.write_text("not sound")
    else:
        soundfile.write(sound, samples, 8000, "FLOAT")
    assert run_import(sound) == 1
    assert "night.wav: " in capsys.readouterr().err
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("start", ["2026-03-01", "22:15", "1/3/2026 22:15", "0001-01-01 00:00"])
def test_an_unclear_start_is_refused(sound, capsys, start):
    with pytest.raises(SystemExit, match="2"):
        run_import(sound, "--start", start)
    assert '"2026-03-01 22:15"' in capsys.readouterr().err
