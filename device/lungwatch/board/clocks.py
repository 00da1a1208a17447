"""The real-time clocks. A Pi 5 has its own as rtc0, so a clock module on it is rtc1."""

from dataclasses import dataclass
from pathlib import Path

from lungwatch.board.sysfs import ROOT, read_attribute

AGREEMENT_S = 60
_FITTED_BATTERY_UV = 1_000_000


@dataclass(frozen=True)
class HardwareClock:
    """`utc_s` is None for a clock that has no valid time."""

    device: str
    driver: str
    utc_s: int | None
    uncharged_battery: bool

    def agrees(self, now_s: float) -> bool:
        return self.utc_s is not None and abs(self.utc_s - now_s) < AGREEMENT_S


def hardware_clocks(root: Path = ROOT) -> list[HardwareClock]:
    return [_read_clock(folder) for folder in sorted((root / "sys/class/rtc").glob("rtc*"))]


def hardware_clock_agrees(now_s: float, root: Path = ROOT) -> bool:
    return any(clock.agrees(now_s) for clock in hardware_clocks(root))


def _read_clock(folder: Path) -> HardwareClock:
    def number(name: str) -> int | None:
        text = read_attribute(folder / name)
        return int(text) if text.isdecimal() else None

    return HardwareClock(
        device=folder.name,
        driver=read_attribute(folder / "name").partition(" ")[0],
        utc_s=number("since_epoch"),
        uncharged_battery=number("charging_voltage") == 0
        and (number("battery_voltage") or 0) > _FITTED_BATTERY_UV,
    )
