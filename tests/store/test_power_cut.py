import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from lungwatch.store.files.paths import DAMAGED, DATABASE
from lungwatch.store.reader import Reader
from lungwatch.store.upkeep.salvage import draft_of
from lungwatch.store.writer import Store
from support.stored import TONE, events_in, fill, recording, sql, wheeze

WRITER = """
import os, pathlib, sys
from support.stored import TONE, Store, recording, wheeze
store, one = Store(pathlib.Path(sys.argv[1])), recording()
for index in range(int(sys.argv[2])):
    os.write(1, b"stored %d\\n" % store.add_event(one, wheeze(index), TONE).id)
"""
TESTS = Path(__file__).parents[1]


def test_a_killed_writer_loses_and_doubles_nothing_that_it_reported(tmp_path):
    chance, reported = random.Random(1), []
    for _ in range(5):
        command = [sys.executable, "-c", WRITER, tmp_path, "100000"]
        with subprocess.Popen(command, cwd=TESTS, stdout=subprocess.PIPE) as writer:
            lines = [writer.stdout.readline() for _ in range(chance.randint(1, 12))]
            writer.kill()
            reported += [int(line.split()[1]) for line in lines + writer.stdout.readlines()]
        clips = {stored.id: stored.clip for stored in events_in(tmp_path)}
        assert all(soundfile.info(clips[event_id]).frames == len(TONE) for event_id in reported)
    assert reported == sorted(set(reported))
    assert sql(tmp_path, "PRAGMA integrity_check") == [("ok",)]


def test_the_clip_its_name_and_then_its_row_are_synced_before_the_call_returns(tmp_path):
    trace, folder = tmp_path / "trace", tmp_path / "data"
    command = ["strace", "-y", "-e", "trace=fsync,fdatasync,write", "-o", trace, sys.executable]
    subprocess.run([*command, "-c", WRITER, folder, "2"], cwd=TESTS, check=True, capture_output=True)
    second = re.split(r"stored \d", trace.read_text())[1]
    synced = [Path(path) for path in re.findall(r"sync\(\d+<(.*)>\)", second)]
    clip = events_in(folder)[1].clip
    assert synced == [clip.with_name("2.wav.part"), clip.parent, folder / f"{DATABASE}-wal"]


def test_the_open_recording_is_closed_at_its_last_known_time(tmp_path):
    with Store(tmp_path) as store:
        store.add_event(recording(), wheeze(41), None)
    with Store(tmp_path) as store:
        store.begin(recording())
    with Reader(tmp_path) as reader:
        assert [(one.state, one.duration_s) for one in reader.recordings()] == [
            ("interrupted", 42),
            ("open", 0),
        ]


@pytest.mark.parametrize("tail", [b"", b"\xff" * 9000], ids=["cut", "junk"])
@pytest.mark.parametrize("share", [0.1, 0.6, 0.99])
def test_a_write_torn_by_the_power_cut_costs_only_itself(tmp_path, share, tail):
    live, after, one = tmp_path / "live", tmp_path / "after", recording()
    log = f"{DATABASE}-wal"
    with Store(live) as store:
        for index in range(3):
            synced_bytes = index and (live / log).stat().st_size
            store.add_event(one, wheeze(index), TONE)
        shutil.copytree(live, after)
    written = (after / log).read_bytes()
    (after / log).write_bytes(written[: synced_bytes + int(share * (len(written) - synced_bytes))] + tail)
    assert [stored.event for stored in events_in(after)] == [wheeze(0), wheeze(1)]
    fill(after, 1)
    assert len(events_in(after)) == 3
    assert not (after / DAMAGED).exists()


def test_a_cut_between_the_two_moves_of_a_salvage_or_restore_loses_nothing(tmp_path):
    stored = fill(tmp_path, 3)
    (tmp_path / DATABASE).rename(draft_of(tmp_path))
    assert stored + fill(tmp_path, 1) == events_in(tmp_path)


def test_a_cut_while_the_first_database_is_made_is_no_damage(tmp_path):
    (tmp_path / f"{DATABASE}.new").write_bytes(b"SQLite format 3\0 and no more")
    assert fill(tmp_path, 1) == events_in(tmp_path)
    assert not (tmp_path / DAMAGED).exists()
