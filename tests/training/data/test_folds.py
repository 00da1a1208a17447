"""Nothing that is held out may reach training."""

from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch.training.data.augmentation import plan_takes
from lungwatch.training.data.corpus import Clip, Corpus, CorpusRecording
from lungwatch.training.data.folds import make_folds
from lungwatch.training.data.labels import CorpusError, Labels


def corpus_of(patients_and_devices):
    recordings = tuple(
        CorpusRecording(
            Path(f"{n}.wav"),
            Labels("audacity", (), frozenset({"wheeze"} if n % 4 == 0 else ())),
            patient,
            device,
        )
        for n, (patient, device) in enumerate(patients_and_devices)
    )
    return Corpus(
        recordings, tuple(Clip(Path(f"c{n}.wav"), f"class{n % 7}", str(n)) for n in range(21)), (), 0
    )


CORPUS = corpus_of(
    [(f"p{n % 37}", "common") for n in range(150)] + [(f"p{n % 5 + 35}", "rare") for n in range(15)]
)


@settings(max_examples=10)
@given(st.integers(3, 6), st.integers(0, 1000))
def test_a_held_out_fold_shares_no_patient_rare_device_or_sound_class_with_training(count, seed):
    folds, takes = make_folds(CORPUS, count, seed), plan_takes(CORPUS, copies=2, seed=seed)
    assert folds.whole_devices == {"rare"}
    for fold in range(count):
        learnt = [take for take, weight in zip(takes, folds.weights(takes, [fold]), strict=True) if weight]
        heard = [take.recording for take in learnt if take.recording]
        held = [one for one in CORPUS.recordings if folds.of(one) == fold]
        assert held and heard
        assert not {one.patient for one in held} & {one.patient for one in heard}
        assert {one.device for one in held} & {one.device for one in heard} <= {"common"}
        classes = {clip.sound_class for clip in CORPUS.room if folds.of(clip) == fold}
        assert classes and not classes & {take.clip.sound_class for take in learnt if take.clip}


def test_folds_share_the_abnormal_recordings_evenly():
    folds = make_folds(CORPUS, 4, 0)
    counts = Counter(folds.of(one) for one in CORPUS.recordings if one.labels.families)
    assert len(counts) == 4 and max(counts.values()) - min(counts.values()) <= 2


def test_too_few_patients_are_refused():
    with pytest.raises(CorpusError, match="5 folds need 5 patients"):
        make_folds(corpus_of([(f"p{n % 2}", "one") for n in range(20)]), 5, 0)
