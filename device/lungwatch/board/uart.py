"""Which serial device is on header pins 8 and 10, and what else a port may be."""

import os
from pathlib import Path

from lungwatch.board.identity import is_pi_5
from lungwatch.board.sysfs import ROOT, read_attribute

HEADER = "header"
_PI_5_DEBUG_PORT = "ttyAMA10"


def serial_device(setting: str, root: Path = ROOT) -> str:
    """The device for the `serial` setting, where "header" means pins 8 and 10."""
    if setting != HEADER:
        return setting
    return "/dev/ttyAMA0" if is_pi_5(root) else "/dev/serial0"


def is_debug_connector(setting: str, root: Path = ROOT) -> bool:
    """True for a Pi 5's three-pin connector, to which its /dev/serial0 leads."""
    return is_pi_5(root) and _port(setting, root) == _PI_5_DEBUG_PORT


def is_bluetooth_port(setting: str, root: Path = ROOT) -> bool:
    """True for ttyAMA0 on a board that gives the pins to the mini UART, and so ttyAMA0 to Bluetooth."""
    return _port(setting, root) == "ttyAMA0" and _port(HEADER, root) == "ttyS0"


def is_console(setting: str, root: Path = ROOT) -> bool:
    """True when the kernel's messages and a login prompt use the port."""
    return _port(setting, root) in read_attribute(root / "sys/class/tty/console/active").split()


def _port(setting: str, root: Path) -> str:
    return Path(os.path.realpath(root / serial_device(setting, root).lstrip("/"))).name
