"""Which GPIO chip drives the 40-pin header. Its number changes with the board and the kernel."""

import fcntl
import os
import struct
from pathlib import Path

from lungwatch.board.sysfs import ROOT
from lungwatch.errors import LungwatchError

# The Pi 5; the Pi 4; the Zero 2 W and the Pi 3.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_CHIP_INFO = struct.Struct("32s32sI")  # name, label and line count: gpiochip_info in linux/gpio.h
_GET_CHIP_INFO = 0x8044B401


class GpioError(LungwatchError):
    """Pins that cannot be used."""


def chip_devices(root: Path = ROOT) -> dict[int, Path]:
    """By number. Links are left out: Raspberry Pi OS makes gpiochip4 a link to the header's chip."""
    paths = (path for path in (root / "dev").glob("gpiochip[0-9]*") if not path.is_symlink())
    return dict(sorted((int(path.name.removeprefix("gpiochip")), path) for path in paths))


def chip_label(device: Path) -> str:
    """Asks the device, as `gpiodetect` does. /sys/class/gpio numbers chips by their first line instead."""
    descriptor = os.open(device, os.O_RDWR)
    try:
        label: bytes = _CHIP_INFO.unpack(fcntl.ioctl(descriptor, _GET_CHIP_INFO, bytes(_CHIP_INFO.size)))[1]
    finally:
        os.close(descriptor)
    return label.partition(b"\0")[0].decode(errors="replace")


def header_chip(root: Path = ROOT) -> int:
    """The chip's number, or GpioError with the cause."""
    labels, refusals = [], []
    for number, device in chip_devices(root).items():
        try:
            labels.append(chip_label(device))
        except OSError as error:
            advice = ". Join the group gpio, or use sudo" if isinstance(error, PermissionError) else ""
            refusals.append(f"cannot open {device}: {error.strerror}{advice}")
            continue
        if labels[-1] in HEADER_LABELS:
            return number
    found = ", ".join(labels) or "none"
    raise GpioError(refusals[0] if refusals else f"no GPIO chip is a Raspberry Pi's header (found: {found})")
