"""Trying the models on a simulated wheeze, for their result and their speed."""

import time
from collections.abc import Iterator

import numpy as np

from lungwatch.audio.simulator import simulate
from lungwatch.board.sandbox import hidden_by
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.models import load_models
from lungwatch.doctor.remark import Remark, Remarker
from lungwatch.errors import LungwatchError
from lungwatch.settings.file import Settings
from lungwatch.store.files.paths import SERVICE_DATA_DIR

SLOWEST_SPEED = 3.0
TRIAL_S = 15


def detector_remarks(remark: Remarker, settings: Settings) -> Iterator[Remark]:
    fix = "own_models" if settings.models else "shipped_models"
    try:
        models = load_models(settings.models)
    except LungwatchError as error:
        yield remark("models", "FAILED", str(error), fix)
        return
    if settings.data_dir == SERVICE_DATA_DIR and settings.models and (folder := hidden_by(settings.models)):
        seen = remark.seen("hidden_models", folder=folder, models=settings.models)
        yield remark("models", "warning", seen, "hidden_models")
    sound = simulate(TRIAL_S, rate_hz=settings.rate_hz, sound="wheeze").samples
    analyzer = Analyzer(settings.rate_hz, arithmetic=settings.arithmetic, models=models)
    began_s = time.process_time()
    for block in np.array_split(sound, 4 * TRIAL_S):
        analyzer.feed(block)
    analyzer.finish()
    speed = TRIAL_S / max(time.process_time() - began_s, 1e-3)
    found = analyzer.summary().verdict == "flagged"
    seen = remark.seen("wheeze_found" if found else "wheeze_missed", version=models.version)
    yield remark.judge("models", found, seen, fix)
    yield remark.judge("speed", speed >= SLOWEST_SPEED, remark.seen("speed", speed=round(speed)), "speed")
