"""Which board this is, from its device tree."""

from pathlib import Path

from lungwatch.board.sysfs import ROOT, read_attribute

_DEVICE_TREE = "sys/firmware/devicetree/base"


def board_model(root: Path = ROOT) -> str | None:
    """Such as "Raspberry Pi 5 Model B Rev 1.0". None on a machine without a device tree."""
    return read_attribute(root / _DEVICE_TREE / "model") or None


def is_raspberry_pi(root: Path = ROOT) -> bool:
    return any(name.startswith("raspberrypi,") for name in _compatible(root))


def is_pi_5(root: Path = ROOT) -> bool:
    """True for every board with the Pi 5's processor, so also for the 500 and the Compute Module 5."""
    return "brcm,bcm2712" in _compatible(root)


def is_pi_zero(root: Path = ROOT) -> bool:
    return any(name.startswith("raspberrypi,model-zero") for name in _compatible(root))


def _compatible(root: Path) -> list[str]:
    return read_attribute(root / _DEVICE_TREE / "compatible").split("\0")
