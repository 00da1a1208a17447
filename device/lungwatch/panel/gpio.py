"""The one place that touches GPIO: the LEDs and the button, through gpiozero."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from lungwatch.errors import LungwatchError
from lungwatch.panel.lights import Lamp, Light

Press: TypeAlias = Literal["short", "long"]

LONG_PRESS_S = 3.0
BOUNCE_S = 0.03


class GpioError(LungwatchError):
    """Pins that cannot be used."""


def has_gpio() -> bool:
    """Asked first, because importing gpiozero on a machine without pins only costs time and memory."""
    return "GPIOZERO_PIN_FACTORY" in os.environ or any(Path("/dev").glob("gpiochip*"))


class Gpio:
    """Holds the pins, by BCM number. `on_press` is called from another thread."""

    def __init__(
        self, led_pins: Mapping[Light, int], button_pin: int, on_press: Callable[[Press], None]
    ) -> None:
        self.lamps: dict[Light, Lamp] = {}
        self._devices: list[Any] = []
        self._on_press = on_press
        self._awaiting_release = False
        try:
            with warnings.catch_warnings(action="ignore"):  # one for each pin library that is absent
                self._open(led_pins, button_pin)
        except Exception as error:  # each pin library has error classes of its own
            self.close()
            raise GpioError(f"cannot use the GPIO pins: {error}") from error

    def close(self) -> None:
        for lamp in self.lamps.values():
            lamp.off()
        self.lamps = {}
        while self._devices:
            self._devices.pop().close()

    def _open(self, led_pins: Mapping[Light, int], button_pin: int) -> None:
        import gpiozero

        for light, pin in led_pins.items():
            self.lamps[light] = gpiozero.LED(pin)
            self._devices.append(self.lamps[light])
        button = gpiozero.Button(button_pin, bounce_time=BOUNCE_S, hold_time=LONG_PRESS_S)
        self._devices.append(button)
        button.when_pressed = self._pressed
        button.when_held = lambda: self._finish("long")
        button.when_released = lambda: self._finish("short")

    def _pressed(self) -> None:
        self._awaiting_release = True

    def _finish(self, press: Press) -> None:
        if self._awaiting_release:
            self._awaiting_release = False
            self._on_press(press)
