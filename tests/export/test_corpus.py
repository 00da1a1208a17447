import numpy as np
import pytest
import soundfile

from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.cli.main import main
from lungwatch.store.marks import set_mark
from lungwatch.store.writer import Store
from lungwatch.training.data.corpus import read_corpus
from support.stored import crackles, events_in, recording, wheeze

CLIP = np.sin(np.arange(round(2.5 * RATE_HZ), dtype=np.float32))


def export(folder, name):
    return main(["export", "--format", "corpus", "--data-dir", str(folder), "--out", str(folder / name)])


def mark(store, one, event, right):
    set_mark(store.folder, store.add_event(one, event, CLIP).id, right)


def test_training_reads_the_marks_with_one_pseudonym_a_patient(tmp_path):
    with Store(tmp_path) as store:
        mark(store, recording("Ada_Lovelace"), wheeze(5), True)
        mark(store, recording("Ada_Lovelace"), wheeze(0.25), False)
        mark(store, recording(None), crackles(5), True)
        mark(store, recording(None), crackles(5), True)
        store.add_event(recording("Bo"), wheeze(5), CLIP)
    assert export(tmp_path, "marks") == export(tmp_path, "again") == 0
    found = sorted(read_corpus(tmp_path / "marks").recordings, key=lambda one: one.path.stem[-1])
    spans = [(span.start_s, span.end_s, set(span.families)) for one in found for span in one.labels.spans]
    assert spans == [(0.75, 1.75, {"wheeze"}), (0.25, 1.25, set()), *[(0.75, 1.25, {"crackle"})] * 2]
    first, second, third, fourth = (one.patient for one in found)
    assert (first, len({second, third, fourth})) == (second, 3)
    files = sorted((tmp_path / "marks").iterdir())
    assert [path.name for path in files] == sorted(path.name for path in (tmp_path / "again").iterdir())
    assert not any(
        b"Ada_" in path.name.encode() + path.read_bytes() or path.stat().st_mode & 7 for path in files
    )


def test_a_neighbour_that_may_be_real_is_cut_off(tmp_path):
    with Store(tmp_path) as store:
        store.add_event(one := recording(), crackles(4.25), CLIP)
        mark(store, one, wheeze(5), True)
        store.add_event(one, wheeze(6.25), CLIP)
    assert export(tmp_path, "marks") == 0
    (path,) = (tmp_path / "marks").glob("*.wav")
    assert soundfile.info(path).duration == pytest.approx(2.0)
    assert path.with_suffix(".txt").read_text() == "0.250000\t1.250000\twheeze\n"


def test_a_mark_without_sound_is_counted_and_no_folder_is_overwritten(tmp_path, capsys):
    with Store(tmp_path) as store:
        mark(store, recording(), wheeze(5), True)
    while clip := events_in(tmp_path)[0].clip:
        clip.unlink()
    assert export(tmp_path, "marks") == 0
    assert "Marked sounds: 0. Left out for lack of sound: 1" in capsys.readouterr().err
    assert [export(tmp_path, name) for name in (".", "marks.zip")] == [2, 2]
