"""Out-of-fold evaluation: whole recordings, each analysed by models that saw nothing of its fold."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from pathlib import Path
from statistics import mode
from typing import TypeAlias

import numpy as np

from lungwatch.detect.findings import OPERATING_POINTS, Analysis
from lungwatch.detect.recurrence import RECURRENCE_FEATURES
from lungwatch.training.cache import default_cache
from lungwatch.training.config import TrainingConfig
from lungwatch.training.data.corpus import Clip, CorpusRecording, duration_s, read_corpus
from lungwatch.training.data.labels import CorpusError
from lungwatch.training.evaluate.conditions import QUIETER_DB, RESPONSE_DB, Condition, Trial, run_trials
from lungwatch.training.evaluate.metrics import Row, agreement, chest_figures, room_figures, share_right
from lungwatch.training.fit.classifiers import Fitted
from lungwatch.training.pipeline import Pipeline
from lungwatch.training.workers import in_batches, in_parallel

Results: TypeAlias = dict[Trial, dict[Condition, Analysis]]

_SET_NAMES = {"sprsound": "SPRSound", "icbhi": "ICBHI", "audacity": "own recordings"}
_CHANGES = {
    "in fixed point": Condition(arithmetic="fixed"),
    f"after a response of up to {RESPONSE_DB:g} dB either way": Condition(change="response"),
    f"{QUIETER_DB:g} dB quieter, in 16 bits": Condition(change="quieter"),
}
_AGES_YEARS = (0, 1, 3, 6, 200)
_SCORE_BINS = (0.0, 0.3, 0.5, 0.7, 0.9, 1.0)
_HOSTS_PER_CLIP = 3
_HOST_S = 9.0
_METHODS = {
    "the separated crackles": ("crackle_rate", "transient_share", "two_cycle"),
    "the interval classifier": ("interval_margin",),
    "tonal tracks": ("tone_share", "tone_prominence", "log_pitch"),
    "bicoherence": ("coupling",),
    "recurrence": RECURRENCE_FEATURES,
}


def try_out(pipeline: Pipeline, *, without: Collection[str] = (), briefly: bool = False) -> Results:
    """With `briefly`, only the recordings as they are, at the default operating point."""
    fitted = pipeline.fit_each_fold_out(without=without)
    points = [Condition()] if briefly else [Condition(point) for point in OPERATING_POINTS]
    jobs: list[tuple[Fitted, Sequence[Trial], list[Condition], int]] = []
    for fold, models in enumerate(fitted):
        chests = [Trial(one) for one in pipeline.corpus.recordings if pipeline.folds.of(one) == fold]
        plans = (
            [(chests, points)]
            if briefly
            else [(chests, [*points, *_CHANGES.values()]), (_rooms(pipeline, fold), points)]
        )
        for trials, conditions in plans:
            jobs += [
                (models, batch, conditions, len(jobs) + n) for n, batch in enumerate(in_batches(trials, 60))
            ]
    results = chain.from_iterable(in_parallel("Analysing", run_trials, jobs))
    return dict(zip(chain.from_iterable(job[1] for job in jobs), results, strict=True))


def _rooms(pipeline: Pipeline, fold: int) -> list[Trial]:
    """The fold's room sounds, alone and over normal recordings of its commonest data set."""
    normal = [one for one in pipeline.corpus.recordings if not (one.labels.families or one.labels.poor)]
    form = mode(one.labels.form for one in normal)
    hosts = [
        one
        for one in normal
        if one.labels.form == form and pipeline.folds.of(one) == fold and duration_s(one.path) > _HOST_S
    ]
    rng, trials = np.random.default_rng(fold), []
    for clip in (clip for clip in pipeline.corpus.room if pipeline.folds.of(clip) == fold):
        trials += [
            Trial(None, clip),
            *(Trial(hosts[n], clip) for n in rng.permutation(len(hosts))[:_HOSTS_PER_CLIP]),
        ]
    return trials


def summarise(pipeline: Pipeline, results: Results) -> list[Row]:
    chests = {
        trial.recording: found for trial, found in results.items() if trial.recording and not trial.clip
    }
    groups: defaultdict[tuple[str, str, Condition], list[CorpusRecording]] = defaultdict(list)
    for recording in chests:
        name = _SET_NAMES[recording.labels.form]
        for point in OPERATING_POINTS:
            groups[name, point, Condition(point)].append(recording)
        held_out = "left out" if recording.device in pipeline.folds.whole_devices else "split by patient"
        groups["devices", f"{recording.device}, {held_out}", Condition()].append(recording)
        if recording.age_years is not None:
            groups["ages", _age_group(recording.age_years), Condition()].append(recording)
    rows = [
        Row(table, group, len(members), chest_figures([(one, chests[one][condition]) for one in members]))
        for (table, group, condition), members in sorted(groups.items(), key=lambda item: item[0][:2])
    ]
    return [*rows, *_room_rows(results), *_change_rows(chests), *_calibration_rows(chests)]


def _age_group(age_years: float) -> str:
    low, high = next(
        ((low, high) for low, high in pairwise(_AGES_YEARS) if age_years < high), _AGES_YEARS[-2:]
    )
    return f"{low} and over" if high == _AGES_YEARS[-1] else f"{low} to under {high}"


def _room_rows(results: Results) -> list[Row]:
    groups: defaultdict[tuple[str, str], list[tuple[Clip, Analysis]]] = defaultdict(list)
    for trial, found in results.items():
        if trial.clip:
            how = "over breathing" if trial.recording else "alone"
            for point in OPERATING_POINTS:
                groups["room", f"{how}, {point}"].append((trial.clip, found[Condition(point)]))
            groups[f"sound classes {how}", trial.clip.sound_class].append((trial.clip, found[Condition()]))
    return [Row(*key, len(groups[key]), room_figures(groups[key])) for key in sorted(groups)]


def _change_rows(chests: dict[CorpusRecording, dict[Condition, Analysis]]) -> list[Row]:
    rows = []
    for form, name in _SET_NAMES.items():
        for change, condition in _CHANGES.items():
            pairs = [
                (one, found[Condition()], found[condition])
                for one, found in chests.items()
                if one.labels.form == form
            ]
            if pairs:
                rows.append(Row("changes", f"{name} {change}", len(pairs), agreement(pairs)))
    return rows


def _calibration_rows(chests: dict[CorpusRecording, dict[Condition, Analysis]]) -> list[Row]:
    events = [
        (recording, event.score, truth)
        for recording, found in chests.items()
        for event in found[Condition("sensitive")].events
        if (truth := recording.labels.truth_of(event)) is not None
    ]
    return [
        Row("calibration", f"{low:g} to {high:g}", len(answers), share_right(answers))
        for low, high in pairwise(_SCORE_BINS)
        if (answers := [(recording, truth) for recording, score, truth in events if low < score <= high])
    ]


def left_out_scores(corpus: Path) -> dict[str, float]:
    """The SPRSound score with each method's measurements hidden from the SVMs, and with "nothing" hidden."""
    pipeline = Pipeline(read_corpus(corpus), TrainingConfig(), default_cache())
    scores = {}
    for method, features in {"nothing": (), **_METHODS}.items():
        results = try_out(pipeline, without=features, briefly=True)
        pairs = [(trial.recording, found[Condition()]) for trial, found in results.items() if trial.recording]
        figures = chest_figures([pair for pair in pairs if pair[0].labels.form == "sprsound"] or pairs)
        if "sprsound_score" not in figures:
            raise CorpusError(f"{corpus}: a score needs both normal and abnormal breaths")
        scores[method] = figures["sprsound_score"].value
    return scores
