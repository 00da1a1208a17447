import base64
import re

import pytest

from lungwatch.store.files.paths import WORDING
from lungwatch.store.patients import MAX_PATIENT_CHARS
from lungwatch.store.writer import Store
from support.browser import chromium, show
from support.pages import write_report
from support.stored import DAY_S, EVENING, HOSTILE_NAMES, TONE, add_check, add_night, crackles

PLAY = """
    const [done, audio] = [arguments[0], document.querySelector("audio")];
    audio.ontimeupdate = () => audio.currentTime > 0.1 && done(audio.duration);
    audio.play().catch(error => done(String(error)));
"""
OVERFLOW = "return document.documentElement.scrollWidth - arguments[0]"


@pytest.fixture(scope="module")
def window():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    with Store(folder) as store:
        for day in range(30):
            wheezy = range(250, 260) if day == 29 else [day]
            one = add_night(
                store, "Ada", EVENING.after(day * DAY_S), minutes=480, wheezy=wheezy, unplugged=[99]
            )
        store.add_event(one, crackles(4000), TONE)
        add_check(store, outcome="both", position="back_left", respiratory_rate_bpm=44, fast_breathing=True)
    return write_report(folder)


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_it_opens_with_no_error_no_request_no_sideways_scrolling_and_a_clip_plays(window, page, width):
    assert show(window, page, width) == ([], [])
    window.execute_script("document.querySelector('details').open = true")
    assert window.execute_script(OVERFLOW, width) <= 0
    assert window.execute_script("return [...document.images].map(i => i.naturalWidth > 100)") == [True] * 6
    assert window.execute_async_script(PLAY) == pytest.approx(2.0)


def test_a_month_prints_on_two_sheets(window, page):
    show(window, page, 1280)
    printed = window.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})
    assert len(re.findall(rb"/Type /Page\b", base64.b64decode(printed["data"]))) == 2


@pytest.mark.parametrize("name", [*HOSTILE_NAMES, "W" * MAX_PATIENT_CHARS])
def test_a_name_stays_text(window, tmp_path, name):
    with Store(tmp_path / "data") as store:
        add_check(store, name, position=name)
    assert show(window, write_report(store.folder), 320) == ([], [])
    shown = window.execute_script("return document.getElementById('patient').textContent")
    assert shown == name.replace("\r\n", "\n")
    assert window.execute_script("return document.querySelectorAll('script, b').length") == 0
    assert window.execute_script(OVERFLOW, 320) <= 0


def test_a_right_to_left_translation_fits_a_phone(window, tmp_path):
    with Store(tmp_path / "data") as store:
        add_night(store, minutes=480, wheezy=[1, 2, 3])
    (store.folder / WORDING).write_text('language.direction = "rtl"\nreport.title.night = "تقرير الليل"')
    assert show(window, write_report(store.folder), 320) == ([], [])
    assert window.execute_script("return document.dir") == "rtl"
    assert window.title.startswith("تقرير الليل")
    assert window.execute_script(OVERFLOW, 320) <= 0
