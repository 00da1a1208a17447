"""Label files and corpus folders, in their published forms."""

import json

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from lungwatch import Event
from lungwatch.training.data.corpus import read_corpus
from lungwatch.training.data.labels import CorpusError, Labels, LabelSpan, read_labels

WHEEZE, CRACKLE = frozenset({"wheeze"}), frozenset({"crackle"})
SPRSOUND = json.dumps(
    {
        "record_annotation": "CAS",
        "event_annotation": [
            {"start": "2000", "end": "2600", "type": "Stridor"},
            {"start": 100, "end": 1400, "type": "Normal"},
        ],
    }
)
ICBHI = "0.036\t0.579\t0\t0\n0.579\t2.45\t1\t1\n"
AUDACITY = "0.5\t1.5\tNormal\n2.0\t2.5\tcoarse_crackle\n\\\t100\t900\n3\t4\tnoise\n"


def labels_of(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labels(folder / name)


def test_the_three_forms(tmp_path):
    assert labels_of(tmp_path, "a.json", SPRSOUND) == Labels(
        "sprsound", (LabelSpan(0.1, 1.4), LabelSpan(2.0, 2.6, WHEEZE)), WHEEZE
    )
    both = WHEEZE | CRACKLE
    assert labels_of(tmp_path, "a.txt", ICBHI) == Labels(
        "icbhi", (LabelSpan(0.036, 0.579), LabelSpan(0.579, 2.45, both)), both
    )
    assert labels_of(tmp_path, "b.txt", AUDACITY) == Labels(
        "audacity", (LabelSpan(0.5, 1.5), LabelSpan(2.0, 2.5, CRACKLE, "coarse")), CRACKLE
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_labels_saved_on_windows_with_decimal_commas_read_the_same(tmp_path, encoding):
    saved = AUDACITY.replace(".", ",").replace("\n", "\r\n").encode(encoding)
    assert labels_of(tmp_path, "a.txt", saved) == labels_of(tmp_path, "b.txt", AUDACITY)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "0 1 normal\n1 2 weeze\n", "line 2: unknown label 'weeze'"),
        ("a.txt", "0 1 no wheeze", "ambiguous"),
        ("a.txt", "2 1 normal", "not a stretch of time"),
        ("a.txt", "0 nan normal", "not a stretch of time"),
        ("a.txt", "0 1", "expected a start"),
        ("a.txt", "\n", "holds no label"),
        ("a.txt", b"0 1 sibil\xe1ncia", "UTF-8"),
        ("a.json", "[]", "expected record_annotation"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, name, content, cause):
    with pytest.raises(CorpusError, match=f"{name}: .*{cause}"):
        labels_of(tmp_path, name, content)


@given(
    st.sampled_from([("a.json", SPRSOUND), ("a.txt", ICBHI), ("a.txt", AUDACITY)]),
    st.integers(0, 150),
    st.binary(max_size=3),
)
def test_damaged_labels_are_refused_or_sane(tmp_path_factory, sample, place, junk):
    name, content = sample[0], sample[1].encode()
    try:
        labels = labels_of(
            tmp_path_factory.getbasetemp(), name, content[:place] + junk + content[place + 2 :]
        )
    except CorpusError as error:
        assert name in str(error)
    else:
        assert all(0 <= span.start_s <= span.end_s < np.inf for span in labels.spans)


@pytest.mark.parametrize(
    ("kind", "start_s", "truth"),
    [
        ("wheeze", 2.1, True),
        ("wheeze", 0.5, False),
        ("wheeze", 5, None),
        ("fine_crackle", 2.1, None),
        ("fine_crackle", 5, False),
    ],
)
def test_unmarked_time_is_unknown_only_for_what_the_recording_holds(tmp_path, kind, start_s, truth):
    assert labels_of(tmp_path, "a.json", SPRSOUND).truth_of(Event(kind, start_s, start_s + 0.4, 1.0)) is truth


def test_published_folders_give_patients_devices_and_ages(tmp_path):
    for name, content in {
        "train2022_wav/4040_2.5_0_p1_17.wav": None,
        "train2022_json/4040_2.5_0_p1_17.json": SPRSOUND,
        "ICBHI/101_1b1_Al_sc_Meditron.wav": None,
        "ICBHI/101_1b1_Al_sc_Meditron.txt": ICBHI,
        "ours/p7_back.WAV": None,
        "ours/p7_back.txt": AUDACITY,
        "ours/p8_back.wav": None,
        "room/snoring_2-50774-A.wav": None,
    }.items():
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(content) if content else soundfile.write(path, np.zeros(8000), 8000)
    corpus = read_corpus(tmp_path)
    assert [(one.patient, one.device, one.age_years) for one in corpus.recordings] == [
        ("icbhi:101", "Meditron", None),
        ("audacity:p7", "ours", None),
        ("sprsound:4040", "SPRSound", 2.5),
    ]
    assert [(clip.sound_class, clip.source) for clip in corpus.room] == [("snoring", "50774")]
    assert corpus.unlabelled == 1
