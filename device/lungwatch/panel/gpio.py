"""The one place that touches GPIO: the LEDs and the button, through gpiozero."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from lungwatch.board.gpio_chips import GpioError, chip_devices, header_chip
from lungwatch.board.identity import is_raspberry_pi
from lungwatch.panel.lights import Lamp, Light

Press: TypeAlias = Literal["short", "long"]

__all__ = ["Gpio", "GpioError", "Press", "has_gpio"]

LONG_PRESS_S = 3.0
BOUNCE_S = 0.03
_FACTORY_VARIABLE = "GPIOZERO_PIN_FACTORY"


def has_gpio() -> bool:
    """Asked first, because importing gpiozero on a machine without pins only costs time and memory."""
    return _FACTORY_VARIABLE in os.environ or (is_raspberry_pi() and bool(chip_devices()))


def _header_pin_factory() -> Any:
    """lgpio on the header's chip. gpiozero would guess the number, and hide the cause of a failure."""
    chip = header_chip()
    # Importing lgpio makes a pipe in the working folder, or in LG_WD, and opens it in the working folder.
    # Both ends stay open, so the folder can go at once.
    os.environ.pop("LG_WD", None)
    before = os.open("/proc/self/cwd", os.O_PATH)
    try:
        with tempfile.TemporaryDirectory(prefix="lungwatch-") as folder:
            os.chdir(folder)
            from gpiozero.pins.lgpio import LGPIOFactory
    finally:
        with contextlib.suppress(PermissionError):  # a folder that this user could not use anyway
            os.chdir(before)
        os.close(before)
    return LGPIOFactory(chip)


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

        factory = None  # gpiozero then takes the one that the environment names
        if os.environ.get(_FACTORY_VARIABLE, "lgpio") == "lgpio" and gpiozero.Device.pin_factory is None:
            factory = _header_pin_factory()
            self._devices.append(factory)
        for light, pin in led_pins.items():
            self.lamps[light] = gpiozero.LED(pin, pin_factory=factory)
            self._devices.append(self.lamps[light])
        button = gpiozero.Button(
            button_pin, bounce_time=BOUNCE_S, hold_time=LONG_PRESS_S, pin_factory=factory
        )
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
