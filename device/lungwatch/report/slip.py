"""One examination on one printed page."""

from lungwatch.bedside.messages import examination_fields
from lungwatch.report.headline import examination_headline
from lungwatch.report.html import fill
from lungwatch.report.wording import Wording
from lungwatch.store.records import StoredExamination


def render_slip(stored: StoredExamination, wording: Wording) -> bytes:
    recordings = [check.recording for check in stored.checks]
    return fill(
        "slip.html",
        wording,
        stored.examination.patient,
        number=stored.number,
        examination=stored.examination,
        result=examination_headline(stored, wording),
        positions=examination_fields(stored)["positions"],
        origins=dict.fromkeys((one.model_version, one.operating_point) for one in recordings),
    )
