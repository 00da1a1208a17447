"""The service's sandbox. test_installer.py has systemd verify the unit where it is installed."""

import re
import subprocess

import pytest

from support.project import PROJECT

UNIT = PROJECT / "systemd/lungwatch.service"


def values(key):
    return " ".join(re.findall(rf"(?m)^{key}=(.*)$", UNIT.read_text()))


def test_systemd_rates_the_exposure_at_3_or_lower():
    report = subprocess.check_output(["systemd-analyze", "security", "--offline=true", UNIT], text=True)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 3.0


@pytest.mark.parametrize(
    ("driver", "group"),
    [
        ("alsa", "audio"),
        ("gpiochip", "gpio"),
        *((f"tty{bus}", "dialout") for bus in ("AMA", "S", "USB", "ACM")),
    ],
)
def test_the_sandbox_allows_the_sound_gpio_and_serial_devices(driver, group):
    assert f"char-{driver} rw" in values("DeviceAllow")
    assert group in values("SupplementaryGroups").split()
    # These would hide the device, drop the group, or hide the list of sound cards.
    assert values("PrivateDevices") == values("PrivateUsers") == values("ProcSubset") == ""


def test_the_service_is_watched_and_always_restarted():
    assert (values("Type"), values("Restart"), values("StartLimitIntervalSec")) == ("notify", "always", "0")
    assert int(values("WatchdogSec")) > 0
