"""The report: one HTML file with no script, which needs no network."""

from datetime import UTC, datetime
from pathlib import Path

import jinja2

from lungwatch import __version__
from lungwatch.errors import StoreError
from lungwatch.nights import spells
from lungwatch.nights.period import Period
from lungwatch.report.charts import Bar, lane, timeline
from lungwatch.report.examples import TOP_HZ, preview
from lungwatch.report.phrases import Phrases
from lungwatch.report.selection import ReportSelection, choose
from lungwatch.report.wording import Wording, wording_for
from lungwatch.store.files.paths import REPORTS, replacing
from lungwatch.store.files.quota import REPORT_QUOTA_MB, Shelf
from lungwatch.store.patients import report_mark
from lungwatch.store.reader import Reader, Selection
from lungwatch.store.sqlite.connection import explained

_FEWEST_TREND_SLOTS = 14
_LONG_GAP_SHARE = 0.01


def render(contents: ReportSelection, wording: Wording) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("lungwatch.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(say=wording, put=Phrases(wording))
    page = pages.get_template("page.html").render(
        patient=contents.patient,
        mark=report_mark(contents.patient) if contents.patient else None,
        listening=contents.listening,
        checks=contents.checks,
        written=datetime.now(UTC),
        version=__version__,
        **_examples(contents),
        **_origin(contents),
        **_trend(contents),
        **(_detail(contents.listening, contents) if contents.listening else {}),
    )
    return page.encode()


def write_night_report(folder: Path, night_uid: str) -> Path:
    """Write that night's report into the data folder, under a name that says nothing of the patient."""
    with Reader(folder) as reader:
        contents = choose(reader, Selection(), night_uid)
    if contents.listening is None or not contents.listening.is_night:
        raise StoreError(f"nothing is stored of night {night_uid}")
    page = render(contents, wording_for(folder))
    path = folder / REPORTS / f"{contents.listening.local(0.0):%Y-%m-%d-%H%M}-{night_uid}.html"
    with explained(path):
        Shelf(folder / REPORTS, REPORT_QUOTA_MB).admit(len(page))
        with replacing(path) as file:
            file.write(page)
    return path


def _detail(listening: Period, contents: ReportSelection) -> dict[str, object]:
    families = [moment.stored.event.family for moment in listening.moments]
    return {
        "timeline": timeline(listening) if listening.duration_s > 0 else None,
        "spells": spells.spells(listening),
        "spell_rule": (spells.SPELL_WHEEZE_RATE, spells.SPELL_MINUTES),
        "worst_hour": spells.worst_hour(listening),
        "change": spells.change(listening, contents.earlier),
        "unheard": spells.unheard_by_reason(listening),
        "long_gaps": spells.long_gaps(listening, max(_LONG_GAP_SHARE * listening.duration_s, 5.0)),
        "wheezes": families.count("wheeze"),
        "crackle_breaths": families.count("crackle"),
        "clock_wrong": not all(part.stored.recording.started.trusted for part in listening.parts),
        "interrupted": any(part.stored.state == "interrupted" for part in listening.parts),
        "still_open": listening.parts[-1].stored.state == "open",
    }


def _examples(contents: ReportSelection) -> dict[str, object]:
    if listening := contents.listening:
        moments = spells.strongest(listening.moments, spells.spells(listening))
        chosen = [(listening.local(moment.start_s), moment.stored) for moment in moments]
    else:
        moments = spells.strongest(contents.check_moments, [])
        chosen = [(moment.stored.time.utc, moment.stored) for moment in moments]
    examples = [(time, stored.event, shown) for time, stored in chosen if (shown := preview(stored))]
    return {"examples": examples, "top_hz": TOP_HZ}


def _trend(contents: ReportSelection) -> dict[str, object]:
    width = 100 / max(len(contents.trend), _FEWEST_TREND_SLOTS)
    places = [Bar((index + 0.15) * width, 0.7 * width) for index in range(len(contents.trend))]
    pairs = list(zip(places, contents.trend, strict=True))
    return {
        "trend": pairs,
        "trend_wheeze": lane(
            places, [100 * (night.wheeze_rate or 0) for night in contents.trend], least_top=4
        ),
        "trend_unheard": [place for place, night in pairs if night.heard_s <= night.duration_s / 2],
    }


def _origin(contents: ReportSelection) -> dict[str, object]:
    """The models behind the page, and the false alarms that they would raise in the time heard."""
    recordings = [part.stored.recording for part in contents.listening.parts] if contents.listening else []
    rates = [recording.false_alarms_per_hour for recording in recordings]
    known = [rate for rate in rates if rate is not None]
    expected = None
    if contents.listening and len(known) == len(rates):
        expected = max(known) * contents.listening.heard_s / 3600
    recordings += [stored.recording for stored in contents.checks]
    origins = dict.fromkeys(
        (one.model_version, one.operating_point, one.false_alarms_per_hour) for one in recordings
    )
    return {"origins": list(origins), "expected_false": expected}
