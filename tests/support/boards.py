"""What Linux shows of a Pi Zero 2 W, a 4 and a 5, faked under a folder, and a USB card's mixer."""

import subprocess
from pathlib import Path

from support.alsa import DEVICE

_SYSTEM_CHIPS = {10 + n: f"gpio-brcmstb@107d50850{n}" for n in range(4)}
# Model, compatible, the target of /dev/serial0, and the GPIO chips.
BOARDS = {
    "zero2": ("Zero 2 W", "model-zero-2-w\0brcm,bcm2837", "ttyS0", {0: "pinctrl-bcm2835"}),
    "pi4": (
        "4 Model B",
        "4-model-b\0brcm,bcm2711",
        "ttyS0",
        {0: "pinctrl-bcm2711", 1: "raspberrypi-exp-gpio"},
    ),
    "pi5": (
        "5 Model B",
        "5-model-b\0brcm,bcm2712",
        "ttyAMA10",
        _SYSTEM_CHIPS | {15: "pinctrl-rp1"},
    ),
}


def put(root: Path, files: dict[str, object]) -> Path:
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(content))
    return root


def fake_board(root: Path, name: str, chips=None) -> Path:
    model, compatible, serial0, usual_chips = BOARDS[name]
    put(
        root,
        {
            "sys/firmware/devicetree/base/model": f"Raspberry Pi {model} Rev 1.0\0",
            "sys/firmware/devicetree/base/compatible": f"raspberrypi,{compatible}\0",
            "sys/class/tty/console/active": "tty1\n",
            "sys/class/hwmon/hwmon0/name": "cpu_thermal\n",
            "sys/class/hwmon/hwmon1/name": "rpi_volt\n",
            "sys/class/hwmon/hwmon1/in0_lcrit_alarm": "0\n",
            f"dev/{serial0}": "",
            "dev/ttyAMA0": "",
            **{f"dev/gpiochip{number}": label for number, label in (chips or usual_chips).items()},
        },
    )
    (root / "dev/serial0").symlink_to(serial0)
    return root


def add_clock(root: Path, device: str, driver: str, **attributes) -> None:
    put(root / "sys/class/rtc" / device, {"name": f"{driver} 1-0068\n", **attributes})


def add_cards(root: Path, *cards) -> Path:
    """Each is an id, and for a USB card also its model, controller and port. They are numbered in order."""
    for number, (card_id, *usb) in enumerate(cards):
        interface = root / "sys/devices/platform/soc/sound"
        if usb:
            model, controller, port = usb
            bus = number + 1
            device = root / f"sys/devices/platform/{controller}/usb{bus}/{bus}-{port}"
            put(device, {"idVendor": model[:4], "idProduct": model[5:], "devpath": port, "product": "Audio"})
            interface = device / f"{bus}-{port}:1.0"
        interface.mkdir(parents=True, exist_ok=True)
        sound = put(
            root / "sys/class/sound", {f"card{number}/id": f"{card_id}\n", f"pcmC{number}D0c/dev": ""}
        )
        (sound / f"card{number}/device").symlink_to(interface)
    return put(root, {"sys/class/sound/pcmC9D0p/dev": ""})


def compile_library(source: str, folder: Path, *options) -> Path:
    library = folder / Path(source).with_suffix(".so")
    subprocess.run(
        ["cc", "-shared", "-fPIC", Path(__file__).with_name(source), *options, "-o", library], check=True
    )
    return library


class FakeMixer:
    """Gives a device of `support.alsa` a mixer, through real libasound. Its level runs from 0 to 16."""

    _OTHER_CONTROLS = bytes([0, 3, 9])

    def __init__(self, environment):
        configuration = Path(environment["ALSA_CONFIG_PATH"])
        self._state = configuration.with_name("mixer")
        self.reset()
        options = ("-DPIC", f'-DSTATE="{self._state}"', "-lasound")
        library = compile_library("fake_mixer.c", configuration.parent, *options)
        with configuration.open("a") as file:
            file.write(f'\nctl_type.fake.lib "{library}"\nctl.{DEVICE} {{ type fake }}')

    def reset(self, *, on=1, level=16, auto_gain=1):
        self._state.write_bytes(self._OTHER_CONTROLS + bytes([on, level, auto_gain]))

    def read(self):
        state = self._state.read_bytes()
        assert state.startswith(self._OTHER_CONTROLS)
        return dict(zip(("on", "level", "auto_gain"), state[3:], strict=True))
