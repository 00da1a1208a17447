import resource
import shutil
import signal

import pytest

from lungwatch.cli.main import main
from lungwatch.errors import StoreError
from lungwatch.store.errors import DiskFullError
from lungwatch.store.files.paths import AUDIO, CLIPS, DATABASE, files_under
from lungwatch.store.upkeep.backup import back_up
from lungwatch.store.writer import Store
from support.small_disk import on_small_disk
from support.stored import TONE, contents_of, events_in, fill, recording, sql, wheeze


def have_clips(folder):
    return [stored.clip is not None for stored in events_in(folder)]


def test_the_oldest_clips_go_at_the_quota_and_rows_stay(tmp_path):
    for _ in range(3):  # the quota holds across restarts and recordings
        with Store(tmp_path, clip_quota_mb=0.1) as store:
            one = recording()
            for index in range(8):
                assert store.add_event(one, wheeze(index), TONE).clip.exists()
                assert sum(path.stat().st_size for path in files_under(tmp_path / CLIPS)) <= 100_000
    kept = have_clips(tmp_path)
    assert (len(kept), kept) == (24, sorted(kept))
    assert sum(kept) >= 5
    assert len(list((tmp_path / CLIPS).iterdir())) == 1


def test_a_clip_left_half_written_goes_in_its_turn(tmp_path):
    (first,) = fill(tmp_path, 1, clip=TONE)
    left = first.clip.rename(first.clip.with_name("1.wav.part"))
    with Store(tmp_path, clip_quota_mb=0.04) as store:
        for index in range(2):
            store.add_event(recording(), wheeze(index), TONE)
    assert (left.exists(), have_clips(tmp_path)) == (False, [False, True, True])


def test_a_quota_of_nothing_keeps_rows_alone(tmp_path):
    with Store(tmp_path, clip_quota_mb=0) as store:
        store.add_event(recording(), wheeze(1), TONE)
    assert have_clips(tmp_path) == [False]


@on_small_disk
def test_a_nearly_full_disk_gives_up_kept_sound_then_old_clips_and_no_row(disk):
    folder, one = disk.path / "data", recording()
    with Store(folder) as store:
        for index in range(20):
            store.add_audio(one, 2 * index, TONE)
        for index in range(300):
            store.add_event(one, wheeze(index), TONE)
    kept = have_clips(folder)
    assert (len(kept), kept, kept[0], kept[-1]) == (300, sorted(kept), False, True)
    assert not list(files_under(folder / AUDIO))
    assert shutil.disk_usage(folder).free > 300_000


@on_small_disk
def test_a_full_disk_is_named_can_be_read_and_passes_by_itself(disk):
    folder, one = disk.path / "data", recording()
    with Store(folder) as store:
        stored = [store.add_event(one, wheeze(0), None)]
        with pytest.raises(DiskFullError, match="the disk is full"):
            for index in range(1, 1000):
                disk.fill()
                stored.append(store.add_event(one, wheeze(index), TONE))
        assert [event.id for event in events_in(folder)] == [event.id for event in stored]
        disk.free()
        assert store.add_event(one, wheeze(index), TONE).clip.exists()
    assert [event.event for event in events_in(folder)] == [wheeze(n) for n in range(index + 1)]
    assert sql(folder, "PRAGMA integrity_check") == [("ok",)]


@on_small_disk
def test_a_start_on_a_full_disk_waits_for_room(disk):
    old, new = disk.path / "old", disk.path / "new"
    stored = fill(old, 2)
    disk.fill()
    assert events_in(old) == stored
    with Store(old) as first, Store(new) as second:
        for store in (first, second):
            disk.fill()
            with pytest.raises(DiskFullError):
                store.probe()
        disk.free()
        assert [store.add_event(recording(), wheeze(1), TONE).id for store in (first, second)] == [3, 1]
        assert first.salvaged == second.salvaged == []


@on_small_disk
def test_a_read_only_disk_is_a_fault_that_can_be_read_and_passes_by_itself(disk):
    folder = disk.path / "data"
    stored = fill(folder, 2, clip=TONE)
    disk.remount("ro")
    with Store(folder) as store:
        with pytest.raises(StoreError, match="the disk is read-only"):
            store.add_event(recording(), wheeze(1), TONE)
        assert events_in(folder) == stored
        disk.remount("rw")
        stored.append(store.add_event(recording(), wheeze(1), TONE))
        assert (events_in(folder), store.salvaged) == (stored, [])


@on_small_disk
def test_a_disk_that_stops_taking_writes_midway_passes_by_itself(disk):
    """Linux does not remount a disk with open files, so a size limit makes every write fail instead."""
    folder, one, limits = disk.path / "data", recording(), resource.getrlimit(resource.RLIMIT_FSIZE)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    with Store(folder) as store:
        stored = [store.add_event(one, wheeze(0), TONE)]
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        with pytest.raises(StoreError):
            store.add_event(one, wheeze(1), TONE)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        stored.append(store.add_event(one, wheeze(1), TONE))
        assert (events_in(folder), store.salvaged) == (stored, [])


@on_small_disk
def test_damage_on_a_full_disk_is_left_alone_until_there_is_room(disk):
    folder = disk.path / "data"
    stored = fill(folder, 5)
    with (folder / DATABASE).open("r+b") as file:
        file.write(bytes(100))
    damaged = (folder / DATABASE).read_bytes()
    disk.fill()
    with Store(folder) as store:
        with pytest.raises(DiskFullError):
            store.probe()
        assert (folder / DATABASE).read_bytes() == damaged
        disk.free()
        store.probe()
    assert events_in(folder) == stored


@on_small_disk
def test_a_backup_or_report_that_does_not_fit_leaves_nothing_half_written(disk):
    folder, page = disk.path.with_name(f"{disk.path.name}-data"), disk.path / "report.html"
    fill(folder, 3, clip=TONE)
    page.write_text("earlier")
    disk.fill()
    before = contents_of(disk.path)
    with pytest.raises(DiskFullError):
        back_up(folder, disk.path / "backup")
    assert main(["report", "--data-dir", str(folder), "--out", str(page)]) == 1
    assert contents_of(disk.path) == before
