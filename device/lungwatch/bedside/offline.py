"""A bedside check of recorded sound, which ends and is graded as it would be live."""

from collections.abc import Callable
from datetime import UTC, datetime

from lungwatch.arrays import Floats
from lungwatch.bedside.check import USUAL_S, BedsideCheck, CheckRequest
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.grading import GradeRule
from lungwatch.store.records import Check, Stamp


def check_recording(
    samples: Floats,
    rate_hz: int,
    make_analyzer: Callable[[int], Analyzer],
    rule: GradeRule,
    request: CheckRequest | None = None,
    needed_s: float = USUAL_S,
    *,
    block_s: float = 1.0,
) -> Check:
    """Sound that ends before the check does counts as all there was to hear. Longer blocks are faster."""
    check, analyzer = BedsideCheck(request or CheckRequest(), needed_s, rule), make_analyzer(rate_hz)
    summaries = []
    step = round(block_s * rate_hz)
    for start in range(0, len(samples), step):
        block = samples[start : start + step]
        if check.advance(len(block) / rate_hz, analyzer.feed(block)):
            check.take(analyzer.finish())
            summaries.append(analyzer.summary())
            analyzer = make_analyzer(rate_hz)
        if check.over:
            break
    check.take(analyzer.finish())
    summary = max([*summaries, analyzer.summary()], key=lambda one: one.heard_s)
    return check.result(Stamp(datetime.now(UTC)), summary)
