"""A Raspberry Pi's header, through lgpio.

gpiozero is not used here: it guesses the chip's number, hides the cause of a failure, and is large.
"""

import contextlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lungwatch.board.gpio_chips import GpioError, header_chip

# lgpio's edge alerts would wake the processor every 0.5 ms. Reading this seldom also hides contact bounce.
READ_EVERY_S = 0.04


@dataclass(frozen=True)
class HeaderLamp:
    write: Callable[[int], None]

    def on(self) -> None:
        self.write(1)

    def off(self) -> None:
        self.write(0)


class HeaderPins:
    """Pins go by BCM number."""

    def __init__(self) -> None:
        chip = header_chip()
        self._lgpio = _import_lgpio()
        self._handle = self._lgpio.gpiochip_open(chip)
        self._closing = threading.Event()
        self._reader: threading.Thread | None = None

    def lamp(self, pin: int) -> HeaderLamp:
        self._claim(self._lgpio.gpio_claim_output, pin, 0)
        return HeaderLamp(lambda level: self._lgpio.gpio_write(self._handle, pin, level))

    def watch_button(self, pin: int, hold_s: float, on_press: Callable[[bool], None]) -> None:
        """Calls `on_press` from a thread, once a press: with True after `hold_s`, or False on release."""
        self._claim(self._lgpio.gpio_claim_input, pin, self._lgpio.SET_PULL_UP)
        self._reader = threading.Thread(
            target=self._read_button, args=(pin, hold_s, on_press), name="button", daemon=True
        )
        self._reader.start()

    def close(self) -> None:
        self._closing.set()
        if self._reader is not None:
            self._reader.join()
        self._lgpio.gpiochip_close(self._handle)

    def _claim(self, claim: Callable[[int, int, int], None], pin: int, option: int) -> None:
        try:
            claim(self._handle, pin, option)
        except self._lgpio.error as error:
            raise GpioError(f"GPIO{pin}: {error.value}. Another program or an overlay may hold it") from error

    def _read_button(self, pin: int, hold_s: float, on_press: Callable[[bool], None]) -> None:
        was_down = True  # so a button that is stuck from the start is no press
        down_since_s: float | None = None
        while not self._closing.wait(READ_EVERY_S):
            down = not self._lgpio.gpio_read(self._handle, pin)
            if down and not was_down:
                down_since_s = time.monotonic()
            elif down_since_s is not None and (not down or time.monotonic() - down_since_s >= hold_s):
                down_since_s = None
                on_press(down)
            was_down = down


def _import_lgpio() -> Any:
    """The import makes a pipe in LG_WD or else the working folder, and opens it in the working folder.

    Both ends stay open, so a temporary folder can go at once. The service has one in memory, for a full disk.
    """
    os.environ.pop("LG_WD", None)
    before = os.open("/proc/self/cwd", os.O_PATH)
    try:
        with tempfile.TemporaryDirectory(
            prefix="lungwatch-", dir=os.environ.get("RUNTIME_DIRECTORY")
        ) as folder:
            os.chdir(folder)
            import lgpio  # type: ignore[import-not-found, import-untyped, unused-ignore]
    finally:
        with contextlib.suppress(PermissionError):  # a folder that this user could not use anyway
            os.chdir(before)
        os.close(before)
    return lgpio
