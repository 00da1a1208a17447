"""A bedside check's progress and result, in the catalogue's words."""

import sys

from lungwatch.bedside.age import fast_breathing_limit_bpm
from lungwatch.protocol.json_lines import Message
from lungwatch.report.wording import Wording

BAR_CELLS = 20


class ProgressLine:
    """One line on a terminal's standard error. Elsewhere, a line for each change and each five seconds."""

    def __init__(self, wording: Wording) -> None:
        self._wording = wording
        self._live = sys.stderr.isatty()
        self._last: tuple[int, str] | None = None

    def show(self, progress: Message) -> None:
        say, heard_s, needed_s = self._wording, progress["heard_s"], progress["needed_s"]
        if progress["reason"]:
            signal = say.name("reason", progress["reason"])
        else:
            signal = say("check.signal_good" if heard_s else "check.signal_waiting")
        bar = ("#" * int(BAR_CELLS * heard_s / needed_s)).ljust(BAR_CELLS, ".")
        count = say("check.progress", heard=int(heard_s), needed=say.number(needed_s))
        if self._live:
            print(f"\r[{bar}] {count}  {signal}\x1b[K", end="", file=sys.stderr, flush=True)
        elif self._last != (heard_s // 5, signal):
            self._last = heard_s // 5, signal
            print(f"[{bar}] {count}  {signal}", file=sys.stderr)

    def clear(self) -> None:
        self._last = None
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def advice(result: Message, say: Wording) -> str | None:
    return say.name("check.advice", result["reason"]) if result["reason"] else None


def result_lines(result: Message, say: Wording) -> list[str]:
    headline = say(f"check.outcome.{result['outcome']}")
    if result["position"]:
        headline = f"{say.name('check.position', result['position'])}: {headline}"
    lines = [headline]
    heard = result["outcome"] != "could_not_hear"
    if result["reason"]:
        reason = say.name("reason", result["reason"])
        lines.append(f"  {say('check.cut_short', reason=reason) if heard else reason}")
        lines.append(f"  {advice(result, say)}")
    if heard:
        lines += [f"  {line}" for line in _rate_lines(result, say)]
    if result["id"] is None:
        lines.append(f"  {say('check.not_stored')}")
    return lines


def _rate_lines(result: Message, say: Wording) -> list[str]:
    if (rate_bpm := result["respiratory_rate_bpm"]) is None:
        return [say("check.rate_unsure")]
    # Rounded down, so that a rate shown as the limit has reached it.
    lines = [say("check.rate", rate=int(rate_bpm))]
    if result["fast_breathing"]:
        lines.append(say("check.fast_breathing"))
    elif result["age_months"] is not None:
        limit_bpm = fast_breathing_limit_bpm(result["age_months"])
        lines.append(
            say("check.rate_under_limit", limit=limit_bpm) if limit_bpm else say("check.rate_no_limit")
        )
    return lines
