"""Readers for the values in settings and commands. Each raises ValueError saying what is allowed.

None repeats the value, which may be a patient's identifier on its way to a log.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import time
from typing import TypeAlias

from lungwatch.bedside.age import parse_age_months
from lungwatch.errors import UsageError
from lungwatch.store.patients import MAX_PATIENT_CHARS, check_patient

Validator: TypeAlias = Callable[[object], object]

_TIME_24H = re.compile(r"([01]?[0-9]|2[0-3]|24(?=.00))(?:[:.h]([0-5][0-9])(?::00)?|h)")
_TIME_12H = re.compile(r"(0?[1-9]|1[0-2])(?:[:.]([0-5][0-9])(?::00)?)?([ap])\.?m\.?")


def one_of(choices: Sequence[str]) -> Callable[[object], str]:
    def read(value: object) -> str:
        if isinstance(value, str) and (choice := value.strip().lower()) in choices:
            return choice
        raise ValueError("one of " + ", ".join(f'"{choice}"' for choice in choices))

    return read


def number(low: float, high: float) -> Callable[[object], float]:
    def read(value: object) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high:
            return float(value)
        raise ValueError(f"a number from {low} to {high}, without quotes")

    return read


def whole(low: int, high: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if type(value) is int and low <= value <= high:
            return value
        raise ValueError(f"a whole number from {low} to {high}, without quotes")

    return read


def boolean(value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise ValueError("true or false, without quotes")


def text(value: object) -> str:
    if isinstance(value, str) and 0 < len(name := value.strip()) <= 1000 and name.isprintable():
        return name
    raise ValueError("text in quotes, on one line and not empty")


def patient(value: object) -> str:
    try:
        return check_patient(value if isinstance(value, str) else "")
    except UsageError:
        raise ValueError(f"text in quotes, of 1 to {MAX_PATIENT_CHARS} characters") from None


def age(value: object) -> str:
    try:
        parse_age_months(typed := text(value))
    except (UsageError, ValueError):
        raise ValueError('an age with its unit, in quotes, such as "18m" or "4y"') from None
    return typed


def time_of_day(value: object) -> time:
    if isinstance(value, time):
        return value
    if isinstance(value, str):
        typed = re.sub(
            r"(?<=\D) | (?=\D)", "", " ".join(unicodedata.normalize("NFKC", value).lower().split())
        )
        if match := _TIME_24H.fullmatch(typed):
            return time(int(match[1]) % 24, int(match[2] or 0))
        if match := _TIME_12H.fullmatch(typed):
            return time(int(match[1]) % 12 + 12 * (match[3] == "p"), int(match[2] or 0))
    raise ValueError('a time in quotes, such as "21:00" or "9pm"')
