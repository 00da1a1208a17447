import argparse
import contextlib
from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lungwatch.cli.options.dates import day_argument, moment_argument

DAYS = [
    "2026-12-1",
    "2026/12/01",
    "2026.12.1",
    "20261201",
    "1 Dec 2026",
    "December 1st, 2026",
    "2026\u201112\u201101",
]
TIMES = {"9:00": 9, "9pm": 21, "9 PM": 21, "21.00": 21, "12am": 0, "9:00:00 p.m.": 21, "at 21:00": 21}


@pytest.mark.parametrize("day", DAYS)
def test_dates_and_times_are_read_as_people_type_them(day):
    assert day_argument(f" {day}\u00a0") == date(2026, 12, 1)
    for typed, hour in TIMES.items():
        assert moment_argument(f"{day} {typed}").utc == datetime(2026, 12, 1, hour).astimezone()


def test_a_day_and_month_that_cannot_be_mixed_up_may_come_first():
    assert {day_argument(typed) for typed in ("25/12/2026", "12/25/2026", "25.12.2026")} == {
        date(2026, 12, 25)
    }
    assert moment_argument("yesterday 9pm").utc.astimezone().date() == date.today() - timedelta(days=1)


@pytest.mark.parametrize("typed", ["03/04/2026", "3.4.2026", "3-4-2026"])
def test_an_ambiguous_date_is_refused_as_such(typed):
    for parse, text in ((day_argument, typed), (moment_argument, f"{typed} 9pm")):
        with pytest.raises(argparse.ArgumentTypeError, match="ambiguous: 2026-03-04 or 2026-04-03"):
            parse(text)


@pytest.mark.parametrize("typed", ["26-12-01 9pm", "2026-02-30 9pm", "2026-12-1 9", "2026-12-1 24:00", "9pm"])
def test_what_would_need_a_guess_is_refused(typed):
    with pytest.raises(argparse.ArgumentTypeError):
        moment_argument(typed)


@given(st.lists(st.sampled_from([*"0129-/.: T+z²\0", "2026", "12", "dec", "pm", "9" * 30])).map("".join))
def test_any_text_gives_a_date_in_range_or_a_message(typed):
    with contextlib.suppress(argparse.ArgumentTypeError):
        assert 1970 <= day_argument(typed).year < 2200
    with contextlib.suppress(argparse.ArgumentTypeError):
        assert 1969 <= moment_argument(typed).utc.year <= 2200
