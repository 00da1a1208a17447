"""The real lgpio, on GPIO chips that a preloaded library fakes."""

import os
import subprocess
import sys

import pytest

from lungwatch.board.gpio_chips import GpioError, header_chip
from support.boards import compile_library, fake_board

ON_THE_BOARD = """
import functools, os, pathlib, sys, time
from lungwatch.panel import gpio, header_pins
root, before, presses = pathlib.Path(os.environ["FAKE_BOARD"]), os.getcwd(), []
header_pins.header_chip = functools.partial(header_pins.header_chip, root)
try:
    pins = gpio.Gpio({"listening": int(sys.argv[1])}, 24, presses.append)
except gpio.GpioError as error:
    sys.exit(print(error))
assert os.getcwd() == before and "gpiozero" not in sys.modules
pins.lamps["listening"].on()
"""
PRESS_TWICE = """
def set_level(level):
    with open(root / "pinctrl-rp1.24", "r+") as line:
        line.write(level)
    time.sleep(0.5)
time.sleep(0.5)
set_level("0"), set_level("1"), set_level("0")
while len(presses) < 2:
    time.sleep(0.05)
set_level("1"), pins.close(), print(*presses)
"""


@pytest.fixture(scope="module")
def use_pins(tmp_path_factory):
    library = compile_library("fake_gpio.c", tmp_path_factory.mktemp("gpio"))

    def run(root, working_folder, *, pin=17, then=""):
        faked = {"LD_PRELOAD": str(library), "FAKE_BOARD": str(root), "TMPDIR": str(root), "LG_WD": str(root)}
        command = [sys.executable, "-c", ON_THE_BOARD + then, str(pin)]
        return subprocess.check_output(
            command, env=os.environ | faked, cwd=working_folder, text=True, timeout=60
        )

    return run


@pytest.mark.parametrize(
    ("name", "chips", "label"),
    [
        ("zero2", None, "pinctrl-bcm2835"),
        ("pi4", None, "pinctrl-bcm2711"),
        ("pi5", None, "pinctrl-rp1"),
        ("pi5", {0: "gpio-brcmstb@107d508500", 4: "pinctrl-rp1"}, "pinctrl-rp1"),
        ("pi5", {0: "pinctrl-rp1", 4: "ftdi-cbus"}, "pinctrl-rp1"),
    ],
)
def test_the_pins_are_claimed_on_the_headers_chip_and_no_pipe_is_left(use_pins, tmp_path, name, chips, label):
    assert use_pins(fake_board(tmp_path, name, chips), tmp_path) == ""
    assert {path.name for path in tmp_path.iterdir()} == {"dev", "sys", f"{label}.17", f"{label}.24"}
    assert (tmp_path / f"{label}.17").read_text() == "1"


def test_a_short_and_a_long_press_count_once_each_and_closing_darkens_the_led(use_pins, tmp_path):
    assert use_pins(fake_board(tmp_path, "pi5"), tmp_path, then=PRESS_TWICE) == "short long\n"
    assert (tmp_path / "pinctrl-rp1.17").read_text() == "0"


def test_a_busy_pin_is_named(use_pins, tmp_path):
    assert "GPIO2: GPIO busy" in use_pins(fake_board(tmp_path, "pi4"), tmp_path, pin=2)


def test_they_work_from_a_folder_that_nobody_can_write(use_pins, tmp_path):
    assert use_pins(fake_board(tmp_path, "pi4"), "/proc") == ""


def test_without_the_headers_chip_the_error_lists_the_others(use_pins, tmp_path):
    said = use_pins(fake_board(tmp_path, "pi5", {0: "ftdi-cbus"}), tmp_path)
    assert said.endswith("no GPIO chip is a Raspberry Pi's header (found: ftdi-cbus)\n")
    assert not list(tmp_path.glob("ftdi*"))


def test_the_group_is_blamed_only_for_a_refusal(tmp_path, monkeypatch):
    fake_board(tmp_path, "pi4")
    with pytest.raises(GpioError, match=r"gpiochip0: Inappropriate ioctl for device$"):
        header_chip(tmp_path)

    def refuse(device):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("lungwatch.board.gpio_chips.chip_label", refuse)
    with pytest.raises(GpioError, match=r"Permission denied\. Join the group gpio"):
        header_chip(tmp_path)
